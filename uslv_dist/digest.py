"""Content hashes of inputs, which key states and result pieces."""

import dataclasses
import datetime
import hashlib
from collections.abc import Mapping

import numpy as np
from pydantic import BaseModel


def digest(*values: object) -> str:
    """Hash plain values, arrays, dataclasses and settings by content, the same in every process."""
    hasher = hashlib.sha256()
    _feed(hasher, values)
    return hasher.hexdigest()[:32]


def _feed(hasher: "hashlib._Hash", value: object) -> None:
    if isinstance(value, np.generic):
        value = value.item()
    if value is None or isinstance(value, str | bytes | int | float | datetime.date):
        hasher.update(f"{value!r};".encode())
    elif isinstance(value, np.ndarray) and value.dtype.kind in "biufM":
        hasher.update(f"{value.dtype.str}{value.shape}".encode())
        hasher.update(value.tobytes())
    elif isinstance(value, np.ndarray):
        _feed(hasher, value.tolist())
    elif isinstance(value, BaseModel):
        _feed(hasher, dict(value))
    elif dataclasses.is_dataclass(value):
        fields = {f.name: getattr(value, f.name) for f in dataclasses.fields(value)}
        _feed(hasher, (type(value).__name__, fields))
    elif isinstance(value, Mapping):
        _feed(hasher, sorted(value.items(), key=lambda item: str(item[0])))
    elif isinstance(value, list | tuple):
        hasher.update(f"[{len(value)}".encode())
        for item in value:
            _feed(hasher, item)
    else:
        raise TypeError(f"cannot hash a {type(value).__name__} by content")
