"""The `uslv` command: arguments, progress and exit codes. Heavy imports wait until a command runs."""

import os
import sys


def main() -> None:
    for name in ("OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS", "MKL_NUM_THREADS"):
        os.environ.setdefault(name, "1")  # BLAS is pinned anyway; this saves starting its threads
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):
            stream.reconfigure(errors="replace")
    from uslv_dist.cli.commands import app

    app(prog_name="uslv")
