"""A job and all its files into typed values. Every problem is found before any is raised."""

import datetime
from collections import Counter
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

from uslv_dist.arrays import BP
from uslv_dist.errors import Problem
from uslv_dist.inputs.book import DEFAULT_MODEL, Position, read_book
from uslv_dist.inputs.factor_names import FactorNames
from uslv_dist.inputs.files import Files
from uslv_dist.inputs.findings import refuse
from uslv_dist.inputs.model_tables import read_model
from uslv_dist.inputs.rates_market import read_rates_market
from uslv_dist.inputs.spec import FileFormat, Job, RatesSpec, RunSpec, ScenarioTables, SensitivitySpec, SpotSpec
from uslv_dist.inputs.spot_market import SpotReader, currencies_of
from uslv_dist.inputs.stresses import StressReader
from uslv_dist.inputs.validation import nearest, read_toml, validated
from uslv_dist.inputs.var_sets import VarReader
from uslv_dist.limits import MAX_CELLS, MAX_SCENARIOS
from uslv_dist.market import Market, RatesMarket, currencies_in
from uslv_dist.models.settings import ModelSettings
from uslv_dist.risk.currencies import Conversion, conversions
from uslv_dist.risk.scenarios import BASE, ScenarioSet
from uslv_dist.risk.sensitivities import BumpSettings, Sensitivity, cross_gamma, sensitivities


@dataclass(frozen=True)
class Stored:
    """A market that `uslv calibrate` stored, with the models it was calibrated under."""

    market: Market
    models: dict[str, ModelSettings]
    store: str
    notes: list[str]
    states: dict[str, str]
    """The key of each state, by what it is a calibration of."""


OpenStored = Callable[[str, str], Stored]
"""("store#name", market) → what is stored under that name."""
JobLike = str | Path | Job | Mapping[str, Any]


@dataclass
class Inputs:
    as_of: datetime.date
    run: RunSpec
    currency: str = ""
    markets: dict[str, Market] = field(default_factory=dict)
    models: dict[str, ModelSettings] = field(default_factory=dict)
    stored: dict[str, Stored] = field(default_factory=dict)
    positions: list[Position] = field(default_factory=list)
    conversions: dict[str, Conversion] = field(default_factory=dict)
    sets: list[ScenarioSet] = field(default_factory=lambda: [BASE])
    sensitivities: list[Sensitivity] = field(default_factory=list)
    vega_split: bool = False
    notes: list[Problem] = field(default_factory=list)
    hashes: dict[str, str] = field(default_factory=dict)


def load_job(job: JobLike, open_stored: OpenStored, book: Any = None, purpose: str = "run") -> Inputs:
    """`book` replaces the job's own. To "calibrate", scenarios are not read and a book is optional."""
    files, name, spec = _open(job)
    loader = _Loader(files, name, spec if book is None else spec.model_copy(update={"book": book}))
    markets = loader.read_markets(open_stored)
    loader.read_models()
    inputs = loader.inputs
    if purpose != "calibrate":
        loader.read_book(markets)
        loader.read_scenarios()
    elif spec.book is not None and any(settings.ladder == "exact" for settings in inputs.models.values()):
        loader.read_book(markets)  # an exact ladder has no rungs but the book's
    if files.findings.problems:
        files.findings.problems += [Problem(p.reason) for p in inputs.positions if p.status == "failed"]
    files.findings.raise_problems()
    inputs.notes, inputs.hashes = files.findings.notes, files.hashes
    return inputs


def _open(job: JobLike) -> tuple[Files, str, Job]:
    hashes: dict[str, str] = {}
    name, notes = "job", []
    if isinstance(job, str | Path):
        name, files = Path(job).name, Files(Path(job).parent, datetime.date.min)
        table = read_toml(files, name)
        job, hashes, notes = (
            table | {"folder": files.folder / str(table.get("folder", ""))},
            files.hashes,
            files.findings.notes,
        )
    spec = job if isinstance(job, Job) else validated(Job, job, name)
    if not 1950 <= spec.as_of.year <= 2085:
        raise refuse(f"as_of {spec.as_of} is not between 1950 and 2085", "Correct it", name)
    shared = {key: value for key, value in spec.files.items() if not isinstance(value, dict)}
    own = {
        key: validated(FileFormat, value, name, f"files.{key}")
        for key, value in spec.files.items()
        if key not in shared
    }
    files = Files(
        spec.folder, spec.as_of, format=validated(FileFormat, shared, name, "files"), overrides=own, hashes=hashes
    )
    files.findings.notes += notes
    return files, name, spec


