"""Parts cut into blocks, with all that the client needs to know of a block that it does not hold."""

import math
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace

import numpy as np

from uslv_dist.arrays import Ints
from uslv_dist.calibration.asset_classes import asset_class_of
from uslv_dist.contracts.block import Block
from uslv_dist.contracts.part import Work
from uslv_dist.digest import digest
from uslv_dist.inputs.books.runs import Parts
from uslv_dist.inputs.job import Inputs
from uslv_dist.market import Market
from uslv_dist.models.settings import ModelSettings
from uslv_dist.pricing.revalue import outside_smile
from uslv_dist.runtime import costs
from uslv_dist.runtime.routing import WITHOUT_MODEL, Role, Route, routes_of
from uslv_dist.store.store import Store

_BLOCK_FLOWS = 200_000


@dataclass(frozen=True, eq=False)
class Cut:
    route: Route
    first: tuple[float, int]
    """Orders the routes as the book does."""
    key: str
    """A hash of the block."""
    trades: Ints
    """By part: the place in the book of its trade."""
    roles: Ints
    """By part: its `routing.Role`."""
    work: Work
    shortest_swap: float
    last_time: float
    held: Block | None
    url: str = ""
    """The store that has the block, if it is not held."""
    known_warnings: dict[str, Ints] | None = None

    @property
    def block(self) -> Block:
        return self.held or Store(self.url).get("trades", self.key)

    def warnings(self, inputs: Inputs) -> dict[str, Ints]:
        """Those that need no valuation, each with its trades."""
        if self.known_warnings is not None:
            return self.known_warnings
        settings, market = settings_on(inputs, self.route), inputs.markets[self.route[0]]
        return {} if settings is None else _warnings(self, market, settings)

    def set_aside(self, inputs: Inputs, url: str) -> "Cut":
        """Put the block into a store, and let go of it. With no `url` it is only let go of."""
        if not url:
            return replace(self, held=None)
        Store(url).put("trades", self.key, self.held)
        return replace(self, held=None, url=url, known_warnings=self.warnings(inputs))


def settings_on(inputs: Inputs, route: Route) -> ModelSettings | None:
    """None for parts that need no model."""
    market, model, _ = route
    return None if model in WITHOUT_MODEL.values() else inputs.settings_of(market, model)


def cost_on(inputs: Inputs, route: Route) -> costs.Cost:
    return costs.Cost.of(settings_on(inputs, route), inputs.markets[route[0]].models_curve)


def cuts_of(inputs: Inputs, held: Iterable[Parts]) -> Iterator[Cut]:
    """One block for each route, or several if its parts are too many for one task."""
    routes = routes_of(inputs, held)
    for route in list(routes):
        routed = routes.pop(route)
        whole, trades, roles = routed.block()
        work = whole.work()
        by_time = cost_on(inputs, route).blocks(work, inputs.run.task_seconds)
        count = min(max(by_time, math.ceil(work.flows / _BLOCK_FLOWS)), len(whole))
        for places in np.array_split(np.arange(len(whole)), count):
            block = whole if count == 1 else whole.take(places)
            yield Cut(
                route=route,
                first=routed.first,
                key=digest(block),
                trades=trades[places],
                roles=roles[places],
                work=block.work(),
                shortest_swap=block.shortest_swap,
                last_time=block.last_known_time if route[2] else block.last_time,
                held=block,
            )


def _warnings(cut: Cut, market: Market, settings: ModelSettings) -> dict[str, Ints]:
    block = cut.block
    has_formula = np.concatenate([table.by_formula for table in block.tables])
    on_chain, times = ~(has_formula & (settings.europeans == "market")), block.first_exercise
    is_outside = outside_smile(block, market) & (cut.roles != Role.CORRECTION)
    is_early = on_chain & (times < settings.earliest_expiry(rates=market.models_curve) - 0.02)
    is_unquoted = on_chain & (times > 0) & (times < asset_class_of(market).unquoted_until(market))
    return {
        "its strike is outside the quoted smile, which is extrapolated": cut.trades[is_outside],
        "can be exercised before the model's first_expiry, where no smile is fitted": cut.trades[is_early],
        "expires well before the first quoted expiry, so its smile is the model's own": cut.trades[is_unquoted],
    }
