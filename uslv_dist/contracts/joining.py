"""Tables of one kind, end to end."""

from collections.abc import Sequence
from dataclasses import fields, is_dataclass
from typing import Any, TypeVar

import numpy as np

from uslv_dist.arrays import offsets_of

Columns = TypeVar("Columns")


def joined(tables: Sequence[Columns]) -> Columns:
    """For dataclasses whose fields are arrays along their last axis, the `offsets` of such arrays, or more tables."""
    first: Any = tables[0]
    if len(tables) == 1:
        return tables[0]
    columns = {}
    for field in fields(first):
        own = [getattr(table, field.name) for table in tables]
        if field.name == "offsets":
            columns[field.name] = offsets_of(np.concatenate([np.diff(offsets) for offsets in own]))
        else:
            columns[field.name] = joined(own) if is_dataclass(own[0]) else np.concatenate(own, axis=-1)
    return type(tables[0])(**columns)
