"""The plan: which models to calibrate, which trades each serves, and how the work is cut.

It depends on the job alone, never on the cluster, so neither do the results.
"""

import math
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, field

import numpy as np

from uslv_dist.arrays import DAYS_PER_YEAR, Ints
from uslv_dist.calibration.ladder import Ladder, Rung
from uslv_dist.digest import digest
from uslv_dist.inputs.job import Inputs
from uslv_dist.market import RatesMarket
from uslv_dist.models.settings import ModelSettings
from uslv_dist.products.blocks import Block, RatesBlock, RatesTerms, SpotBlock, SpotTerms
from uslv_dist.risk.scenarios import Listed, Scenarios, ScenarioSet
from uslv_dist.risk.sensitivities import Exposure
from uslv_dist.runtime import costs
from uslv_dist.runtime.fingerprint import engine
from uslv_dist.runtime.tasks import BlockRef, ModelRef, PieceRef

_MOST_ROWS = 256
_PIECE_CELLS = 1 << 19
_BLOCK_FLOWS = 200_000


@dataclass(eq=False)
class TradeGroup:
    """Trades that are valued together: on one model, or needing none."""

    ref: BlockRef
    block: Block
    trades: Ints
    """Places in the book."""
    seconds: float
    """Estimated, for one scenario."""
    rows: int
    """Scenarios in a piece."""
    exposure: Exposure
    bumps: list[tuple[list[int], PieceRef]] = field(default_factory=list)
    """The sensitivities that touch these trades, by their places, and the piece that holds their shocks."""


