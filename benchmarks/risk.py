"""A full risk run: bucketed risk, IRRBB, 500 days of history and 1,000 Monte Carlo scenarios, on two workers."""

import tempfile
from pathlib import Path

import pandas as pd

from benchmarks.measure import duration, show, uslv_run
from uslv_dist import Result
from uslv_dist.samples import books, markets

ANALYTICS = """stress_library = ["irrbb-2016", "irrbb-2024"]
[sensitivities]
factors = ["curve", "par", "vol", "sf", "model", "theta"]
buckets = true
[[var]]
name = "history"
history = {{ USD = '{history}' }}
days = 500
confidence = [0.975, 0.99]
[[var]]
name = "monte-carlo"
method = "monte-carlo"
history = {{ USD = '{history}' }}
volatilities = {{ "vol/USD/parallel" = 0.015, "sf/USD/parallel" = 0.005 }}
paths = 1000
confidence = [0.975, 0.99]
"""


def run(data):
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        if data.folder:
            book = pd.read_csv(data.folder.parent / "jobs/sofr-2024-03-19/book.csv")
            history = data.folder / "history/yield-curve-rates-1990-2024.csv"
        else:
            book = books.numbered(
                [books.rates_trades(1000, ["bermudan", "bermudan", "swaption", "swap"], range(2, 30), 1)]
            )
            history = folder / "history.csv"
            markets.history(501).iloc[:, :6].to_csv(history, index=False)
        usage, record = uslv_run(
            data.write_job(folder / "job", book, ANALYTICS.format(history=history)), folder / "out", 2
        )
        result, gaps = Result(folder / "out"), []
        deltas = result.greeks["delta"]
        deltas = pd.DataFrame(deltas.data.todense(), columns=deltas["factor"].values)
        for kind in ("curve", "vol"):
            parallel, buckets = deltas[f"{kind}/USD/parallel"], deltas.filter(regex=rf"^{kind}/USD/\d")
            gaps.append(((buckets.sum(axis=1) - parallel).abs() / buckets.abs().sum(axis=1)).max())
    summary = record["summary"]
    row = [f"{summary[key]:,}" for key in ("trades", "scenarios", "factors")]
    row += [
        f"{record['counts']['calibrations_computed']:,}",
        summary["failed_trades"] + summary["failed_cells"],
        duration(usage.seconds),
    ]
    header = [
        "Trades",
        "Scenarios",
        "Factors",
        "Calibrations",
        "Failed",
        "Time",
        "Worst trade's buckets less parallel: delta, vega",
    ]
    show("A full risk run, two workers", header, [[*row, f"{gaps[0]:.3%}, {gaps[1]:.3%}"]])
