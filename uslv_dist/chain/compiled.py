"""Compilation of kernels, cached on disk in a folder keyed by their source.

Numba's own cache goes stale when a callee in another file changes, and fails on a read-only install.
"""

import hashlib
import os
import tempfile
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
from numba.extending import intrinsic

Function = TypeVar("Function", bound=Callable[..., Any])


@cache
def cache_folder() -> Path:
    """`USLV_CACHE_DIR`, else the user's cache folder, else a fresh temporary one."""
    source = b"".join(path.read_bytes() for path in sorted(Path(__file__).parent.glob("*.py")))
    name = hashlib.sha256(source + numba.__version__.encode()).hexdigest()[:16]
    home = Path(os.environ.get("XDG_CACHE_HOME") or "~/.cache") / "uslv-dist"
    try:
        folder = Path(os.environ.get("USLV_CACHE_DIR") or home).expanduser() / name
        folder.mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=folder).close()
    except (OSError, RuntimeError):
        folder = Path(tempfile.mkdtemp(prefix="uslv-kernels-"))
    return folder


def kernel(function: Function) -> Function:
    """Compile with no liberty to reorder or fuse arithmetic.

    Given any, a value would depend on its place in a block, and on whether the kernel came from the cache.
    """
    config: Any = numba.config
    previous, config.CACHE_DIR = config.CACHE_DIR, str(cache_folder())
    try:
        compiler = numba.njit(cache=True, nogil=True, error_model="numpy")
        return cast(Function, compiler(function))
    finally:
        config.CACHE_DIR = previous


@intrinsic
def _multiply_add(_: Any, a: Any, b: Any, c: Any) -> Any:
    def build(_context: Any, builder: Any, _signature: Any, values: Any) -> Any:
        return builder.fma(*values)

    return numba.float64(numba.float64, numba.float64, numba.float64), build


fma = cast(Callable[[float, float, float], float], _multiply_add)
"""a·b + c in one instruction, for the hottest loops of kernels."""
