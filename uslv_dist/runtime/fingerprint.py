"""What must match for two processes to give the same bits. Dask's own check ignores most of it."""

import hashlib
from functools import cache
from importlib.metadata import version
from pathlib import Path

from uslv_dist import __version__
from uslv_dist.digest import digest

_NUMERICS = ("chain", "market", "products", "models", "calibration", "pricing", "risk")
_NUMERICAL_LIBRARIES = ("numpy", "scipy", "numba", "QuantLib")


def _source(*folders: str) -> str:
    root = Path(__file__).parent.parent
    files = sorted(path for folder in folders for path in (root / folder).rglob("*.py"))
    return hashlib.sha256(b"".join(path.read_bytes().replace(b"\r\n", b"\n") for path in files)).hexdigest()[:12]


@cache
def versions() -> dict[str, str]:
    libraries = {name: version(name) for name in (*_NUMERICAL_LIBRARIES, "distributed")}
    return {"uslv-dist": f"{__version__}+{_source('.')}", **libraries}


@cache
def engine() -> str:
    """Part of every key, so that no result outlives the code that made it."""
    return digest(_source(*_NUMERICS), [versions()[name] for name in _NUMERICAL_LIBRARIES])
