"""Markets, states and trade blocks as three arrays: a JSON tree, its floats and its integers.

Only the records in `schema` can be stored or rebuilt.
"""

import datetime
import json
import math
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from uslv_dist.store import schema
from uslv_dist.store.storage import DamagedError
from uslv_dist.store.zarr_layout import Group, Variables

_PLAIN = (str, int, float)


def pack(value: object) -> Variables:
    """The numbers of an array that is met twice, such as a design's in a stack of states, are stored once."""
    pools: dict[str, list[np.ndarray]] = {"floats": [np.zeros(0)], "integers": [np.zeros(0, np.int64)]}
    used = dict.fromkeys(pools, 0)

    seen: dict[int, tuple[Any, Any]] = {}
    """By identity: an item, which is held so that no other takes its identity, and its node."""

    def walk(item: Any) -> Any:
        if item is None or isinstance(item, _PLAIN):
            return item
        if id(item) not in seen:
            seen[id(item)] = item, node_of(item)
        return seen[id(item)][1]

    def node_of(item: Any) -> Any:
        if isinstance(item, np.ndarray):
            pool = "floats" if item.dtype.kind == "f" else "integers"
            pools[pool].append(item.ravel())
            used[pool] += item.size
            return {
                "array": "flags" if item.dtype == bool else pool,
                "start": used[pool] - item.size,
                "shape": item.shape,
            }
        if isinstance(item, tuple):
            return [walk(part) for part in item]
        if isinstance(item, datetime.date):
            return {"date": item.isoformat()}
        record = schema.BY_KIND[type(item)]
        return {"type": record.tag, "fields": {name: walk(part) for name, part in record.fields_of(item).items()}}

    tree = np.frombuffer(json.dumps(walk(value), separators=(",", ":")).encode(), np.uint8)
    arrays = {"tree": tree} | {pool: np.concatenate(parts) for pool, parts in pools.items()}
    return {f"record/{name}": ((f"{name}_place",), values) for name, values in arrays.items()}


def unpack(group: Group) -> Any:
    return _builder(group)(_tree(group))


def unpack_some(group: Group, places: Sequence[int]) -> list[Any]:
    """Some items of a stored tuple."""
    build, tree = _builder(group), _tree(group)
    return [build(tree[place]) for place in places]


def _tree(group: Group) -> Any:
    return json.loads(group.read("record/tree").tobytes())


def _builder(group: Group) -> Callable[[Any], Any]:
    floats, integers = group.read("record/floats"), group.read("record/integers")

    def build(node: Any) -> Any:
        if isinstance(node, list):
            return tuple(build(part) for part in node)
        if not isinstance(node, dict):
            return node
        if "array" in node:
            pool = floats if node["array"] == "floats" else integers
            values = pool[node["start"] : node["start"] + math.prod(node["shape"])].reshape(node["shape"])
            return values.astype(bool) if node["array"] == "flags" else values
        if "date" in node:
            return datetime.date.fromisoformat(node["date"])
        tag, fields = node["type"], {name: build(part) for name, part in node["fields"].items()}
        if tag in schema.UPGRADES:
            return schema.UPGRADES[tag](fields)
        if tag not in schema.BY_TAG:
            raise DamagedError(f"{group.storage.at(group.path)} holds the unknown type {tag}")
        return schema.BY_TAG[tag].build(fields)

    return build
