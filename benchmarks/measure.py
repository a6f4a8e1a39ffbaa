"""Timing, memory and tables."""

import json
import os
import subprocess
import sys
import time
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path

import psutil


def best_time(function, seconds=1.0, clock=time.perf_counter):
    """The fastest of as many calls as fit in `seconds`, after one that warms up; and the result."""
    result, times = function(), []
    while sum(times) < seconds or len(times) < 2:
        started = clock()
        function()
        times.append(clock() - started)
    return min(times), result


def best_cpu_time(function, seconds=1.0):
    """For work done wholly in this process. Time that the core gives to other programs is not counted."""
    return best_time(function, seconds, time.process_time)


def cpu_time(function):
    """Of one call that is long enough to need no repeat; and the result."""
    started = time.process_time()
    result = function()
    return time.process_time() - started, result


@contextmanager
def one_core():
    """This process and all that it starts. Where the system cannot pin them, the table says so."""
    if not hasattr(os, "sched_setaffinity"):
        print("\n(Processes cannot be pinned here, so the client and the worker each have a core.)")
        yield
        return
    allowed = os.sched_getaffinity(0)
    os.sched_setaffinity(0, {min(allowed)})
    try:
        yield
    finally:
        os.sched_setaffinity(0, allowed)


@dataclass
class Usage:
    seconds: float
    cpu_seconds: float
    client_bytes: int
    worker_bytes: int


def _children_cpu_seconds():
    """Of the processes that have ended and been waited for. Windows reports zero."""
    used = os.times()
    return used.children_user + used.children_system


def _peak_bytes(process):
    """The most memory that a live process has had. Only Linux and Windows keep that; elsewhere it is what it has."""
    with suppress(OSError, StopIteration), Path(f"/proc/{process.pid}/status").open() as lines:
        return 1024 * int(next(line for line in lines if line.startswith("VmHWM")).split()[1])
    info = process.memory_info()
    return getattr(info, "peak_wset", info.rss)


def command(*arguments):
    """A Python process's wall time, its CPU time with its children's, and its own and its largest child's peak memory.

    Each peak is the system's own high-water mark, read until the process ends.
    """
    started, cpu_before, peaks = time.perf_counter(), _children_cpu_seconds(), [0, 0]
    process = psutil.Popen([sys.executable, *map(str, arguments)], stdout=subprocess.DEVNULL, stderr=subprocess.PIPE)
    while True:
        try:
            errors = process.communicate(timeout=0.2)[1]
            break
        except subprocess.TimeoutExpired:
            with suppress(psutil.Error):
                peaks[0] = max(peaks[0], _peak_bytes(process))
                peaks[1] = max([peaks[1], *map(_peak_bytes, process.children(recursive=True))])
    if process.returncode:
        raise SystemExit(f"{arguments} exited with {process.returncode}:\n{errors.decode()}")
    return Usage(time.perf_counter() - started, _children_cpu_seconds() - cpu_before, *peaks)


def uslv_run(job, out, workers):
    """A whole `uslv run` that must finish with no failed cell; and its run.json."""
    usage = command("-m", "uslv_dist", "run", job, "--out", out, "--workers", workers)
    return usage, json.loads((out / "run.json").read_text())


def duration(seconds):
    size, unit = next(((s, u) for s, u in ((1, "s"), (1e-3, "ms")) if seconds >= s), (1e-6, "µs"))
    return f"{float(f'{seconds / size:.3g}'):g} {unit}"


def times(ratio):
    return f"{float(f'{ratio:.3g}'):,g}×"


def show(title, header, rows):
    print(f"\n### {title}\n")
    for row in (header, ["---"] * len(header), *rows):
        print("| " + " | ".join(map(str, row)) + " |", flush=True)
