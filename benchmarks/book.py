"""A whole run of 10,000 Bermudans in 50 recalibrated scenarios, on one core, against QuantLib and ORE."""

import tempfile
from importlib.util import find_spec
from pathlib import Path

import numpy as np

from benchmarks import peers
from benchmarks.measure import duration, one_core, show, times, uslv_run
from benchmarks.pricing import SAMPLE, hull_white_trials

TRADES, SCENARIOS = 10_000, 50


def write_job(data, folder, book):
    shocks = np.random.default_rng(1).uniform(-1, 1, (SCENARIOS, 3)) * [100, 100, 20]
    stresses = "".join(
        f'[[stress]]\nname = "s{n}"\ncurve_bp = {{ 2Y = {short:.1f}, 10Y = {long:.1f} }}\nvol_pct = {vol:.1f}\n'
        for n, (short, long, vol) in enumerate(shocks)
    )
    return data.write_job(folder, book, stresses)


def peer_rows(data, sample, our_error, folder):
    """(engine and its work, seconds per cell, worst grid error). Each is timed on a few trades, and not on all."""
    trades = peers.bermudans(sample, data.models(sample)[0].market)
    name, seconds, error = peers.fastest_within(our_error, hull_white_trials(trades).values())
    rows = [(f"{name}, price only", seconds, error)]
    if find_spec("ORE"):
        from benchmarks import ore

        rows.append(("ORE sensitivity run, LGM, recalibrated", *ore.seconds_per_cell(folder / "ore")))
    else:
        print("\nORE was not measured: install the `ore` extra.")
    return rows


def run(data):
    book = data.bermudans(TRADES, (5, 20), spread_days=180)
    sample = book.head(SAMPLE)
    our_error = data.grid_error(sample)
    with tempfile.TemporaryDirectory() as name, one_core():
        folder = Path(name)
        uslv_run(data.write_job(folder / "warm", data.bermudans(2, (5, 5)), ""), folder / "warm/out", 1)  # compiles
        usage, record = uslv_run(write_job(data, folder / "job", book), folder / "out", 1)
        ours = (usage.cpu_seconds or usage.seconds) / (TRADES * SCENARIOS)
        calibrations = record["counts"]["calibrations_computed"]
        rows = [(f"`uslv run`, with {calibrations:,} calibrations", ours, our_error)]
        rows += peer_rows(data, sample, our_error, folder)
    show(
        f"{TRADES:,} Bermudans of 5 to 20 years × {SCENARIOS} scenarios, CPU time on one core",
        ["Engine", "Per trade and scenario", "Against ours", "Worst grid error, bp"],
        [(name, duration(seconds), times(seconds / ours), f"{error:.2f}") for name, seconds, error in rows],
    )
    show_stages(usage, record)


def show_stages(usage, record):
    print(f"\nOur run took {duration(usage.cpu_seconds)} of CPU time, and {duration(usage.seconds)} on the clock.")
    stages = {"imports and exit": usage.seconds - sum(record["timings"].values())} | record["timings"]
    show(
        "Where that run's time goes, on the clock",
        ["Stage", "Seconds", "Share"],
        [(k, f"{t:.1f}", f"{t / usage.seconds:.0%}") for k, t in stages.items()],
    )
