"""100,000 mixed trades × 200 scenarios: growth in trades and scenarios, workers, memory and the scheduler."""

import shutil
import sys
import tempfile
from pathlib import Path

import numpy as np
import psutil

from benchmarks.data import write_mixed_job
from benchmarks.measure import duration, show, uslv_run
from uslv_dist.runtime.cluster import Where, connect
from uslv_dist.runtime.executor import Executor
from uslv_dist.samples import books

RUNS = [(100_000, 200, 2), (100_000, 200, 1), (10_000, 200, 2), (10_000, 100, 2), (10_000, 1000, 2)]
RATES = ["bermudan"] * 7 + ["swaption"] * 4 + ["swap"] * 6 + ["cap", "floor", "callable_bond"]
SPOT = ["european"] * 17 + ["american", "digital", "barrier"]


def mixed_book(count):
    spot = [books.spot_trades(count // 20, SPOT, name, seed=2) for name in ("INDEX", "EURUSD")]
    return books.numbered(
        [books.rates_trades(count * 9 // 10, RATES, np.arange(3, 21), seed=1, scatter_days=180), *spot]
    )


def scheduler_seconds_per_task(count=3000):
    """A local cluster's scheduler shares the client's process, so this is their CPU time together: an upper bound."""
    with connect(Where(workers=2)) as client:
        executor, process = Executor(client, 60), psutil.Process()
        list(executor.in_order(abs, [("warm", (1,))] * 50))
        before = sum(process.cpu_times()[:2])
        list(executor.in_order(abs, [("empty", (1,))] * count))
        return (sum(process.cpu_times()[:2]) - before) / count


def run(data):
    rows, runs = [], []
    with tempfile.TemporaryDirectory() as name:
        uslv_run(write_mixed_job(Path(name, "warm"), mixed_book(400), 2), Path(name, "warm/out"), 1)  # compiles
        for trades, scenarios, workers in RUNS:
            folder = Path(name, "run")
            usage, record = uslv_run(write_mixed_job(folder, mixed_book(trades), scenarios), folder / "out", workers)
            memory = (f"{size / 1e6:,.0f}" for size in (usage.client_bytes, usage.worker_bytes))
            page = f"{(folder / 'out/report.html').stat().st_size / 1e6:.2f}"
            rows.append(
                (
                    f"{trades:,}",
                    f"{scenarios:,}",
                    workers,
                    duration(usage.seconds),
                    record["counts"]["tasks"],
                    *memory,
                    page,
                )
            )
            runs.append((usage.seconds, record))
            print(f"{rows[-1]} {record['timings']}", file=sys.stderr)
            shutil.rmtree(folder)
    show(
        "Scaling, on generated markets",
        ["Trades", "Scenarios", "Workers", "Time", "Tasks", "Client, MB", "Worker, MB", "report.html, MB"],
        rows,
    )
    (large, record), (single, _), (small, _), (short, _), (long, _) = runs
    print(
        f"\nTen times the trades: {large / small:.1f}×. Ten times the scenarios: "
        f"{long / short:.1f}×. Two workers against one: {single / large:.2f}×."
    )
    cost, task = scheduler_seconds_per_task(), 2 * record["timings"]["revaluing"] / record["counts"]["tasks"]
    print(
        f"A task costs the scheduler and client {duration(cost)} and lasts {duration(task)}, "
        f"so they saturate at about {task / cost:,.0f} workers."
    )
