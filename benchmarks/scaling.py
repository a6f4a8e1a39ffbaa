"""100,000 and 1,000,000 mixed trades × 50 scenarios on two workers: time, memory, and what the scheduler can serve."""

import shutil
import tempfile
import time
from collections import defaultdict
from itertools import cycle, islice
from pathlib import Path

import numpy as np
import pandas as pd

from benchmarks.data import write_mixed_job
from benchmarks.measure import duration, show, uslv_run
from uslv_dist.inputs.job import load_job
from uslv_dist.runtime.cluster import Where, connect
from uslv_dist.runtime.executor import DEEP_QUEUE, Executor
from uslv_dist.runtime.plan import Plan
from uslv_dist.runtime.stages import bundle_task
from uslv_dist.runtime.tasks import Calibrated
from uslv_dist.samples import books
from uslv_dist.samples.markets import AS_OF

SIZES, SCENARIOS, WORKERS = (100_000, 1_000_000), 50, 2
RATES = ["bermudan"] * 7 + ["swaption"] * 4 + ["swap"] * 6 + ["cap", "floor", "callable_bond"]
SPOT = ["european"] * 17 + ["american", "digital", "barrier"]


def rates_trades(count):
    """As `books.rates_trades` draws them, of 3 to 20 years, but in arrays."""
    random, today = np.random.default_rng(1), np.datetime64(AS_OF)
    product = pd.Series(random.choice(RATES, count))
    maturity = random.integers(3, 21, count)
    maturity = np.where(product.isin(["cap", "floor"]), np.minimum(maturity, 7), maturity)
    days = (365.25 * maturity).round().astype(int) + random.integers(-180, 181, count)
    years = np.maximum((days / 365.25 - 0.3).astype(int) - random.integers(3, size=count), 1)
    month = (today + days).astype("datetime64[M]")
    day_of_month = np.minimum((today + days - month).astype(int), 27)
    desk = {"swap": "linear", "swaption": "options", "cap": "options", "floor": "options"}
    has_side = product.isin(["swap", "swaption", "bermudan"])
    columns = {
        "portfolio": "rates/" + product.map(desk).fillna("exotics"),
        "product": product,
        "underlying": "USD",
        "notional": random.choice([5, 10, 25, 50], count) * 10**6 * np.where(random.random(count) < 0.6, 1, -1),
        "side": np.where(has_side, random.choice(["payer", "receiver"], count), ""),
        "strike": [f"{3.85 + move:.3f}%" for move in np.clip(0.5 * random.standard_normal(count), -1.4, 1.4)],
        "start": ((month - 12 * years).astype("datetime64[D]") + day_of_month).astype(str),
        "end": (month.astype("datetime64[D]") + day_of_month).astype(str),
    }
    return pd.DataFrame(columns)


def mixed_book(count):
    spot = [books.spot_trades(count // 20, SPOT, name, seed=2) for name in ("INDEX", "EURUSD")]
    return books.numbered([rates_trades(count * 9 // 10), *spot])


def seconds_per_task(job, count=2000):
    """CPU time of the scheduler and the client together, which share this process, when they are kept busy.

    The tasks have the arguments of the job's real ones, and end at once.
    """
    calibrated = defaultdict(Calibrated)
    bundles = (bundle_task(str(job), "", calibrated, bundle) for bundle in Plan(load_job(job, None)).bundles())
    tasks = [(name, (arguments,)) for name, arguments in bundles]
    with connect(Where(workers=WORKERS)) as client:
        executor = Executor(client, 60)
        list(executor.completed(len, tasks, DEEP_QUEUE))  # each worker imports what the arguments need
        started = time.process_time()
        list(executor.completed(len, islice(cycle(tasks), count), DEEP_QUEUE))
        return (time.process_time() - started) / count


def run(data, sizes=SIZES):
    runs = []
    with tempfile.TemporaryDirectory() as name:
        small = write_mixed_job(Path(name, "warm"), mixed_book(400), SCENARIOS)
        uslv_run(small, Path(name, "warm/out"), WORKERS)  # compiles
        for trades in sizes:
            folder = Path(name, "run")
            runs.append(uslv_run(write_mixed_job(folder, mixed_book(trades), SCENARIOS), folder / "out", WORKERS))
            shutil.rmtree(folder)
        cost = seconds_per_task(small)
    show(
        f"Mixed trades × {SCENARIOS} scenarios, on {WORKERS} workers and generated markets",
        ["Trades", "Time", "Tasks", "Client's peak, MB", "Largest worker's peak, MB"],
        [
            (
                f"{trades:,}",
                duration(usage.seconds),
                record["counts"]["tasks"],
                *(f"{size / 1e6:,.0f}" for size in (usage.client_bytes, usage.worker_bytes)),
            )
            for trades, (usage, record) in zip(sizes, runs, strict=True)
        ],
    )
    (smaller, _), (larger, record) = runs
    show(
        "Seconds on the clock, by stage",
        ["Trades", *record["timings"]],
        [
            (f"{trades:,}", *(f"{seconds:.1f}" for seconds in own["timings"].values()))
            for trades, (_, own) in zip(sizes, runs, strict=True)
        ],
    )
    print(f"\n{sizes[1] / sizes[0]:g} times the trades take {larger.seconds / smaller.seconds:.1f} times as long.")
    busy = WORKERS * sum(record["timings"][stage] for stage in ("calibrating", "revaluing", "aggregating"))
    task = busy / record["counts"]["tasks"]
    print(
        f"A task costs the scheduler and client {duration(cost)}, and in the larger run lasts {duration(task)} "
        f"on average, so they saturate at about {task / cost:,.0f} workers."
    )
