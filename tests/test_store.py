"""The store's format, its upkeep, and stores written by earlier releases."""

import json
import shutil
import tomllib
import zipfile

import numpy as np
import pytest
import xarray as xr
import zarr
from hypothesis import given
from hypothesis import strategies as st

import uslv_dist
from tests.support import ROOT, flip_byte, rates_book, usd_job, uslv
from uslv_dist import RunError
from uslv_dist.store import cube, upkeep
from uslv_dist.store.documents import FORMAT_VERSION
from uslv_dist.store.storage import open_storage
from uslv_dist.store.store import Store
from uslv_dist.store.zarr_layout import ArraySpec

JOB = usd_job(rates_book(end="2Y"), stress=[{"name": "up", "curve_bp": 50}])


@given(st.integers(1, 9), st.integers(1, 9), st.integers(1, 5), st.integers(1, 5), st.booleans())
def test_what_we_write_the_zarr_library_reads_and_so_do_we(tmp_path_factory, rows, columns, height, width, text):
    storage = open_storage(tmp_path_factory.mktemp("array"))
    values = np.arange(rows * columns, dtype=float).reshape(rows, columns)
    values = np.char.add("é,", values.astype(str)).astype(object) if text else values
    writer, spec = (
        cube.CubeWriter(storage, "group"),
        ArraySpec("a", ("r", "c"), values.shape, "string" if text else "float64", (height, width)),
    )
    spec.write(storage, "group", values)
    writer.specs.append(spec)
    writer.finish({})
    assert zarr.open_array(storage.at("group/a"), mode="r")[:].tolist() == values.tolist()
    part = cube.Cube(storage, "group").verify().read("a", range(rows // 2, rows), range(columns // 3, columns))
    assert part.tolist() == values[rows // 2 :, columns // 3 :].tolist()


def test_a_streamed_table_spans_chunks(tmp_path, monkeypatch):
    monkeypatch.setattr(cube, "CHUNK_VALUES", 4)
    writer = cube.CubeWriter(open_storage(tmp_path), "group")
    writer.stream_table("t", {"n": "int64"}, ((part,) for part in np.split(np.arange(14), [3, 3, 12])))
    writer.finish({})
    assert xr.open_zarr(tmp_path / "group", group="t")["n"].values.tolist() == list(range(14))


@pytest.mark.parametrize(
    ("model", "extra"),
    [({}, []), ({"flavour": "ar"}, ["activity"]), ({"flavour": "itc"}, ["activity", "dilaton_transition"])],
)
def test_a_state_is_a_plain_labelled_dataset(model, extra, run, tmp_path):
    found = run(JOB | {"model": model}, store=tmp_path / "store").model("USD/default/3Y")
    state = xr.open_zarr(tmp_path / f"store/states/{found.key}.zarr")
    assert sorted(state) == sorted(
        [
            "speed_factors",
            "distribution",
            "grid",
            "loadings",
            "quote_expiry",
            "quote_strike",
            "quote_vol",
            "model_vol",
            *extra,
        ]
    )
    assert state.attrs["format_version"] == FORMAT_VERSION
    np.testing.assert_allclose(state["distribution"].sum(["vol_state", "node"]), 1)
    np.testing.assert_allclose((state["distribution"] * state["grid"]).sum(["vol_state", "node"]), 0, atol=1e-12)
    np.testing.assert_allclose(state["model_vol"], state["quote_vol"], atol=1e-6)
    xr.testing.assert_equal(found.dataset, state)


def test_the_store_commands(client, tmp_path):
    store = tmp_path / "store"
    uslv_dist.run(JOB, tmp_path / "out", store=store, client=client)
    listing = uslv("store", "ls", store).stdout
    key = next(line.split()[1] for line in listing.splitlines() if line.startswith("state"))
    assert "USD/default/3Y, lv, and 1 bumped" in listing
    assert json.loads(uslv("store", "show", store, key).stdout)["model"] == "USD/default/3Y"
    assert uslv("store", "gc", store).stdout.startswith("Removed 0 objects")
    assert uslv("store", "verify", store).returncode == 0
    flip_byte(next(store.glob(f"states/{key}.zarr/distribution/c.*")))
    shutil.rmtree(next(store.glob("pieces/*")))
    done = uslv("store", "verify", store)
    assert done.returncode == 1
    assert "fails its checksum" in done.stdout
    assert "is missing" in done.stdout
    assert uslv("store", "gc", tmp_path).returncode == 2


def test_gc_keeps_what_named_kept_and_running_jobs_need(client, tmp_path):
    store = Store(tmp_path / "store")

    def run(out, curve_bp, **options):
        job = JOB | {"stress": [{"name": "s", "curve_bp": curve_bp}]}
        return uslv_dist.run(job, tmp_path / out, store=store.url, client=client, **options).record["counts"]

    short = usd_job(
        None,
        {
            "rate": 0.04,
            "swaption_vols": JOB["market"]["USD"]["swaption_vols"].query("expiry == '3M' and tenor == '1Y'"),
        },
    )
    named = uslv_dist.calibrate(short, store.url, client=client)
    run("kept", 10), run("kept", 20), run("deleted", 30)
    shutil.rmtree(tmp_path / "deleted")
    assert len(upkeep.collect_garbage(store, dry_run=True)[0]) == len(upkeep.collect_garbage(store)[0]) == 4
    assert upkeep.verify(store)[1] == []
    assert run("kept", 20)["chunks_computed"] == 0
    assert uslv_dist.open_model(store.url, named.models[0]).label == "USD/default/3M"

    removed = []
    run("running", 40, progress=lambda *_: removed.extend(upkeep.collect_garbage(store)[0]))
    assert removed == []
    assert len(upkeep.collect_garbage(store, forget=[named.name])[0]) == len(named.models) + 1


def test_a_newer_format_is_refused_by_name(client, tmp_path):
    uslv_dist.run(JOB, tmp_path, client=client)
    for path in (tmp_path / "results.zarr/zarr.json", tmp_path / "store/uslv-store.json"):
        path.write_text(path.read_text().replace(f'"format_version":{FORMAT_VERSION}', '"format_version":99'))
    for action in (lambda: uslv_dist.Result(tmp_path), lambda: uslv_dist.run(JOB, tmp_path, client=client)):
        with pytest.raises(RunError, match=f"format version 99.*up to version {FORMAT_VERSION}"):
            action()


@pytest.mark.parametrize("version", range(1, FORMAT_VERSION + 1))
def test_a_store_and_a_cube_of_each_format_version_open_whole_and_price(version, run, tmp_path):
    """A fixture is never made again: it stands for what users have stored."""
    zipfile.ZipFile(ROOT / f"tests/fixtures/format-{version}.zip").extractall(tmp_path)
    assert upkeep.verify(Store(tmp_path / "store"))[1] == []
    stored = Store(tmp_path / "store")
    assert all(stored.get(folder, key) for folder in ("markets", "states", "trades") for key in stored.keys(folder))
    written = (tmp_path / "out/npv.csv").read_text()
    old = uslv_dist.rebuild_reports(tmp_path / "out")
    assert (tmp_path / "out/npv.csv").read_text() == written
    distribution = uslv_dist.open_model(tmp_path / "store", "USD/clock/1Y").dataset["distribution"]
    np.testing.assert_allclose(distribution.sum(["vol_state", "node"]), 1)
    new = run(tmp_path / "offline.toml")
    gained_adjusters = old.npv["product"].isin(["bermudan", "callable_bond"]).to_numpy() & (version < 3)
    np.testing.assert_allclose(new.cube["npv"][:, ~gained_adjusters], old.cube["npv"][:, ~gained_adjusters], rtol=1e-6)
    models = {name: table | {"europeans": "model"} for name, table in stored.get_root("names", "eod")["models"].items()}
    job = tomllib.loads((tmp_path / "offline.toml").read_text()) | {"folder": tmp_path, "models": models}
    unadjusted = run(job | {"model": models.pop("default")}).cube["npv"]  # as the first fixtures' Bermudans were valued
    np.testing.assert_allclose(unadjusted[:, gained_adjusters], old.cube["npv"][:, gained_adjusters], rtol=1e-6)
    for key in [key for key in stored.keys("states") if "-" in key]:
        assert uslv_dist.CalibratedModel(tmp_path / "store", key, 0).dataset["distribution"].ndim == 3
    assert new.record["counts"]["calibrations_reused"] == old.npv["calibration"].replace("", None).nunique()
