"""A store: markets, states, trades and result pieces under hashes of their inputs, and what refers to them."""

import os
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass
from typing import Any
from urllib.parse import quote, unquote

import numpy as np

from uslv_dist.arrays import Floats
from uslv_dist.calibration.state import State
from uslv_dist.errors import InputError, Problem, RunError
from uslv_dist.market import Market
from uslv_dist.store import documents
from uslv_dist.store.records import pack, unpack
from uslv_dist.store.state_dataset import state_variables
from uslv_dist.store.storage import PARTIAL, DamagedError, open_storage
from uslv_dist.store.zarr_layout import Group, write_group

MARKER = "uslv-store.json"
OBJECTS = ("markets", "states", "trades", "pieces")
ROOTS = ("names", "jobs")
SCRATCH = "scratch"


def object_path(folder: str, key: str) -> str:
    return f"{folder}/{key}.zarr"


@dataclass(frozen=True, eq=False)
class Piece:
    """The values (scenario, trade) of one block of trades in some scenarios."""

    values: Floats
    reasons: list[str]
    """By scenario: why its NaN values failed."""
    misses: list[float]
    states: list[str]
    """Keys of the bumped states that were kept."""
    provisional: bool = False
    """Some cells killed their worker, so the next run tries again."""


class Store:
    def __init__(self, url: str | os.PathLike[str]) -> None:
        self.storage = open_storage(url)
        self.url = self.storage.url

    def create(self) -> "Store":
        """Make the store if it is not there. A folder that holds other things is refused, since `gc` deletes."""
        with suppress(DamagedError):
            documents.decode(self.storage.read(MARKER), self.url)
            return self
        ours = {MARKER, *OBJECTS, *ROOTS, SCRATCH}
        clashes = (
            [] if self.storage.exists(MARKER) else [name for name in self.storage.names("") if name in ours - {MARKER}]
        )
        if any(
            not name.endswith((".zarr", ".json", PARTIAL))
            for folder in clashes
            if folder != SCRATCH
            for name in self.storage.names(folder)
        ):
            raise RunError(f"{self.url} is not a store, and has its own {', '.join(clashes)}. Choose another folder")
        self.storage.write(MARKER, documents.encode(documents.stamp("store")))
        return self

    def require(self) -> "Store":
        if not self.storage.exists(MARKER):
            raise InputError(Problem(f"there is no store at {self.url}", "`uslv calibrate` and `uslv run` make one"))
        with suppress(DamagedError):  # only the version matters here; `verify` reports damage
            documents.decode(self.storage.read(MARKER), self.url)
        return self

    def group(self, folder: str, key: str) -> Group:
        return Group(self.storage, object_path(folder, key))

    def intact(self, folder: str, key: str) -> bool:
        try:
            self.group(folder, key).verify()
        except DamagedError:
            return False
        return True

    def put(self, folder: str, key: str, value: object, **attributes: Any) -> None:
        """A market or a block of trades, unless it is there and intact."""
        if not self.intact(folder, key):
            write_group(self.storage, object_path(folder, key), folder.removesuffix("s"), pack(value), attributes)

    def get(self, folder: str, key: str) -> Any:
        return unpack(self.group(folder, key).verify())

    def copy_from(self, other: "Store", folder: str, key: str) -> None:
        path = other.group(folder, key).verify().path
        names = sorted(other.storage.sizes(path), key=lambda name: -name.count("/"))
        self.storage.write_tree(path, {name.removeprefix(f"{path}/"): other.storage.read(name) for name in names})

    def put_state(self, key: str, state: State, market: Market, /, **attributes: Any) -> None:
        attributes |= {"as_of": market.as_of.isoformat(), "grid_shape": state.design.grid.shape}
        attributes |= {"settings": state.settings.model_dump(exclude={"prior_speed_factors"})}
        write_group(
            self.storage,
            object_path("states", key),
            "state",
            {**state_variables(state, market), **pack(state)},
            attributes,
        )

    def put_piece(self, key: str, piece: Piece) -> None:
        notes = {name: getattr(piece, name) for name in ("reasons", "states", "provisional")}
        notes["misses"] = np.nan_to_num(piece.misses).tolist()
        write_group(
            self.storage, object_path("pieces", key), "piece", {"npv": (("scenario", "trade"), piece.values)}, notes
        )

    def get_piece(self, key: str) -> Piece:
        group = self.group("pieces", key)
        return Piece(
            group.read("npv"), *(group.attributes[name] for name in ("reasons", "misses", "states", "provisional"))
        )

    def put_root(self, folder: str, name: str, content: Mapping[str, Any]) -> None:
        """A named calibration or a job: what keeps objects from `gc`."""
        self.storage.write(
            _root_path(folder, name), documents.encode(documents.stamp(folder.removesuffix("s")) | dict(content))
        )

    def get_root(self, folder: str, name: str) -> dict[str, Any]:
        path = _root_path(folder, name)
        return documents.decode(self.storage.read(path), self.storage.at(path))

    def remove_root(self, folder: str, name: str) -> None:
        self.storage.remove(_root_path(folder, name))

    def roots(self, folder: str) -> list[str]:
        return [unquote(name.removesuffix(".json")) for name in self.storage.names(folder) if name.endswith(".json")]

    def keys(self, folder: str) -> list[str]:
        return [name.removesuffix(".zarr") for name in self.storage.names(folder) if name.endswith(".zarr")]


def _root_path(folder: str, name: str) -> str:
    return f"{folder}/{quote(name, safe='')}.json"
