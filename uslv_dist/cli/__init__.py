"""The `uslv` command: arguments, progress and exit codes. Heavy imports wait until a command runs."""

import atexit
import gc
import os
import sys


def main() -> None:
    for name in ("OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS", "MKL_NUM_THREADS"):
        os.environ.setdefault(name, "1")  # BLAS is pinned anyway; this saves starting its threads
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):
            stream.reconfigure(errors="replace")
    gc.set_threshold(50_000)  # the collector otherwise spends seconds on objects that imports make and keep
    atexit.register(gc.freeze)
    from uslv_dist.cli.commands import app

    app(prog_name="uslv")
