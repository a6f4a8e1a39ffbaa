"""Settings of the command's own process. The Python API makes none of them."""

import atexit
import ctypes
import gc
import os
import sys
from contextlib import suppress
from importlib import import_module

from uslv_dist.cli import terminal

_LEAK_WARNING = "ignore:resource_tracker:UserWarning"
_M_TRIM_THRESHOLD, _M_MMAP_THRESHOLD = -1, -3


def prepare() -> None:
    """Call this before NumPy is imported."""
    for name in ("OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS", "MKL_NUM_THREADS"):
        os.environ.setdefault(name, "1")  # BLAS is pinned anyway; this saves starting its threads

    # After a second Ctrl-C, a process of Python's own frees the workers' semaphores. It need not warn that it does.
    os.environ["PYTHONWARNINGS"] = ",".join(filter(None, [os.environ.get("PYTHONWARNINGS"), _LEAK_WARNING]))

    gc.set_threshold(50_000)  # the collector otherwise spends seconds on objects that imports make and keep
    atexit.register(gc.freeze)
    _keep_freed_memory()
    terminal.take_over()


def load_engine() -> None:
    """Import all that a job needs. That leaves no garbage, so the collector neither runs nor looks at it later."""
    gc.disable()
    try:
        import_module("uslv_dist.api.jobs")
    finally:
        gc.freeze()
        gc.enable()


def _keep_freed_memory() -> None:
    """As a local worker does, for tasks that run here. Large temporary arrays are otherwise faulted in each time."""
    if sys.platform == "linux":
        with suppress(OSError, AttributeError):  # only the GNU C library has these settings
            set_option = ctypes.CDLL(None).mallopt
            set_option(_M_TRIM_THRESHOLD, 1 << 27)
            set_option(_M_MMAP_THRESHOLD, 1 << 25)
