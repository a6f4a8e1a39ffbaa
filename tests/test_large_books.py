"""Every route by which a book is resolved gives the same trades: row by row, by column, and in runs on workers."""

import shutil

import numpy as np
import pandas as pd
import pytest
import QuantLib as ql

import uslv_dist
from tests.support import AS_OF, flip_byte, qdate, rates_book, usd_job, wait_until
from tests.varied_books import varied_book, varied_job
from uslv_dist.digest import digest
from uslv_dist.inputs.books import by_column, run_cuts
from uslv_dist.inputs.job import load_job
from uslv_dist.market import calendars
from uslv_dist.products.product import PRODUCTS
from uslv_dist.runtime import assembly, costs, resolving, stages
from uslv_dist.runtime.plan import Plan

SYNONYMS = {"start": "Effective Date", "end": "Maturity Date", "strike": "Strike Price"}
VAR = {"name": "mc", "method": "monte-carlo", "volatilities": {"curve/USD/parallel": 0.001}, "paths": 40}


def outcome(job):
    inputs = load_job(job, None)
    plan = Plan(inputs)
    return inputs, {
        "labels": {name: column.tolist() for name, column in inputs.positions.labels.items()},
        "notes": (inputs.notes, inputs.readings),
        "models": (list(plan.models), inputs.markets_and_models()),
        "blocks": {group.rank: digest(group.block, group.trades, group.roles) for group in plan.groups},
    }


def in_tables(inputs):
    return {trade for run in inputs.positions.runs for table in run.parts.tables for trade in table.trades.tolist()}


@pytest.mark.parametrize(("seed", "headers"), [(1, {}), (2, SYNONYMS)])
def test_by_column_and_in_runs_a_book_has_the_bits_that_it_has_row_by_row(seed, headers, monkeypatch):
    job = varied_job(varied_book(seed, forms=60, trades_each=12).rename(columns=headers))
    inputs, fast = outcome(job)
    monkeypatch.setattr(run_cuts, "RUN_TRADES", 400)
    cut_inputs, cut = outcome(job)
    monkeypatch.undo()
    monkeypatch.setattr(by_column, "FEWEST_ROWS", 10**9)
    plain_inputs, plain = outcome(job)

    labels, taken = inputs.positions.labels, sorted(in_tables(inputs))
    assert set(labels["status"]) == {"ok", "failed", "expired"}
    assert len(taken) > 0.6 * len(inputs.positions.with_status("ok"))
    assert len(set(labels["product"][taken])) == 8
    assert len(set(labels["reason"][taken])) > 5
    assert not in_tables(plain_inputs)
    assert len(cut_inputs.positions.runs) > 1
    for name in plain:
        assert fast[name] == plain[name] == cut[name]


@pytest.mark.parametrize(
    ("column", "usual", "odd"),
    [
        ("position", 10_000, {"notional": 20_000}),  # it repeats the other rows' notionals
        ("expiry", "9Y", {"end": "8Y"}),  # it repeats their end
        ("Notional Amount", 10_000, {"notional": 20_000}),
        ("Units", 10_000, {"notional": 20_000}),
    ],
)
def test_a_cell_that_passes_beside_one_row_is_still_judged_beside_the_next(column, usual, odd):
    book = rates_book(*[{}] * 20, odd, product="swap", **{column: usual})
    assert [trade.status for trade in load_job(usd_job(book), None).positions] == ["ok"] * 20 + ["failed"]


def test_what_only_the_whole_file_shows_holds_in_every_run(tmp_path, monkeypatch):
    monkeypatch.setattr(run_cuts, "RUN_TRADES", 10)
    early, late = {"end": "03/04/2029", "strike": 0.04}, {"end": "25/04/2040", "strike": 3.5}
    book = rates_book(*[early] * 10, *[late] * 11, product="swap")
    book.to_csv(tmp_path / "book.csv", index=False)
    inputs = load_job(usd_job(str(tmp_path / "book.csv")), None)
    assert "its column looks like percentages" in inputs.positions[0].reason
    assert "dates day first" in inputs.readings[str(tmp_path / "book.csv")]

    book.assign(end=["9Y"] * 7 + ["03/04/2045"] + ["03/04/2029"] * 13, strike="4%").to_csv(tmp_path / "book.csv")
    (problem,) = uslv_dist.check(usd_job(str(tmp_path / "book.csv"))).problems
    assert (problem.row, "nothing in the file settles it" in problem.message) == (9, True)


def test_business_days_are_quantlibs():
    days = [*range(AS_OF.toordinal() + 185, AS_OF.toordinal() + 205), *range(739_690, 739_745), 694_100, 803_100]
    for name in [*calendars._CALENDARS, "US-SOFR+UK"]:
        theirs = calendars._calendar(name)
        for day in days:
            date = qdate(AS_OF) + (day - AS_OF.toordinal())
            for roll, convention in calendars._ROLLS.items():
                assert calendars.adjust(name, day, roll) - day == theirs.adjust(date, convention) - date
            for count in (-7, -1, 2):
                assert (
                    calendars.add_business_days(name, day, count) - day == theirs.advance(date, count, ql.Days) - date
                )


