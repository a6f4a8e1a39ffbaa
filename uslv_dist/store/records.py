"""Markets, states and trade blocks as three arrays: a JSON tree, its floats and its integers.

Only the types listed here can be rebuilt. Their names and fields are part of the store's format: a new
field needs a default, and any other change needs a new format version and a migration.
"""

import dataclasses
import datetime
import json
import math
from typing import Any

import numpy as np
from pydantic import BaseModel

from uslv_dist.calibration.design import Design
from uslv_dist.calibration.quotes import Quotes
from uslv_dist.calibration.state import State
from uslv_dist.calibration.strip import Strip
from uslv_dist.chain.grid import Grid
from uslv_dist.market.conventions import Conventions
from uslv_dist.market.cube import CapletVols, Cube
from uslv_dist.market.curve import Curve
from uslv_dist.market.flows import Flows
from uslv_dist.market.linearity import LinearityCurve
from uslv_dist.market.par import ParInstruments
from uslv_dist.market.rates import RatesMarket
from uslv_dist.market.records import QuoteRecord
from uslv_dist.market.spot import ParLink, Smiles, SpotMarket
from uslv_dist.models.settings import ModelSettings
from uslv_dist.products.blocks import RatesBlock, SpotBlock
from uslv_dist.store.storage import DamagedError
from uslv_dist.store.zarr_layout import Group, Variables

_MARKETS = (
    RatesMarket,
    SpotMarket,
    Conventions,
    Curve,
    LinearityCurve,
    ParInstruments,
    ParLink,
    Cube,
    CapletVols,
    Smiles,
    QuoteRecord,
)
_STATES = (State, Design, Strip, Quotes, Grid, ModelSettings)
_TYPES = {kind.__name__: kind for kind in (*_MARKETS, *_STATES, Flows, RatesBlock, SpotBlock)}


def pack(value: object) -> Variables:
    pools: dict[str, list[np.ndarray]] = {"floats": [np.zeros(0)], "integers": [np.zeros(0, np.int64)]}
    used = dict.fromkeys(pools, 0)

    def walk(item: Any) -> Any:
        if item is None or isinstance(item, str | int | float):
            return item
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
        names = (
            type(item).model_fields
            if isinstance(item, BaseModel)
            else [field.name for field in dataclasses.fields(item)]
        )
        return {
            "type": _TYPES[type(item).__name__].__name__,
            "fields": {name: walk(getattr(item, name)) for name in names},
        }

    tree = np.frombuffer(json.dumps(walk(value), separators=(",", ":")).encode(), np.uint8)
    arrays = {"tree": tree} | {pool: np.concatenate(parts) for pool, parts in pools.items()}
    return {f"record/{name}": ((f"{name}_place",), values) for name, values in arrays.items()}


def unpack(group: Group) -> Any:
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
        if node["type"] not in _TYPES:
            raise DamagedError(f"{group.storage.at(group.path)} holds the unknown type {node['type']}")
        return _TYPES[node["type"]](**{name: build(part) for name, part in node["fields"].items()})

    return build(json.loads(group.read("record/tree").tobytes()))
