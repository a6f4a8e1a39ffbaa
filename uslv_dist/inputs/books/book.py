"""A job's trades, by column."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any, overload

import numpy as np

from uslv_dist.arrays import Ints, offsets_of
from uslv_dist.inputs.books.positions import Placed, Position
from uslv_dist.inputs.books.runs import OUTCOMES, HeldRun, ResolvedRun, TableRun, Use
from uslv_dist.products.product import PRODUCTS, Cashflow

BOOKED_LABELS = ("trade_id", "portfolio", "netting_set", "counterparty")
Run = TableRun | HeldRun


@dataclass
class BookFile:
    name: str
    whole: Run
    """All its trades, from which any can be resolved again."""
    labels: dict[str, np.ndarray]
    """By trade, for each of `BOOKED_LABELS`."""
    runs: list[ResolvedRun]


def products_travel() -> bool:
    """Whether a worker knows every product that the client does. A user's own may exist in the client alone."""
    return all(kind.__module__.startswith("uslv_dist.") for kind in PRODUCTS.values())


class Book(Sequence["BookedTrade"]):
    """`labels` has an array of texts for each of `BOOKED_LABELS` and `OUTCOMES`. The parts are in `runs`."""

    def __init__(self, files: Sequence[BookFile] = ()) -> None:
        self._files = [file.whole for file in files]
        self._offsets = offsets_of([len(whole.trades) for whole in self._files])
        self.runs = [run for file in files for run in file.runs]
        self.labels = {name: np.full(len(self), "", object) for name in (*BOOKED_LABELS, *OUTCOMES)}
        for trades, labels in (
            *((file.whole.trades, file.labels) for file in files),
            *((run.trades, run.labels) for run in self.runs),
        ):
            while labels:  # so that they are not held twice
                name, column = labels.popitem()
                self.labels[name][trades] = column

    def __len__(self) -> int:
        return int(self._offsets[-1])

    @overload
    def __getitem__(self, place: int) -> "BookedTrade": ...
    @overload
    def __getitem__(self, place: slice) -> list["BookedTrade"]: ...
    def __getitem__(self, place: int | slice) -> Any:
        chosen = range(len(self))[place]
        return [BookedTrade(self, one) for one in chosen] if isinstance(chosen, range) else BookedTrade(self, chosen)

    def __iter__(self) -> Iterator["BookedTrade"]:
        return (BookedTrade(self, place) for place in range(len(self)))

    def with_status(self, status: str) -> Ints:
        return np.flatnonzero(self.labels["status"] == status)

    @property
    def uses(self) -> list[Use]:
        """In the order of their first trades."""
        return sorted((use for run in self.runs for use in run.uses), key=lambda use: use.trades.min())

    @property
    def is_large(self) -> bool:
        """Whether some of its parts are not held."""
        return any(run.blocks for run in self.runs)

    def unresolved(self, trades: Ints) -> Iterator[Run]:
        """These trades, which must rise, as they were read: a run for each file that has any."""
        edges = np.searchsorted(trades, self._offsets)
        for whole, first, start, stop in zip(self._files, self._offsets, edges, edges[1:], strict=False):
            if start < stop:
                yield whole.take(trades[start:stop] - first)


class _Label:
    def __set_name__(self, owner: type, name: str) -> None:
        self._name = name

    def __get__(self, trade: "BookedTrade", owner: type) -> str:
        label: str = trade.book.labels[self._name][trade.place]
        return label


@dataclass(slots=True, eq=False, repr=False)
class BookedTrade:
    """One trade of a book, with the attributes of a `Position`. Asking for its parts resolves it again."""

    book: Book
    place: int

    trade_id = _Label()
    portfolio = _Label()
    netting_set = _Label()
    counterparty = _Label()
    product = _Label()
    underlying = _Label()
    model = _Label()
    currency = _Label()
    status = _Label()
    reason = _Label()

    @property
    def parts(self) -> tuple[Placed, ...]:
        return self._position().parts

    @property
    def cashflows(self) -> tuple[tuple[str, Cashflow], ...]:
        return self._position().cashflows

    def _position(self) -> Position:
        (run,) = self.book.unresolved(np.array([self.place]))
        return run.positions()[0]
