"""Stress tables, grids, replays, users' scenario tables and the library, into scenario sets."""

import datetime
import math
from collections.abc import Callable
from dataclasses import replace
from itertools import product

import numpy as np

from uslv_dist.arrays import BP
from uslv_dist.inputs.files import Files
from uslv_dist.inputs.findings import refuse
from uslv_dist.inputs.scenarios.factor_names import FactorNames
from uslv_dist.inputs.scenarios.histories import ore_history, read_history
from uslv_dist.inputs.scenarios.history_columns import split_unit
from uslv_dist.inputs.scenarios.ore_pillars import PillarKeys
from uslv_dist.inputs.scenarios.ore_scenarios import is_ore_scenarios
from uslv_dist.inputs.scenarios.rate_kinds import RateKindReader
from uslv_dist.inputs.spec import GridSpec, MoveSpec, StressSpec, TableSpec
from uslv_dist.inputs.tables.cells import as_text
from uslv_dist.inputs.tables.table import LARGEST_RATE, Row, Table, read_table, with_columns
from uslv_dist.inputs.validation import nearest
from uslv_dist.market.calendars import Tenor
from uslv_dist.market.shifts import SurfaceShift, TermShift
from uslv_dist.market.shock import Move, ParameterMove, Shock
from uslv_dist.models.settings import PARAMETERS
from uslv_dist.risk import library
from uslv_dist.risk.factors import FactorSpace, RiskFactor
from uslv_dist.risk.history import LONGEST_GAP, HistoryError
from uslv_dist.risk.scenarios import Listed, Observed, ScenarioSet

_SIZES = ("curve_bp", "spot_pct", "vol_pct", "vol_bp", "sf_pct", "spread_bp", "spread_pct", "recovery_points")
_ORE_KEYS = ("simulation", "curve_tenors", "vol_expiries", "vol_tenors", "horizon_days")
is_scenario_header = with_columns(["scenario", "name"])


def grid_axes(spec: GridSpec) -> dict[str, list[float]]:
    lists = {key: getattr(spec, key) for key in _SIZES} | spec.model
    return {key: values for key, values in lists.items() if values}


def _term(sizes: dict[Tenor, float] | None, unit: float) -> TermShift | None:
    points = sorted({tenor.years: size * unit for tenor, size in (sizes or {}).items()}.items())
    return TermShift(tuple(time for time, _ in points), tuple(size for _, size in points)) if points else None


def _surface(sizes: dict[Tenor, float] | None, unit: float) -> SurfaceShift | None:
    term = _term(sizes, unit)
    return SurfaceShift(term.times, (0.0,), tuple((size,) for size in term.values)) if term else None


def require_refit(name: str, moves_vols: bool, recalibrate: bool, file: str) -> None:
    if moves_vols and not recalibrate:
        message = f"{name!r} moves vols with recalibrate = false, and a model sees vols only through a refit"
        raise refuse(message, "Remove recalibrate = false, or use sf_pct", file)


