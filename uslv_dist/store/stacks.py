"""Bumped states, stored in stacks: one Zarr group, with a `scenario` dimension, for those that one task made.

A group has some 35 files, which take many times longer to write than a state takes to refit.

A stack's key is its base's, a hyphen, the first half of its first shock's hash, and half a hash of all its shocks'.
So its name alone says whether a stack is worth opening, and its manifest lists the rest of its shocks. A stack whose
first shock a task does not have is passed over, which costs that task some refits and changes no value.
"""

from collections.abc import Collection, Iterable
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property
from typing import Any

from uslv_dist.calibration.state import State
from uslv_dist.digest import digest
from uslv_dist.market import Market
from uslv_dist.store import ownership
from uslv_dist.store.records import pack, unpack_some
from uslv_dist.store.state_dataset import stack_variables, state_attributes
from uslv_dist.store.storage import DamagedError
from uslv_dist.store.store import Store, object_path
from uslv_dist.store.zarr_layout import write_group

_HALF = 10
"""Hex digits, of the 20 that follow the base's key."""


@dataclass(frozen=True, eq=False)
class Bumped:
    shock_key: str
    label: str
    state: State
    market: Market
    """The one that the state was refitted to."""


class Stacks:
    """The bumped states of one base, as one task sees them."""

    def __init__(self, store: Store, base_key: str) -> None:
        self._store, self._base_key = store, base_key
        self._intact: dict[str, bool] = {}

    def is_intact(self, key: str) -> bool:
        """Many pieces name one stack, which is checked once."""
        if key not in self._intact:
            self._intact[key] = self._store.intact("states", key)
        return self._intact[key]

    def find(self, shock_keys: Collection[str]) -> dict[str, tuple[str, State]]:
        """By shock, for those of these that are stored: the key of its stack, and its state."""
        found: dict[str, tuple[str, State]] = {}
        for key in self._candidates(shock_keys):
            with suppress(DamagedError):
                group = self._store.group("states", key)
                held = group.attributes.get("shocks", ())
                places = [place for place, shock in enumerate(held) if shock in shock_keys and shock not in found]
                if places and self.is_intact(key):
                    states = unpack_some(group, places)
                    found |= {held[place]: (key, state) for place, state in zip(places, states, strict=True)}
        return found

    def place_of(self, shock_key: str) -> tuple[str, int] | None:
        """A stack that holds this shock's state, and its place there. It looks into all of the base's stacks."""
        for key in self._stored:
            with suppress(DamagedError):
                if shock_key in (held := self._store.group("states", key).attributes.get("shocks", ())):
                    return key, held.index(shock_key)
        return None

    def put(self, bumped: Iterable[Bumped], **attributes: Any) -> dict[str, str]:
        """Store these, in as few stacks as their shapes allow. Returns the key of each shock's stack."""
        homes: dict[str, str] = {}
        for stack in _alike(bumped):
            shocks, labels = [one.shock_key for one in stack], [one.label for one in stack]
            states, key = tuple(one.state for one in stack), self._key(shocks)
            variables = {**stack_variables(states, [one.market for one in stack], labels), **pack(states)}
            about = attributes | {"scenarios": labels, "shocks": shocks} | state_attributes(states[0], stack[0].market)
            write_group(self._store.storage, object_path("states", key), "state", variables, about)
            self._intact[key] = True
            homes |= dict.fromkeys(shocks, key)
        return homes

    def remove_damaged(self) -> None:
        """Those that were found damaged and not written again, since their states are now stacked otherwise."""
        storage = self._store.storage
        for key in [key for key, is_intact in self._intact.items() if not is_intact]:
            path = object_path("states", key)
            if ownership.is_our_object(storage, path) and not self._store.intact("states", key):
                storage.remove(path)

    def _key(self, shock_keys: list[str]) -> str:
        return f"{self._base_key}-{shock_keys[0][:_HALF]}{digest(shock_keys)[:_HALF]}"

    def _candidates(self, shock_keys: Collection[str]) -> list[str]:
        if len(shock_keys) < 2:  # a slow model has a task for each scenario, which need not list the whole folder
            return [self._key([shock]) for shock in shock_keys]
        starts = {f"{self._base_key}-{shock[:_HALF]}" for shock in shock_keys}
        return [key for key in self._stored if key[:-_HALF] in starts]

    @cached_property
    def _stored(self) -> list[str]:
        return self._store.keys("states", f"{self._base_key}-")


def _alike(bumped: Iterable[Bumped]) -> list[list[Bumped]]:
    """Each shock once, in lists that share coordinates and attributes. Shocks to time or to parameters change those."""
    stacks: dict[object, list[Bumped]] = {}
    for one in {one.shock_key: one for one in bumped}.values():
        state = one.state
        coordinates = (
            state.times.tobytes(),
            state.quotes.times.tobytes(),
            state.design.grid.shape,
            state.rates and state.rates.design.grid.shape,
        )
        stacks.setdefault((coordinates, state.settings, one.market.as_of), []).append(one)
    return list(stacks.values())
