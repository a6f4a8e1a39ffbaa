"""A desk's run: 500 Bermudans of 2 to 28 years in 500 days of history, on one core, against QuantLib."""

import tempfile
from pathlib import Path

import numpy as np

from benchmarks import peers
from benchmarks.book import show_stages
from benchmarks.measure import best_cpu_time, duration, one_core, show, times, uslv_run
from uslv_dist import Result
from uslv_dist.calibration.calibrate import calibrate
from uslv_dist.inputs.job import load_job
from uslv_dist.pricing.revalue import Revaluer
from uslv_dist.runtime.plan import Plan
from uslv_dist.samples import markets

TRADES, DAYS = 500, 500
_CHECKED_DAYS = 8


def write_job(data, folder, book):
    """The real market has the Treasury's par curves. The generated history moves zero rates and vols."""
    history = f"{{ USD = '{data.folder}/history/yield-curve-rates-1990-2024.csv' }}" if data.folder else "'history.csv'"
    job = data.write_job(folder, book, f"[[var]]\nname = 'history'\nhistory = {history}\ndays = {DAYS}\n")
    markets.history(DAYS + 1).iloc[:, :7].to_csv(folder / "history.csv", index=False)
    return job


def gap_to_full_refits(job, out):
    """The run's worst cell, on the days that moved the book most, against each scenario refitted and valued alone."""
    inputs, values = load_job(job, None), Result(out).cube["npv"].to_numpy()
    days = np.argsort(np.abs(values[1:] - values[0]).sum(axis=1))[-_CHECKED_DAYS:]
    shocks, full = inputs.sets[-1].scenarios.shocks(), np.zeros((len(days), TRADES))
    for group in Plan(inputs).groups:
        market, model = group.exposure.market, group.ref.model
        revaluer = Revaluer(group.block, market, model.settings, calibrate(market, model.settings, model.rung))
        np.add.at(full.T, group.trades, np.transpose([revaluer.value(shocks[day]).values for day in days]))
    return np.abs(values[1:][days] - full).max()


def run(data):
    book = data.bermudans(TRADES, (2, 28), spread_days=180)
    trades = peers.bermudans(book.head(100), data.models(book.head(1))[0].market)
    with tempfile.TemporaryDirectory() as name, one_core():
        folder = Path(name)
        warm = write_job(data, folder / "warm", data.bermudans(2, (5, 5)))
        uslv_run(warm, folder / "warm/out", 1)  # compiles
        job = write_job(data, folder / "job", book)
        usage, record = uslv_run(job, folder / "out", 1)
        ours = (usage.cpu_seconds or usage.seconds) / (TRADES * DAYS)
        theirs = best_cpu_time(lambda: [trade.hull_white(100, 100) for trade in trades])[0] / len(trades)
        gap = gap_to_full_refits(job, folder / "out")
    rows = [
        (f"`uslv run`, with {record['counts']['calibrations_computed']:,} calibrations", ours),
        ("QuantLib FdHullWhiteSwaptionEngine, 100×100, price only", theirs),
    ]
    show(
        f"{TRADES} Bermudans of 2 to 28 years × {DAYS} days, CPU time on one core",
        ["Engine", "Per trade and day", "Against ours"],
        [(name, duration(seconds), times(seconds / ours)) for name, seconds in rows],
    )
    print(f"\nOn the {_CHECKED_DAYS} largest days, the worst gap to a full refit is {gap:.2g} bp.")
    show_stages(usage, record)
