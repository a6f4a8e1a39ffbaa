"""A whole run of 10,000 Bermudans in 50 recalibrated scenarios, on one core, against QuantLib and ORE."""

import tempfile
from importlib.util import find_spec
from pathlib import Path

import numpy as np

from benchmarks import peers
from benchmarks.measure import best_time, duration, one_core, show, times, uslv_run

TRADES, SCENARIOS = 10_000, 50


def write_job(data, folder):
    shocks = np.random.default_rng(1).uniform(-1, 1, (SCENARIOS, 3)) * [100, 100, 20]
    stresses = "".join(
        f'[[stress]]\nname = "s{n}"\ncurve_bp = {{ 2Y = {short:.1f}, 10Y = {long:.1f} }}\nvol_pct = {vol:.1f}\n'
        for n, (short, long, vol) in enumerate(shocks)
    )
    return data.write_job(folder, data.bermudans(TRADES, (5, 20), spread_days=180), stresses)


def run(data):
    with tempfile.TemporaryDirectory() as name, one_core():
        folder = Path(name)
        uslv_run(data.write_job(folder / "warm", data.bermudans(2, (5, 5)), ""), folder / "warm/out", 1)  # compiles
        usage, record = uslv_run(write_job(data, folder / "job"), folder / "out", 1)
        ours = usage.seconds / (TRADES * SCENARIOS)
        peer = np.mean([best_time(peers.Bermudan(years).hull_white, 0.1)[0] for years in range(5, 21)])
        rows = [
            (
                f"`uslv run`: {duration(usage.seconds)} in all, with "
                f"{record['counts']['calibrations_computed']:,} calibrations",
                duration(ours),
                "1×",
            ),
            ("QuantLib FdHullWhiteSwaptionEngine, 100×100, price only", duration(peer), times(peer / ours)),
        ]
        note = "ORE was not measured: install the `ore` extra."
        if find_spec("ORE"):
            from benchmarks import ore

            seconds, note = ore.seconds_per_cell(folder / "ore")
            rows.append(("ORE sensitivity run, LGM, recalibrated", duration(seconds), times(seconds / ours)))
    show(
        f"{TRADES:,} Bermudans of 5 to 20 years × {SCENARIOS} scenarios, one core",
        ["Engine", "Per trade and scenario", "Against ours"],
        rows,
    )
    print(f"\n{note}")
    stages = {"imports and exit": usage.seconds - sum(record["timings"].values())} | record["timings"]
    show(
        "Where that run's time goes",
        ["Stage", "Seconds", "Share"],
        [(k, f"{t:.1f}", f"{t / usage.seconds:.0%}") for k, t in stages.items()],
    )
