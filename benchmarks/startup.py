"""A warm ten-trade run, against the released commit; and `uslv --help` and the demo."""

import itertools
import tempfile
from pathlib import Path

from benchmarks.measure import best_time, command, duration, show, times, uslv_run
from benchmarks.released import released

REPEATS = 3


def small_run(job, outs):
    """The quickest of a few runs into empty folders, after one that compiles the kernels and Python's bytecode."""
    usages = [uslv_run(job, next(outs), 2)[0] for _ in range(1 + REPEATS)]
    return min(usages[1:], key=lambda usage: usage.seconds)


def run(data):
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        outs = (folder / f"out{number}" for number in itertools.count())
        job = data.write_job(folder / "job", data.bermudans(10, (5, 20), spread_days=180), "")
        ours = small_run(job, outs)
        with released():
            theirs = small_run(job, outs)
        rows = [
            (label, duration(before), duration(now), times(before / now))
            for label, before, now in (
                ("On the clock", theirs.seconds, ours.seconds),
                ("CPU", theirs.cpu_seconds, ours.cpu_seconds),
            )
            if now
        ]
        show("A warm ten-trade run, with `--workers 2`", ["Time", "Released", "Now", "Faster by"], rows)
        helping = best_time(lambda: command("-m", "uslv_dist", "--help"))[0]
        demo = command("-m", "uslv_dist", "demo", "--out", folder / "demo", "--workers", 2).seconds
    show("Start-up, two workers", ["`uslv --help`", "`uslv demo`"], [(duration(helping), duration(demo))])