class StressReader:
    def __init__(self, files: Files, names: FactorNames, file: str) -> None:
        self.files, self.names, self.file = files, names, file

    def stress(self, spec: StressSpec) -> ScenarioSet:
        return _single(spec.name, self._shock(spec))

    def _shock(self, spec: StressSpec) -> Shock:
        moves = [self._move(spec.name, move, spec.underlying) for move in (spec, *spec.moves)]
        if replay := spec.replay:
            kinds = RateKindReader(self.files.findings, self.names, replay.rates, f"stress {spec.name!r}", self.file)
            history = read_history(self.files, replay.history, replay.unit, self.names, rate_kinds=kinds)
            space = FactorSpace(history.factors, par_curves=kinds.par_curves(history.factors))
            try:
                moves += space.shock(history.window(replay.start, replay.end)).moves
            except HistoryError as error:
                raise refuse(f"stress {spec.name!r}: {error}", "Change the window", self.file) from None
        require_refit(spec.name, any(move.moves_vols for move in moves), spec.recalibrate, self.file)
        return Shock(tuple(moves), spec.recalibrate, spec.sticky)

    def _move(self, name: str, spec: MoveSpec, default: str | None) -> Move:
        underlying = spec.underlying or default
        underlying = self.names.underlying(underlying, self.file) if underlying else None
        beyond_curves = spec.vol_pct or spec.vol_bp or spec.sf_pct or spec.spot_pct or spec.model or spec.model_pct
        if underlying and self.names.is_curve(underlying) and beyond_curves:
            message = f"stress {name!r} names the curve {underlying}, which only curve_bp can move"
            raise refuse(message, "Put the other sizes in a move of their own", self.file)
        if underlying and spec.spot_pct and not self.names.is_spot(underlying):
            raise refuse(f"stress {name!r} has spot_pct, and {underlying} has no spot", "Name a spot market", self.file)
        if spec.futures_pct and (underlying is None or self.names.kinds.get(underlying) != "commodity"):
            raise refuse(f"stress {name!r} has futures_pct", "Name a commodity as its underlying", self.file)
        self._check_credit(name, spec, underlying)
        parameters = [
            ParameterMove(self.names.parameter(key, self.file), "set", value) for key, value in spec.model.items()
        ]
        parameters += [
            ParameterMove(self.names.parameter(key, self.file), "scale", pct / 100)
            for key, pct in spec.model_pct.items()
        ]
        return Move(
            underlying,
            curve=_term(spec.curve_bp, BP),
            vol_scale=_surface(spec.vol_pct, 0.01),
            vol_shift=_surface(spec.vol_bp, BP),
            spot_scale=spec.spot_pct / 100,
            speed_factors=_surface(spec.sf_pct, 0.01),
            parameters=tuple(parameters),
            spread_scale=_term(spec.spread_pct, 0.01),
            spread_shift=_term(spec.spread_bp, BP),
            recovery_shift=spec.recovery_points / 100,
            defaults=spec.default,
            futures_scale=_term(spec.futures_pct, 0.01),
        )

    def _check_credit(self, name: str, spec: MoveSpec, underlying: str | None) -> None:
        given = [key for key in ("spread_bp", "spread_pct", "recovery_points", "default") if getattr(spec, key)]
        if given and underlying and not self.names.is_credit(underlying):
            message = f"stress {name!r} has {given[0]}, and {underlying} is not a credit market"
            raise refuse(message, "Name a credit market, or none to move them all", self.file)
        if given and not any(map(self.names.is_credit, self.names.kinds)):
            note = f"stress {name!r} has {given[0]}, which does nothing, as the job has no credit market"
            self.files.findings.note(note, self.file)

    def _from_sizes(
        self, name: str, sizes: dict[str, float], spec: GridSpec | TableSpec, underlying: str | None
    ) -> Shock:
        fields = {key: size for key, size in sizes.items() if key in _SIZES}
        model = {key: size for key, size in sizes.items() if key not in _SIZES}
        common = {"name": name, "underlying": underlying, "recalibrate": spec.recalibrate, "sticky": spec.sticky}
        return self._shock(StressSpec.model_validate(fields | common | {"model": model}))

    def grid(self, spec: GridSpec) -> ScenarioSet:
        axes = grid_axes(spec)
        if not axes:
            raise refuse(f"grid {spec.name!r} has no points", "Give it a list of sizes", self.file)
        points = [dict(zip(axes, values, strict=True)) for values in product(*axes.values())]
        labels = tuple(f"{spec.name}/" + "/".join(f"{key}={size:g}" for key, size in point.items()) for point in points)
        shocks = tuple(self._from_sizes(spec.name, point, spec, spec.underlying) for point in points)
        return ScenarioSet(spec.name, "grid", Listed(labels, shocks))

    def table(self, spec: TableSpec) -> ScenarioSet:
        """A row per scenario. Columns are the keys of a stress, or else the names of risk factors."""
        table = read_table(self.files, spec.file, "scenario table", is_scenario_header, "a scenario column")
        if is_ore_scenarios(table):
            return self._ore_table(spec, table)
        if stray := [key for key in _ORE_KEYS if key in spec.model_fields_set]:
            message = (
                f"scenario_table {spec.name!r}: {', '.join(stray)} is for ORE's scenarios, and {table.name} is not"
            )
            raise refuse(message, "Remove it, or give a file with Date, Scenario and Numeraire", self.file)
        table.name_with_units(_SIZES)
        label = table.one_of(["scenario", "name"])

        def name_of(row: Row) -> str:
            if not row.text(label):
                raise row.error("the scenario has no name", "Fill it in")
            return row.text(label)

        titles = {p: as_text(cell) for p, cell in enumerate(table.header) if table.keys[p] and p != table.place(label)}
        if not any("/" in title for title in titles.values()):
            known = [key for key in (*_SIZES, *PARAMETERS) if table.has(key)]
            if len(known) + table.has("underlying") < len(titles) or not known:
                raise refuse(
                    "a column is not a shock",
                    f"Use {', '.join(_SIZES)}, parameters, or factors such as curve/USD/10Y",
                    table.name,
                )
            rows = table.each(
                lambda row: (
                    name_of(row),
                    self._from_sizes(
                        name_of(row),
                        {key: _size(row, key) for key in known if row.filled(key)},
                        spec,
                        row.text("underlying") or None,
                    ),
                )
            )
            return ScenarioSet(
                spec.name, "table", Listed(tuple(name for name, _ in rows), tuple(shock for _, shock in rows))
            )
        columns = {place: split_unit(title) for place, title in titles.items()}
        factors = tuple(self.names.parse(title, table.name) for title, _ in columns.values())
        if len(set(factors)) < len(factors):
            raise refuse("two columns name the same factor", "Keep one", table.name)
        require_refit(spec.name, any(factor.kind == "vol" for factor in factors), spec.recalibrate, self.file)
        readers = [
            _change(place, factor, scale) for (place, (_, scale)), factor in zip(columns.items(), factors, strict=True)
        ]
        changes = np.array(table.each(lambda row: [read(row) for read in readers]))
        space = FactorSpace(factors, spec.recalibrate, spec.sticky)
        return ScenarioSet(spec.name, "table", Observed(tuple(table.each(name_of)), space, changes))

    def _ore_table(self, spec: TableSpec, table: Table) -> ScenarioSet:
        """Its rows are levels, so each scenario is the change to one date from `horizon_days` rows before."""
        keys = PillarKeys(spec.simulation, spec.curve_tenors, spec.vol_expiries, spec.vol_tenors)
        history = ore_history(table, self.names, keys)
        last_date = datetime.date.fromordinal(int(history.days[-1]))
        try:
            changes = history.changes(None, last_date, None, spec.horizon_days)
        except HistoryError as error:
            remedy = f"Its rows are levels: give more dates, at most {LONGEST_GAP} days apart"
            raise refuse(str(error), remedy, table.name) from None
        span = "the row" if spec.horizon_days == 1 else f"{spec.horizon_days} rows"
        notes = [f"its rows are levels, so its {len(changes.dates):,} scenarios are changes from {span} before"]
        notes += ["it has dates after as_of, which are used"] if last_date > self.files.as_of else []
        for note in (*notes, *changes.notes):
            self.files.findings.note(note, table.name)
        require_refit(spec.name, any(factor.kind == "vol" for factor in history.factors), spec.recalibrate, self.file)
        space = FactorSpace(history.factors, spec.recalibrate, spec.sticky)
        labels = tuple(f"{spec.name}/{date}" for date in changes.dates)
        return ScenarioSet(spec.name, "table", Observed(labels, space, changes.values))

    def library(self, name: str, currencies: list[str]) -> list[ScenarioSet]:
        ladders = library.ladders()
        if name in ladders:
            specs = [StressSpec.model_validate(entry | {"name": f"{name}/{entry['name']}"}) for entry in ladders[name]]
            return [self.stress(spec) for spec in specs]
        if name not in library.irrbb_names():
            raise refuse(
                f"{name!r} is not in the stress library", nearest(name, [*library.irrbb_names(), *ladders]), self.file
            )
        try:
            shocks = library.irrbb(
                name, currencies, [market for market, kind in self.names.kinds.items() if kind == "rates"]
            )
        except KeyError as error:
            raise refuse(
                f"{name} has no shock sizes for {error.args[0]}", "Write them as [[stress]] tables", self.file
            ) from None
        return [
            replace(_single(label, shock), gain_weight=library.gain_weight(name)) for label, shock in shocks.items()
        ]


def _single(name: str, shock: Shock) -> ScenarioSet:
    return ScenarioSet(name, "stress", Listed((name,), (shock,)))


def _size(row: Row, key: str) -> float:
    scale = {"bp": BP, "pct": 0.01}.get(key.rpartition("_")[2])
    return round(row.scaled(key, scale)[0] / scale, 10) if scale else row.plain(key)


def _change(place: int, factor: RiskFactor, scale: float | None) -> Callable[[Row], float]:
    """A blank cell is no change. A relative change, given as a share, is held as its log."""

    def read(row: Row) -> float:
        size, explicit = row.scaled(place, scale or 1.0) if row.filled(place) else (0.0, True)
        largest = math.inf if explicit or scale else LARGEST_RATE if factor.is_rate else 3.0
        if abs(size) > largest or (not factor.additive and size <= -1):
            raise row.error(
                f"{row.title(place)} {row.text(place)!r} would be a change of {size:.0%}",
                "End the column's name in _bp or _pct, and keep a fall under 100%",
            )
        return size if factor.additive else math.log1p(size)

    return read