class Plan:
    def __init__(self, inputs: Inputs) -> None:
        self.inputs = inputs
        self.market_keys = {name: digest(market) for name, market in inputs.markets.items()}
        self.models: dict[str, ModelRef] = {}
        self.groups: list[TradeGroup] = []
        self._ladders: dict[tuple[str, bool], Ladder] = {}
        self._parts: dict[tuple[str, int, int], tuple[Scenarios, str]] = {}
        for (market, model, rung), members in self._route().items():
            self._add_groups(market, model, rung, members)
        self.groups.sort(key=lambda group: -group.seconds)

    def add_whole_ladder(self) -> None:
        for name, market in self.inputs.markets.items():
            for model, settings in self.inputs.models.items():
                if isinstance(market, RatesMarket):
                    for rung in Ladder(market).whole():
                        self._model(name, model, rung)
                elif market.smiles is not None and settings.curve_factors == 1:
                    self._model(name, model, None)

    def pieces(
        self, group: TradeGroup, one: ScenarioSet, start: int = 0, stop: int | None = None
    ) -> Iterator[tuple[int, PieceRef]]:
        """(first scenario, piece) for the pieces of a set that hold its scenarios `start` to `stop`."""
        policy = self.inputs.run.keep_states
        keep = group.ref.shared or policy == "all" or (policy == "stresses" and one.kind == "stress")
        for first in range(start - start % group.rows, len(one.scenarios) if stop is None else stop, group.rows):
            if (one.name, first, group.rows) not in self._parts:
                part = one.scenarios.part(first, first + group.rows)
                self._parts[one.name, first, group.rows] = part, part.key()
            part, key = self._parts[one.name, first, group.rows]
            yield first, PieceRef(digest(group.ref.key, key, keep), part, keep)

    def all_pieces(self, group: TradeGroup) -> Iterator[PieceRef]:
        """Each once, though two scenarios with the same shock share a piece."""
        pieces = [piece for one in self.inputs.sets for _, piece in self.pieces(group, one)]
        return iter({piece.key: piece for piece in (*pieces, *(piece for _, piece in group.bumps))}.values())

    def tasks(self) -> Iterator[tuple[TradeGroup, list[PieceRef]]]:
        """Small pieces are bundled, up to the job's task length."""
        for group in self.groups:
            bundle: list[PieceRef] = []
            for piece in self.all_pieces(group):
                if bundle and sum(len(other.scenarios) for other in (*bundle, piece)) > group.rows:
                    yield group, bundle
                    bundle = []
                bundle.append(piece)
            yield group, bundle

    def scattered(self, model: ModelRef) -> bool:
        """Whether one calibration is worth spreading over the cluster."""
        if model.settings.calibration != "auto":
            return model.settings.calibration == "scattered"
        return len(self.models) < costs.FEW_MODELS and costs.state_task_pays(model.settings)

    def _route(self) -> dict[tuple[str, str, Rung | None], list[int]]:
        """Trades with no rights need no model: they go under the name "flows" or "caplets", with a slash."""
        routes: dict[tuple[str, str, Rung | None], list[int]] = defaultdict(list)
        for place, position in enumerate(self.inputs.positions):
            terms, name = position.terms, position.underlying
            if isinstance(terms, SpotTerms):
                routes[name, position.model, None].append(place)
            elif terms is not None and not terms.option:
                routes[name, "/caplets" if terms.caplets else "/flows", None].append(place)
            elif terms is not None:
                market, exact = (self.inputs.markets[name], self.inputs.models[position.model].ladder == "exact")
                assert isinstance(market, RatesMarket)
                if (name, exact) not in self._ladders:
                    self._ladders[name, exact] = Ladder(market, exact)
                routes[name, position.model, self._ladders[name, exact].rung(terms.maturity)].append(place)
        return dict(routes)

    def _model(self, market: str, model: str, rung: Rung | None) -> ModelRef:
        label = "/".join([market, model, *([rung.label] if rung else [])])
        if label not in self.models:
            settings = self.inputs.models[model]
            chosen = settings.model_dump(exclude_defaults=True, exclude={"europeans", "ladder", "calibration"})
            # What the state is a calibration of. Named calibrations keep this, so it must not change in a release.
            identity = digest(
                market, chosen, settings.calibration == "scattered", rung and (rung.maturity, rung.horizon)
            )
            stored = self.inputs.stored.get(market)
            found = stored.states.get(identity) if stored else None
            key = found or digest(self.market_keys[market], identity, engine())
            self.models[label] = ModelRef(
                label,
                key,
                identity,
                self.market_keys[market],
                settings,
                rung,
                stored.store if stored and found else None,
            )
        return self.models[label]

    def _add_groups(self, name: str, model_name: str, rung: Rung | None, members: list[int]) -> None:
        inputs, market = self.inputs, self.inputs.markets[name]
        model = None if model_name.startswith("/") else self._model(name, model_name, rung)
        settings = model.settings if model else ModelSettings()
        terms = [inputs.positions[place].terms for place in members]
        rates = [one for one in terms if isinstance(one, RatesTerms)]
        whole: Block = (
            RatesBlock.of(rates) if rates else SpotBlock.of([one for one in terms if isinstance(one, SpotTerms)])
        )
        fitting, pricing = costs.calibration(settings) if model else 0.0, costs.pricing(whole, settings)
        count = math.ceil(pricing / max(4 * inputs.run.task_seconds, 4 * fitting))
        if isinstance(whole, RatesBlock):
            count = max(count, math.ceil(whole.flows.offsets[-1] / _BLOCK_FLOWS))
        for part in np.array_split(np.arange(len(members)), min(count, len(members))):
            block, seconds = whole.take(part), fitting + pricing * len(part) / len(members)
            trades_key = digest(block)
            key = digest(trades_key, self.market_keys[name], model and model.key, settings.europeans, engine())
            ref = BlockRef(
                model.label if model else name + model_name,
                key,
                trades_key,
                self.market_keys[name],
                model,
                count > 1 and model is not None,
            )
            most = min(inputs.run.task_seconds / seconds, _PIECE_CELLS / len(part), _MOST_ROWS)
            shortest, longest = 0.0, math.inf
            if isinstance(block, RatesBlock):
                longest = (rung.horizon if rung else block.flows.days.max(initial=0)) / DAYS_PER_YEAR
                shortest = min(rung.maturity, *(one.maturity for one in rates)) / DAYS_PER_YEAR if rung else 0.0
            exposure = Exposure(market, settings if model else None, model_name != "/flows", shortest, longest)
            group = TradeGroup(
                ref, block, np.array(members)[part], seconds, 1 << int(math.log2(max(most, 1))), exposure
            )
            self._add_bumps(group)
            self.groups.append(group)

    def _add_bumps(self, group: TradeGroup) -> None:
        every, keep = self.inputs.sensitivities, group.ref.shared or self.inputs.run.keep_states == "all"
        touching = [place for place, one in enumerate(every) if one.touches(group.exposure)]
        step = max(group.rows // 2, 1)
        for start in range(0, len(touching), step):
            places = touching[start : start + step]
            shocks = tuple(shock for place in places for shock in every[place].shocks)
            scenarios = Listed(tuple(every[place].name for place in places for _ in every[place].shocks), shocks)
            group.bumps.append(
                (places, PieceRef(digest(group.ref.key, [every[place].key for place in places], keep), scenarios, keep))
            )
