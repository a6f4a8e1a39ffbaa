"""What must match for two processes to give the same bits. Dask's own check ignores most of it."""

import hashlib
import os
from functools import cache
from importlib.metadata import version
from pathlib import Path

from uslv_dist import __version__
from uslv_dist.digest import digest

_PACKAGE = Path(__file__).parent.parent
_NUMERICAL_LIBRARIES = ("numpy", "scipy", "numba", "llvmlite", "QuantLib")

_CANNOT_CHANGE_A_STORED_NUMBER = (
    "__main__.py",
    "cli",  # passes arguments on, and prints
    "report",  # reads a finished cube, and is run afresh every time
    "samples",  # writes input files, which are hashed by their content like anyone's
)
"""Every other file of the package is part of the engine, so a new file is too unless it is named here."""


def _is_litter(name: str) -> bool:
    """Left by Python, an editor or the file system, and so different from host to host."""
    return name == "__pycache__" or name.startswith((".", "#")) or name.endswith(("~", ".pyc"))


@cache
def _file_hashes() -> dict[str, str]:
    """Of every file in the package, code or data, by its path within it. Line endings do not count."""
    hashes = {}
    for folder, subfolders, names in os.walk(_PACKAGE):
        subfolders[:] = [name for name in subfolders if not _is_litter(name)]
        inside = Path(folder).relative_to(_PACKAGE)
        for name in names:
            if not _is_litter(name) and (path := Path(folder, name)).is_file():
                content = path.read_bytes().replace(b"\r\n", b"\n")
                hashes[(inside / name).as_posix()] = hashlib.sha256(content).hexdigest()
    return hashes


@cache
def versions() -> dict[str, str]:
    """What a worker must share with its client."""
    libraries = {name: version(name) for name in (*_NUMERICAL_LIBRARIES, "distributed")}
    return {"uslv-dist": f"{__version__}+{digest(_file_hashes())[:12]}", **libraries}


@cache
def engine() -> str:
    """Part of every key, so that no result outlives the code that made it."""
    files = {
        path: content
        for path, content in _file_hashes().items()
        if path.partition("/")[0] not in _CANNOT_CHANGE_A_STORED_NUMBER
    }
    return digest(files, [versions()[name] for name in _NUMERICAL_LIBRARIES])