@pytest.fixture
def only_our_products(monkeypatch):
    """Other tests register their own, which keep a book in the client."""
    for name in [name for name, kind in PRODUCTS.items() if not kind.__module__.startswith("uslv_dist.")]:
        monkeypatch.delitem(PRODUCTS, name)


def mixed_job():
    products = ["swap", "bermudan", "swaption", "bermudan"]
    rows = [{"product": products[n % 4], "end": f"{2 + n % 3}Y", "strike": 0.03 + n / 2000} for n in range(96)]
    rows += [
        {"end": "soon"},
        {"start": "2015-01-05", "end": "2Y"},
        {"end": "4Y", "notional_schedule": "9000 8000 5000 2000"},
    ]
    book = rates_book(*rows)
    keys = {"stress": [{"name": "up", "curve_bp": 25}], "sensitivities": {"factors": ["curve"], "buckets": False}}
    return usd_job([book[:20], book[20:]], cashflows=True, model={"challenger": "hull-white"}, **keys)


@pytest.mark.usefixtures("only_our_products")
def test_a_book_that_workers_resolve_gives_the_same_reports_and_resumes(client, tmp_path, monkeypatch):
    job = mixed_job()
    held, checked = uslv_dist.run(job, tmp_path / "held", client=client), uslv_dist.check(job)
    monkeypatch.setattr(run_cuts, "RUN_TRADES", 40)
    monkeypatch.setattr(assembly, "_WIDE", 10)
    checked_in_runs = uslv_dist.check(job)
    assert (checked_in_runs.problems, checked_in_runs.notes) == (checked.problems, checked.notes)

    def assert_same(out):
        for report in ("npv", "stress", "sensitivities", "cashflows", "model_risk", "portfolios", "calibration"):
            assert (out / f"{report}.csv").read_text() == (tmp_path / "held" / f"{report}.csv").read_text()
        assert (out / "assumptions.txt").read_text() == (tmp_path / "held" / "assumptions.txt").read_text()

    stages_seen, out = set(), tmp_path / "spread"
    spread = uslv_dist.run(job, out, client=client, progress=lambda stage, *_: stages_seen.add(stage))
    assert "Resolving" in stages_seen
    np.testing.assert_array_equal(spread.cube["npv"], held.cube["npv"])
    assert_same(out)
    assert uslv_dist.run(job, out, client=client).record["counts"]["chunks_computed"] == 0

    def mend_after_damage(inputs, store, executor):
        first, second = (out / "store/trades" / f"{run.blocks[0].key}.zarr" for run in inputs.positions.runs[1:3])
        shutil.rmtree(first)
        flip_byte(second / "record/floats/c.0")
        resolving.mend_blocks(inputs, store, executor)
        assert all(store.intact("trades", cut.key) for run in inputs.positions.runs for cut in run.blocks)

    with monkeypatch.context() as patch:
        patch.setattr(stages, "mend_blocks", mend_after_damage)
        uslv_dist.run(job, out, client=client)
    assert_same(out)

    job_id = uslv_dist.submit(job, tmp_path / "submitted", store=out / "store", client=client)
    wait_until(lambda: uslv_dist.status(job_id, client=client)[0]["state"] not in ("queued", "running"))
    assert_same(tmp_path / "submitted")


def test_the_client_keeps_no_flows_of_a_large_book(monkeypatch):
    monkeypatch.setattr(run_cuts, "RUN_TRADES", 40)
    inputs = load_job(usd_job(rates_book(*[{}] * 100)), None, large_books=resolving.measuring)
    assert not any(run.parts.single or run.parts.tables for run in inputs.positions.runs)
    assert [group.cut.held for group in Plan(inputs).groups] == [None] * 3
    assert len(inputs.positions[-1].parts) == 1


def test_rates_on_local_vol_go_sixteen_scenarios_at_a_time_and_share_no_states():
    book = rates_book(*({"strike": 0.03 + n / 1e5} for n in range(2500)))
    stresses = [{"name": f"s{n}", "curve_bp": n + 1} for n in range(8)]
    plan = Plan(load_job(usd_job(book, var=[VAR], stress=stresses, run={"task_seconds": 0.01}), None))
    assert len(plan.groups) > 1
    assert not any(group.ref.shared for group in plan.groups)
    assert {group.rows for group in plan.groups} == {costs.LANES}
    sizes = [sum(len(piece.scenarios) for piece in pieces) for group, pieces in plan.tasks() if group is plan.groups[0]]
    assert sizes == [1 + 8, 16, 16, 8]


def test_only_a_job_with_tasks_to_spare_bundles_them():
    def plan_of(paths):
        book = pd.concat([rates_book({"end": f"{years}Y", "trade_id": str(years)}) for years in (4, 9, 14)])
        return Plan(load_job(usd_job(book, var=[VAR | {"paths": paths}]), None))

    assert [len(bundle) for bundle in plan_of(512).bundles()] == [1] * 6
    large = plan_of(256 * 400)
    bundles = list(large.bundles())
    assert 150 < len(bundles) <= 200
    assert [task for bundle in bundles for task in bundle] == list(large.tasks())
