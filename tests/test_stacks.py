"""Bumped states, stored a task's at a time."""

import numpy as np
import pytest
import xarray as xr

import uslv_dist
from tests.support import flip_byte, rates_book, usd_job
from uslv_dist import CalibratedModel, InputError
from uslv_dist.calibration.calibrate import recalibrate
from uslv_dist.inputs.job import load_job
from uslv_dist.runtime import tasks
from uslv_dist.store import upkeep
from uslv_dist.store.state_dataset import state_variables
from uslv_dist.store.store import Store

STRESSES = [
    {"name": "up", "curve_bp": 50},
    {"name": "nothing", "curve_bp": 0},
    {"name": "down", "curve_bp": -50, "vol_pct": 5},
    {"name": "up again", "curve_bp": 50},
    {"name": "redesigned", "vol_pct": -70},
]
JOB = usd_job(rates_book(end="2Y"), stress=STRESSES, run={"in_process": "always"})


def counts_of(job, folder):
    return uslv_dist.run(job, folder).record["counts"]


def stacks_in(folder):
    return [key for key in Store(folder / "store").keys("states") if "-" in key]


@pytest.mark.parametrize("model", [{}, {"flavour": "itc", "nodes": 41, "vol_states": 3}])
def test_each_state_of_a_stack_is_what_it_would_be_alone(model, tmp_path):
    job = JOB | {"model": model}
    result = uslv_dist.run(job, tmp_path)
    store, inputs = Store(tmp_path / "store"), load_job(job, None)
    base_key = result.model("USD/default/3Y").key
    bumped = upkeep.describe(store, base_key)["bumped"]
    assert sorted(bumped.values()) == [["redesigned"], ["up again", "down"]]
    assert "and 3 bumped" in upkeep.listing(store)[-1]["about"]

    base, shocks = store.get("states", base_key), {one.name: one.scenarios.shocks()[0] for one in inputs.sets}
    for key, labels in bumped.items():
        stack = xr.open_zarr(tmp_path / f"store/states/{key}.zarr")
        for label in labels:
            market = inputs.markets["USD"].shocked(shocks[label])
            expected = state_variables(recalibrate(base, market, base.settings), market)
            found = stack.sel(scenario=label)
            assert set(found.variables) == {"scenario", *expected}
            for name, (dims, values) in expected.items():
                assert found[name].dims == dims
                np.testing.assert_allclose(found[name], values, rtol=1e-4, atol=1e-8)
            xr.testing.assert_equal(CalibratedModel(store.url, key, label).dataset, found)


def test_states_with_different_numbers_of_quotes_share_a_stack(tmp_path):
    uslv_dist.run(JOB | {"stress": [{"name": f"v{n}", "vol_pct": n} for n in (-85, -50)]}, tmp_path)
    (key,) = stacks_in(tmp_path)
    sizes = [len(state.quotes.vol) for state in Store(tmp_path / "store").get("states", key)]
    assert sizes[0] < sizes[1]
    stack = xr.open_zarr(tmp_path / f"store/states/{key}.zarr")
    assert stack["quote_vol"].notnull().sum("quote").values.tolist() == sizes
    with pytest.raises(InputError, match="Choose one with `scenario`"):
        CalibratedModel(tmp_path / "store", key)
    with pytest.raises(InputError, match="bumped state"):
        CalibratedModel(tmp_path / "store", key, 1).simulate([1], 1)


def test_an_added_stress_refits_only_itself_and_an_added_trade_refits_nothing(tmp_path):
    counts_of(JOB | {"stress": STRESSES[:3]}, tmp_path)
    more = JOB | {"stress": [{"name": "new", "curve_bp": 7}, *STRESSES[:3]]}
    counts = counts_of(more, tmp_path)
    assert (counts["calibrations_computed"], counts["chunks_computed"]) == (1, 1)
    larger = more | {"book": rates_book({}, {"strike": 0.03}, end="2Y")}
    counts = counts_of(larger, tmp_path)
    assert (counts["calibrations_computed"], counts["calibrations_reused"]) == (0, 4)
    fresh = uslv_dist.run(larger, tmp_path / "fresh")
    np.testing.assert_array_equal(uslv_dist.Result(tmp_path).cube["npv"], fresh.cube["npv"])
    upkeep.collect_garbage(Store(tmp_path / "store"))
    assert len(stacks_in(tmp_path)) == 2
    assert upkeep.verify(Store(tmp_path / "store"))[1] == []


def test_damaged_stacks_are_replaced_even_by_one_of_another_cut(tmp_path):
    counts_of(JOB | {"stress": STRESSES[:1]}, tmp_path)
    job = JOB | {"stress": STRESSES[:3]}
    before = uslv_dist.run(job, tmp_path).cube["npv"].values
    for chunk in tmp_path.glob("store/states/*-*/distribution/c.*"):
        flip_byte(chunk)
    assert len(upkeep.verify(Store(tmp_path / "store"))[1]) == 2
    assert counts_of(job, tmp_path)["chunks_computed"] == 2
    assert upkeep.verify(Store(tmp_path / "store"))[1] == []
    np.testing.assert_array_equal(uslv_dist.Result(tmp_path).cube["npv"], before)


def test_a_task_is_one_batch_unless_its_states_are_large(tmp_path, monkeypatch):
    sizes, plain = [], tasks.Revaluer.values

    def values(revaluer, shocks, known, wanted):
        sizes.append(len(shocks))
        return plain(revaluer, shocks, known, wanted)

    monkeypatch.setattr(tasks.Revaluer, "values", values)
    whole = uslv_dist.run(JOB, tmp_path / "whole")
    assert sizes == [5]  # "up again" is the same piece as "up"
    monkeypatch.setattr(tasks, "_BYTES_PER_CHAIN_STATE", tasks._BATCH_BYTES // (2 * 121))
    cut = uslv_dist.run(JOB, tmp_path / "cut")
    assert sizes == [5, 2, 2, 1]
    np.testing.assert_array_equal(cut.cube["npv"], whole.cube["npv"])


def test_a_result_opens_its_own_stress_whatever_earlier_runs_called_theirs(tmp_path):
    def speeds(stresses, name):
        result = uslv_dist.run(JOB | {"stress": stresses}, tmp_path)
        return result.model("USD/default/3Y", name).dataset["speed_factors"].values

    first = speeds([{"name": "a", "vol_pct": 10}, {"name": "b", "vol_pct": -10}], "b")
    later = [{"name": "b", "vol_pct": 20}, {"name": "renamed", "vol_pct": -10}]
    np.testing.assert_array_equal(speeds(later, "renamed"), first)
    assert np.median(speeds(later, "b")[first > 0] / first[first > 0]) == pytest.approx((1.2 / 0.9) ** 2, rel=0.02)
    with pytest.raises(InputError, match="kept no states"):
        speeds(later, "a")
