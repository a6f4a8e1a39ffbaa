"""Compiled kernels on disk, safe to share between hosts with different CPUs.

Numba keeps numbered files, and an index that says which CPU and argument types each is for. Two processes that
compile at once both take the same number, so the index of one can point at the machine code of the other. Nor does
Numba check what it loads. Here there is no index: each file is named by what it is for, and starts with a checksum.
"""

import hashlib
import pickle
import uuid
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any

from numba.core.caching import FunctionCache
from numba.core.runtime import rtsys
from numba.core.serialize import dumps

_CHECKSUM_BYTES = hashlib.sha256().digest_size


class KernelCache(FunctionCache):
    """Numba's cache of one function, kept in our files."""

    def __init__(self, function: Callable[..., Any], source_key: str) -> None:
        super().__init__(function)
        folder = Path(self.cache_path).parent  # without Numba's own subfolder, which is named after the install's path
        self._cache_file = _Files(folder, f"{function.__module__}.{function.__name__}-{source_key}")

    def load_overload(self, sig: Any, target_context: Any) -> Any:
        """Machine code needs only Numba's runtime. Numba would first load its whole compiler, which takes far longer.

        If there is no file, the compilation that follows loads the compiler for itself.
        """
        rtsys.initialize(target_context)
        return self._load_overload(sig, target_context)

    def save_overload(self, sig: Any, data: Any) -> None:
        with suppress(OSError):  # a full disk costs the next process a compilation, and no more
            super().save_overload(sig, data)


class _Files:
    """One file for each of Numba's keys, which hold the argument types and the CPU's kind, name and features."""

    def __init__(self, folder: Path, kernel: str) -> None:
        self._folder, self._kernel = folder, kernel

    def _path(self, key: Any) -> Path:
        purpose = hashlib.sha256(repr(key).encode()).hexdigest()[:32]
        return self._folder / f"{self._kernel}-{purpose}.nbc"

    def load(self, key: Any) -> Any:
        """None if the file is missing, damaged or for something else. Numba then compiles, and saves over it."""
        try:
            content = self._path(key).read_bytes()
        except OSError:
            return None
        checksum, payload = content[:_CHECKSUM_BYTES], content[_CHECKSUM_BYTES:]
        if checksum != hashlib.sha256(payload).digest():
            return None
        saved_key, compiled = pickle.loads(payload)
        return compiled if saved_key == key else None

    def save(self, key: Any, compiled: Any) -> None:
        """The file appears whole. Of two processes that write it at once, either may win."""
        payload = dumps((key, compiled))
        partial = self._folder / f"{uuid.uuid4().hex}.partial"
        try:
            partial.write_bytes(hashlib.sha256(payload).digest() + payload)
            partial.replace(self._path(key))
        finally:
            partial.unlink(missing_ok=True)

    def flush(self) -> None:
        """Numba calls this from a kernel's `recompile`."""
        for path in self._folder.glob(f"{self._kernel}-*.nbc"):
            path.unlink(missing_ok=True)
