"""Compilation of kernels, cached on disk by their source, that of their callees, and their compiler.

Numba's own cache goes stale when a callee in another file changes, and fails on a read-only install.
Within the folder, `kernel_cache` keeps the code for different CPUs apart.
"""

import hashlib
import os
import re
import sys
import tempfile
from collections.abc import Callable
from functools import cache
from importlib.metadata import version
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
from numba.extending import intrinsic

from uslv_dist.chain.kernel_cache import KernelCache

Function = TypeVar("Function", bound=Callable[..., Any])

_CODE_SETTINGS = ("OPT", "LOOP_VECTORIZE", "SLP_VECTORIZE", "BOUNDSCHECK", "USING_SVML")
"""Numba's settings that change the machine code, but are not in its cache's keys."""


def _compiler() -> str:
    """What decides the machine code, besides the source and the CPU."""
    libraries = [version(name) for name in ("numba", "llvmlite", "numpy", "scipy")]
    settings = [getattr(numba.config, name, None) for name in _CODE_SETTINGS]
    return repr([sys.implementation.cache_tag, libraries, settings])


@cache
def _sources(module: str) -> frozenset[bytes]:
    """The text of a module of this package, and of all those of the package that it imports, however indirectly."""
    text = (Path(__file__).parent / f"{module}.py").read_bytes()
    imported = [name.decode() for name in re.findall(rb"^from uslv_dist\.chain\.(\w+) import", text, re.MULTILINE)]
    return frozenset([text]).union(*map(_sources, imported))


def _source_key(function: Callable[..., Any]) -> str:
    """A hash of all that a kernel can call. A kernel's module must import its callees by their own names."""
    package, _, module = function.__module__.rpartition(".")
    sources = _sources(module if package == __package__ else "compiled")
    return hashlib.sha256(b"".join(sorted(sources))).hexdigest()[:16]


@cache
def cache_folder() -> Path:
    """`USLV_CACHE_DIR`, else the user's cache folder, else a fresh temporary one."""
    name = hashlib.sha256(_compiler().encode()).hexdigest()[:16]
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
    compiled: Any = numba.njit(nogil=True, error_model="numpy")(function)
    compiled._compilation_chain_init_hook = lambda: None  # it imports others' extensions, as compiling does anyway
    config: Any = numba.config
    previous, config.CACHE_DIR = config.CACHE_DIR, str(cache_folder())
    try:
        compiled._cache = KernelCache(function, _source_key(function))  # where `cache=True` would put Numba's own
    finally:
        config.CACHE_DIR = previous
    return cast(Function, compiled)


def inlined(function: Function) -> Function:
    """For a few lines of a kernel's hottest loop, which must be compiled in place for that loop to vectorise."""
    return cast(Function, numba.njit(nogil=True, error_model="numpy", inline="always")(function))


@intrinsic
def _multiply_add(_: Any, a: Any, b: Any, c: Any) -> Any:
    def build(_context: Any, builder: Any, _signature: Any, values: Any) -> Any:
        return builder.fma(*values)

    return numba.float64(numba.float64, numba.float64, numba.float64), build


fma = cast(Callable[[float, float, float], float], _multiply_add)
"""a·b + c, rounded once, for the hottest loops of kernels.

It is one instruction on a CPU with FMA. On any other it calls the C library, which is slower and gives the same bits.
"""
