"""Which model values each part of each trade. It depends on the part and its market alone."""

from collections import defaultdict
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from enum import IntEnum
from functools import cache
from typing import NamedTuple

import numpy as np

from uslv_dist.arrays import Ints, offsets_of, owners, take_rows
from uslv_dist.calibration.asset_classes import asset_class_of
from uslv_dist.calibration.ladder import Rung
from uslv_dist.contracts.block import Block
from uslv_dist.contracts.joining import joined
from uslv_dist.contracts.part import Part, Table
from uslv_dist.inputs.books.runs import Parts
from uslv_dist.inputs.job import Inputs

WITHOUT_MODEL = {"curves": "/flows", "vols": "/caplets"}
Route = tuple[str, str, Rung | None]
"""(market, model, rung). Parts that need no model go under a name of `WITHOUT_MODEL`."""


class Role(IntEnum):
    MAIN = 0
    LESSER = 1
    """The smaller share of a part that is blended between two rungs."""
    CORRECTION = 2
    """A piece of a part, added on its own rung or taken away on the part's."""


class Member(NamedTuple):
    trade: int
    """Its place in the book."""
    part: Part
    role: Role = Role.MAIN


class Members(NamedTuple):
    """Many, by column."""

    trades: Ints
    table: Table
    roles: Ints


@dataclass
class Routed:
    """The parts that take one route."""

    single: dict[type[Part], list[Member]] = field(default_factory=lambda: defaultdict(list))
    tables: dict[type[Part], list[Members]] = field(default_factory=lambda: defaultdict(list))
    first: tuple[float, int] = (np.inf, 0)
    """Its first trade, and a number that orders the routes which share that."""

    def block(self) -> tuple[Block, Ints, Ints]:
        """With each part's trade and role. As in `Block.of`, tables are in order of name, and then by trade."""
        by_kind = [self._of_kind(kind) for kind in sorted({*self.single, *self.tables}, key=lambda kind: kind.__name__)]
        trades, tables, roles = zip(*by_kind, strict=True)
        return Block(tables), np.concatenate(trades), np.concatenate(roles)

    def _of_kind(self, kind: type[Part]) -> Members:
        every = list(self.tables.get(kind, ()))
        if kind in self.single:
            own_trades, parts, own_roles = zip(*self.single[kind], strict=True)
            every.append(Members(np.array(own_trades), kind.table(parts), np.array(own_roles, np.int64)))
        trades, roles = np.concatenate([one.trades for one in every]), np.concatenate([one.roles for one in every])
        table = joined([one.table for one in every])
        if (np.diff(trades) >= 0).all():
            return Members(trades, table, roles)
        order = np.argsort(trades, kind="stable")
        return Members(trades[order], table.take(order), roles[order])


def routes_of(inputs: Inputs, held: Iterable[Parts]) -> dict[Route, Routed]:
    routes: dict[Route, Routed] = defaultdict(Routed)
    router_of = cache(lambda market, model: _Router(inputs, market, model))
    for parts in held:
        turn = 0
        for trade, (part, market, model) in parts.single:
            name = WITHOUT_MODEL.get(part.needs, model)
            shares = router_of(market, model).route(part) if part.needs == "model" else [(None, part, Role.MAIN)]
            for rung, share, role in shares:
                routed, turn = routes[market, name, rung], turn + 1
                routed.single[type(share)].append(Member(trade, share, role))
                routed.first = min(routed.first, (trade, turn))
        for kind, table, trades, market, model in parts.tables:
            name, whole = WITHOUT_MODEL.get(kind.needs, model), Members(trades, table, np.zeros_like(trades))
            by_rung = router_of(market, model).route_table(whole) if kind.needs == "model" else [(None, whole)]
            for rung, members in by_rung:
                routed = routes[market, name, rung]
                routed.tables[kind].append(members)
                routed.first = min(routed.first, (int(members.trades.min()), rung.maturity if rung else 0))
    return dict(routes)


class _Router:
    def __init__(self, inputs: Inputs, name: str, model: str) -> None:
        market, self._settings = inputs.markets[name], inputs.settings_of(name, model)
        self._ladder = asset_class_of(market).ladder(market, self._settings)
        self._blend = asset_class_of(market).blend(market, self._settings)
        self._is_fitted = self._settings.europeans == "market"
        self._shares = cache(self._shares_of)

    def _shares_of(self, maturity_day: int, has_formula: bool) -> list[tuple[Rung | None, float, Role]]:
        if self._settings.is_hull_white:
            return [(None, 1.0, Role.MAIN)]
        if has_formula and self._is_fitted:
            return [(self._ladder(maturity_day), 1.0, Role.MAIN)]
        shares = self._blend(maturity_day)
        main = max(shares, key=lambda pair: pair[1])[0]
        return [(rung, share, Role.MAIN if rung is main else Role.LESSER) for rung, share in shares]

    def route(self, part: Part) -> Iterator[tuple[Rung | None, Part, Role]]:
        """Parts whose values sum to this one's, each with its rung.

        Adjusters give a short swap its own vol on a long rung, but not its own smile's dynamics. So the shorter
        pieces of an amortiser are moved to their own rungs, and only what it adds to them stays on the long one.
        """
        shares = self._shares(part.maturity_day if self._is_fitted else part.reach_day, part.has_formula)
        for rung, share, role in shares:
            yield rung, part if share == 1 else part.scaled(share), role
        if self._settings.is_hull_white or part.has_formula or not self._is_fitted:
            return
        for piece in part.shorter_pieces():
            if not piece.has_formula:
                yield from ((rung, piece.scaled(-share), Role.CORRECTION) for rung, share, _ in shares)
                yield from (
                    (rung, piece.scaled(share), Role.CORRECTION) for rung, share in self._blend(piece.maturity_day)
                )

    def route_table(self, whole: Members) -> Iterator[tuple[Rung | None, Members]]:
        """As `route`, for parts that have no shorter pieces."""
        cases, case_of_part = np.unique(2 * whole.table.maturity_days + whole.table.by_formula, return_inverse=True)
        by_case = [self._shares(case // 2, bool(case % 2)) for case in cases.tolist()]
        rungs: dict[Rung | None, int] = {}
        entries = [(rungs.setdefault(rung, len(rungs)), share, role) for one in by_case for rung, share, role in one]
        offsets, places = take_rows(offsets_of([len(one) for one in by_case]), case_of_part)
        parts, (numbers, shares, roles) = owners(offsets), np.array(entries, float)[places].T
        order = np.argsort(numbers, kind="stable")
        for rung, own in zip(rungs, np.split(order, np.flatnonzero(np.diff(numbers[order])) + 1), strict=True):
            table = whole.table.take(parts[own]).scaled(shares[own])
            yield rung, Members(whole.trades[parts[own]], table, roles[own].astype(np.int64))