class _Loader:
    def __init__(self, files: Files, name: str, spec: Job) -> None:
        self.files, self.name, self.spec, self.findings = files, name, spec, files.findings
        self.inputs = Inputs(spec.as_of, spec.run)

    def read_markets(self, open_stored: OpenStored) -> dict[str, Market | None]:
        """Rates first, since spot assets discount on them."""
        markets: dict[str, Market | None] = dict.fromkeys(self.spec.market)
        rates: dict[str, RatesMarket] = {}
        for name, spec in sorted(self.spec.market.items(), key=lambda item: isinstance(item[1], SpotSpec)):
            with self.findings.collecting(f"{self.name}, market.{name}"):
                if spec.state is not None:
                    markets[name] = self._stored(name, spec, open_stored)
                elif isinstance(spec, RatesSpec):
                    markets[name] = read_rates_market(self.files, self.name, name, spec)
                elif all(markets.get(currency or "", True) for currency in currencies_of(name, spec)):
                    markets[name] = SpotReader(self.files, self.name, name, spec, rates).read()
            if isinstance(market := markets[name], RatesMarket) and (
                market.currency not in rates or name == market.currency
            ):
                rates[market.currency] = market
        self.inputs.markets = {name: market for name, market in markets.items() if market is not None}
        return markets

    def _stored(self, name: str, spec: RatesSpec | SpotSpec, open_stored: OpenStored) -> Market:
        if others := spec.model_fields_set - {"state", "kind", "currency", "conventions"}:
            raise refuse(
                f"market.{name} has state and also {', '.join(sorted(others))}", "A state replaces them all", self.name
            )
        url, mark, label = str(spec.state).partition("#")
        url = url if "://" in url else str(self.files.path(url).resolve())
        stored = open_stored(f"{url}#{label if mark else self.spec.as_of}", name)
        if stored.market.as_of != self.spec.as_of:
            raise refuse(
                f"{spec.state} was calibrated on {stored.market.as_of}, not {self.spec.as_of}",
                "Change as_of",
                self.name,
            )
        conventions = str(getattr(spec, "conventions", None) or "").upper()
        index = stored.market.conventions.index if isinstance(stored.market, RatesMarket) else ""
        if spec.currency not in (None, stored.market.currency) or conventions not in ("", index):
            raise refuse(
                f"market.{name} names another currency or conventions than {spec.state} has",
                "Remove the key",
                self.name,
            )
        self.inputs.stored[name] = stored
        for note in stored.notes:
            self.findings.note(f"when it was calibrated: {note}", str(spec.state))
        return stored.market

    def read_models(self) -> None:
        """A job that names no model of its own takes those of its stored markets."""
        models = {DEFAULT_MODEL: ModelSettings()}
        for stored in reversed(self.inputs.stored.values()):
            models |= stored.models
        tables = self.spec.models | ({} if self.spec.model is None else {DEFAULT_MODEL: self.spec.model})
        for name, table in tables.items():
            models[name] = ModelSettings()
            with self.findings.collecting():
                models[name] = read_model(
                    self.files, self.name, "model" if name == DEFAULT_MODEL else f"models.{name}", table
                )
        self.inputs.models = models

    def read_book(self, markets: Mapping[str, Market | None]) -> None:
        inputs, spec = self.inputs, self.spec
        with self.findings.collecting():
            if spec.book is None:
                raise refuse("book is missing", 'Add book = "book.csv"', self.name)
            inputs.positions = read_book(self.files, spec.book, markets, inputs.models)
        used = list(dict.fromkeys(position.currency for position in inputs.positions if position.currency))
        inputs.currency = spec.currency or next(
            (m.currency for m in inputs.markets.values() if m.currency in used or not used), ""
        )
        known = conversions(inputs.currency, inputs.markets, spec.fx_rates)
        inputs.conversions = {currency: known[currency] for currency in (inputs.currency, *used) if currency in known}
        for currency in used:
            if currency not in known and all(markets.values()):
                remedy = f"Add an FX market, or fx_rates = {{ {currency} = … }} in {inputs.currency} per {currency}"
                self.findings.problems.append(
                    Problem(f"trades in {currency} cannot be totalled in {inputs.currency}", remedy, self.name)
                )

    def read_scenarios(self) -> None:
        inputs = self.inputs
        currencies = currencies_in(inputs.markets.values())
        kinds = dict.fromkeys(currencies, "currency") | {name: spec.kind for name, spec in self.spec.market.items()}
        names = FactorNames(
            self.name, kinds | {name: getattr(m, "kind", "rates") for name, m in inputs.markets.items()}
        )
        sources: list[tuple[str, ScenarioTables, Files]] = [(self.name, self.spec, self.files)]
        for path in self.spec.include:
            with self.findings.collecting():
                tables = validated(ScenarioTables, read_toml(self.files, path), path)
                sources.append((path, tables, self.files.beside(path)))
        for file, tables, files in sources:
            self._read_tables(StressReader(files, names, file), tables, currencies)
        self._check_scenarios()
        if self.spec.sensitivities:
            with self.findings.collecting():
                self._read_sensitivities(self.spec.sensitivities, names)

    def _read_tables(self, reader: StressReader, tables: ScenarioTables, currencies: list[str]) -> None:
        readers: list[tuple[list[Any], Callable[[Any], list[ScenarioSet]]]] = [
            (tables.stress, lambda spec: [reader.stress(spec)]),
            (tables.stress_library, lambda name: reader.library(name, currencies)),
            (tables.stress_grid, lambda spec: [reader.grid(spec)]),
            (tables.scenario_table, lambda spec: [reader.table(spec)]),
            (tables.var, lambda spec: [VarReader(reader.files, reader.names, reader.file, spec).read()]),
        ]
        for specs, read in readers:
            for spec in specs:
                with self.findings.collecting():
                    self.inputs.sets += read(spec)

    def _check_scenarios(self) -> None:
        inputs, problems = self.inputs, self.findings.problems
        count = sum(len(one.scenarios) for one in inputs.sets)
        if count > MAX_SCENARIOS or count * len(inputs.positions) > MAX_CELLS:
            limits = f"the limits are {MAX_SCENARIOS:,} scenarios and {MAX_CELLS:,} cells"
            problems.append(
                Problem(
                    f"{count:,} scenarios × {len(inputs.positions):,} trades is too many; {limits}",
                    "Split the job",
                    self.name,
                )
            )
            return
        labels = Counter(label for one in inputs.sets for label in one.scenarios.labels)
        repeated = [
            name for counts in (Counter(one.name for one in inputs.sets), labels) for name, n in counts.items() if n > 1
        ]
        problems += [
            Problem(f"the scenario name {name!r} is used twice", 'Rename one; "base" is taken', self.name)
            for name in list(dict.fromkeys(repeated))[:10]
        ]
        used = {name for settings, rates in self._models_in_use() for name in settings.parameters(rates)}
        moved = {
            p.name
            for one in inputs.sets
            for move in one.scenarios.part(0, 1).shocks()[0].moves
            for p in move.parameters
        }
        for name in sorted(moved - used):
            self.findings.note(
                f"a scenario moves {name}, which no model in use has, so that move does nothing", self.name
            )

    def _models_in_use(self) -> list[tuple[ModelSettings, bool]]:
        inputs = self.inputs
        pairs = dict.fromkeys((p.model, p.underlying) for p in inputs.positions if p.needs_model)
        return [(inputs.models[model], isinstance(inputs.markets[market], RatesMarket)) for model, market in pairs]

    def _read_sensitivities(self, spec: SensitivitySpec, names: FactorNames) -> None:
        inputs = self.inputs
        pillars = [
            tuple(sorted(set(p), key=lambda t: t.years))
            for p in (spec.curve_tenors, spec.vol_expiries, spec.vol_tenors, spec.sf_times)
        ]
        inputs.vega_split = "vega-split" in spec.factors
        bumps = BumpSettings(
            kinds=(*spec.factors, *["vol"] * inputs.vega_split),
            buckets=spec.buckets,
            curve_tenors=pillars[0],
            vol_expiries=pillars[1],
            vol_tenors=pillars[2],
            sf_times=pillars[3],
            sf_strikes=tuple(sorted(set(spec.sf_strikes))),
            curve_size=spec.curve_bp * BP,
            normal_vol_size=spec.normal_vol_bp * BP,
            black_vol_size=spec.black_vol_pct / 100,
            spot_size=spec.spot_pct / 100,
            sf_size=spec.sf_pct / 100,
            dynamics_size=spec.exoticness_vol,
            model_sizes={names.parameter(name, self.name): size for name, size in spec.model.items()},
            recalibrate=spec.recalibrate,
            sticky=spec.sticky,
        )
        markets, models = list(inputs.markets.values()), self._models_in_use()
        inputs.sensitivities = sensitivities(bumps, markets, models)
        if spec.cross_gammas:
            every = replace(bumps, kinds=("curve", "par", "vol", "spot", "sf", "model"), buckets=True)
            known = {one.name: one for one in sensitivities(every, markets, models) if len(one.shocks) == 2}
            for name in (name for pair in spec.cross_gammas for name in pair if name not in known):
                raise refuse(f"cross_gammas names {name!r}, which is not a factor", nearest(name, known), self.name)
            inputs.sensitivities += [cross_gamma(known[a], known[b]) for a, b in dict.fromkeys(spec.cross_gammas)]
