"""A store: markets, states, trades and result pieces under hashes of their inputs, and what refers to them."""

import math
import os
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any
from urllib.parse import quote, unquote

import numpy as np

from uslv_dist.arrays import Floats
from uslv_dist.calibration.state import State
from uslv_dist.errors import InputError, Problem
from uslv_dist.market import Market
from uslv_dist.pricing.assessment import Assessment
from uslv_dist.store import documents, ownership
from uslv_dist.store.records import pack, unpack
from uslv_dist.store.state_dataset import state_attributes, state_variables
from uslv_dist.store.storage import DamagedError, open_storage
from uslv_dist.store.zarr_layout import Group, Variables, write_group

MARKER = "uslv-store.json"
OBJECTS = ("markets", "states", "trades", "pieces")
ROOTS = ("names", "jobs")
SCRATCH = "scratch"


def not_ours(path: str, remedy: str) -> InputError:
    return InputError(Problem(f"{path} is in the way, and is not something that uslv-dist wrote", remedy))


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
    """Keys of the stacks that hold its bumped states, if those are kept."""
    provisional: bool = False
    """Some cells are NaN only because workers died. Such a piece is kept in its run's scratch folder alone."""
    assessment: Assessment | None = None
    """In the piece of today's values, for parts that need a model."""


class Store:
    def __init__(self, url: str | os.PathLike[str]) -> None:
        self.storage = open_storage(url)
        self.url = self.storage.url

    def create(self) -> "Store":
        """Make the store if it is not there. Users' files may lie in and around its folders: they are left be."""
        with suppress(DamagedError):
            documents.decode(self.storage.read(MARKER), self.url)
            return self
        if self.storage.exists(MARKER) and not ownership.is_our_document(self.storage, MARKER):
            raise not_ours(self.storage.at(MARKER), "Choose another folder for the store")
        for folder in ("", *OBJECTS, *ROOTS, SCRATCH):
            if self.storage.local and Path(self.storage.at(folder)).is_file():
                raise not_ours(self.storage.at(folder), "Choose another folder for the store")
        self.storage.write(MARKER, documents.encode(documents.stamp("store")))
        return self

    def require(self) -> "Store":
        if not ownership.is_our_document(self.storage, MARKER):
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
        """A base state. Bumped ones go into `stacks`."""
        attributes |= state_attributes(state, market)
        write_group(
            self.storage,
            object_path("states", key),
            "state",
            {**state_variables(state, market), **pack(state)},
            attributes,
        )

    def put_piece(self, key: str, piece: Piece, scratch: str = "") -> None:
        """A provisional piece needs its run's `scratch` folder, so that no other run takes it for a result."""
        assert scratch or not piece.provisional
        notes = {name: getattr(piece, name) for name in ("reasons", "states", "provisional")}
        notes["misses"] = [miss if math.isfinite(miss) else float(np.nan_to_num(miss)) for miss in piece.misses]
        path = object_path(f"{scratch}/pieces" if piece.provisional else "pieces", key)
        variables: Variables = {"npv": (("scenario", "trade"), piece.values)}
        if (assessment := piece.assessment) is not None:
            variables = {**variables, "fit_error": (("trade",), assessment.fit_errors)}
            notes |= {"warnings": list(assessment.warnings.items()), "failures": list(assessment.failures.items())}
        write_group(self.storage, path, "piece", variables, notes)

    def get_piece(self, key: str, scratch: str = "") -> Piece:
        """The stored result or, failing that, the provisional piece in a run's `scratch` folder."""
        try:
            return self._read_piece("pieces", key)
        except DamagedError:
            if not scratch or not self.storage.exists(object_path(f"{scratch}/pieces", key)):
                raise
        return self._read_piece(f"{scratch}/pieces", key)

    def _read_piece(self, folder: str, key: str) -> Piece:
        group = self.group(folder, key)
        notes = group.attributes
        piece = Piece(group.read("npv"), notes["reasons"], notes["misses"], notes["states"], notes["provisional"])
        if "warnings" not in notes:
            return piece
        return replace(
            piece, assessment=Assessment(group.read("fit_error"), dict(notes["warnings"]), dict(notes["failures"]))
        )

    def require_free_name(self, name: str) -> None:
        """Refuse a calibration's name if a user's own file has it."""
        path = _root_path("names", name)
        if self.storage.exists(path) and not ownership.is_our_document(self.storage, path):
            raise not_ours(self.storage.at(path), "Choose another name")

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
        """The named calibrations or the jobs. A user's own JSON files in the folder are none of these."""
        documents_here = [name for name in self.storage.names(folder) if name.endswith(".json")]
        return [
            unquote(name.removesuffix(".json"))
            for name in documents_here
            if ownership.is_our_document(self.storage, f"{folder}/{name}")
        ]

    def keys(self, folder: str, start: str = "") -> list[str]:
        """Those that begin with `start`."""
        names = [name for name in self.storage.names(folder) if name.startswith(start)]
        stems = [name.removesuffix(".zarr") for name in names if name.endswith(".zarr")]
        return list(filter(ownership.KEY.fullmatch, stems))


def _root_path(folder: str, name: str) -> str:
    return f"{folder}/{quote(name, safe='')}.json"
