"""`[[var]]` tables into historical and Monte Carlo scenario sets."""

import numpy as np
from scipy.linalg import block_diag

from uslv_dist.arrays import Floats
from uslv_dist.inputs.files import Files
from uslv_dist.inputs.findings import refuse
from uslv_dist.inputs.scenarios.factor_names import FactorNames
from uslv_dist.inputs.scenarios.histories import read_history
from uslv_dist.inputs.scenarios.ore_pillars import PillarKeys
from uslv_dist.inputs.scenarios.rate_kinds import RateKindReader
from uslv_dist.inputs.scenarios.stresses import require_refit
from uslv_dist.inputs.spec import VarSpec
from uslv_dist.inputs.spec_types import Source
from uslv_dist.inputs.tables.cells import as_text
from uslv_dist.inputs.tables.sizes import TableLimit
from uslv_dist.inputs.tables.table import read_table, with_columns
from uslv_dist.limits import MAX_COVARIANCE_FACTORS, MAX_TABLE_CELLS
from uslv_dist.risk.factors import FactorSpace, RiskFactor
from uslv_dist.risk.history import Changes, History, HistoryError
from uslv_dist.risk.scenarios import MonteCarlo, Observed, Scenarios, ScenarioSet, principal_loadings

_DEFAULT_DAYS = 500
_COVARIANCE = TableLimit("a covariance", MAX_COVARIANCE_FACTORS, MAX_TABLE_CELLS, "Give fewer factors")
_LARGEST_DAILY = {"curve": 0.02, "spread": 0.02}
"""A daily standard deviation above this, or above 1 for other factors, is in the wrong unit."""
_MONTE_CARLO_KEYS = (
    "paths",
    "seed",
    "sampler",
    "distribution",
    "degrees_of_freedom",
    "components",
    "covariance",
    "volatilities",
    "correlations",
)


class VarReader:
    def __init__(self, files: Files, names: FactorNames, file: str, spec: VarSpec) -> None:
        self.files, self.names, self.file, self.spec = files, names, file, spec
        self.rate_kinds = RateKindReader(files.findings, names, spec.rates, f"var {spec.name!r}", file)

    def read(self) -> ScenarioSet:
        spec = self.spec
        scenarios, method = self._historical() if spec.method == "historical" else self._monte_carlo()
        return ScenarioSet(
            spec.name,
            "var",
            scenarios,
            tuple(dict.fromkeys(spec.confidence)),
            f"{method}; {spec.horizon_days}-day horizon",
        )

    def _refuse(self, message: str, remedy: str) -> Exception:
        return refuse(f"var {self.spec.name!r}: {message}", remedy, self.file)

    def _check_factors(self, count: int) -> None:
        """`count` is of those from a history or a table. A covariance holds the square of their number."""
        total = count + len(self.spec.volatilities)
        if total > MAX_COVARIANCE_FACTORS:
            message = f"{total:,} factors are more than the limit of {MAX_COVARIANCE_FACTORS:,} in a covariance"
            raise self._refuse(message, "Give fewer factors")

    def _space(self, factors: tuple[RiskFactor, ...]) -> FactorSpace:
        spec = self.spec
        require_refit(spec.name, any(factor.kind == "vol" for factor in factors), spec.recalibrate, self.file)
        par_curves = self.rate_kinds.par_curves(factors, from_history=spec.history is not None)
        return FactorSpace(factors, spec.recalibrate, spec.sticky, par_curves)

    def _changes(self, horizon: int) -> tuple[History, Changes]:
        """Without `days`, a dated window is taken whole, and otherwise the latest 500 changes or all there are."""
        spec = self.spec
        assert spec.history is not None
        history = read_history(
            self.files, spec.history, spec.unit, self.names, PillarKeys(spec.simulation), self.rate_kinds
        )
        end = spec.end or self.files.as_of
        try:
            changes = history.changes(spec.start, end, spec.days, horizon)
            if spec.days is None and spec.start is None and len(changes.dates) > _DEFAULT_DAYS:
                changes = history.changes(None, end, _DEFAULT_DAYS, horizon)
        except HistoryError as error:
            raise self._refuse(str(error), "Lower days, or give a longer history") from None
        for note in (*changes.notes, *(["its window ends after as_of"] if end > self.files.as_of else [])):
            self.files.findings.note(f"var {spec.name!r}: {note}", self.file)
        return history, changes

    def _historical(self) -> tuple[Scenarios, str]:
        spec = self.spec
        if stray := spec.model_fields_set.intersection(_MONTE_CARLO_KEYS):
            raise self._refuse(
                f"{', '.join(sorted(stray))} is for Monte Carlo", 'Set method = "monte-carlo", or remove it'
            )
        if spec.history is None:
            raise self._refuse("it has no history", 'Add history = { USD = "file.csv" }')
        history, changes = self._changes(spec.horizon_days)
        labels = tuple(f"{spec.name}/{date}" for date in changes.dates)
        method = (
            f"Historical: {len(labels)} {'overlapping ' * (spec.horizon_days > 1)}changes, "
            f"{changes.dates[0]} to {changes.dates[-1]}"
        )
        return Observed(labels, self._space(history.factors), changes.values), method

    def _monte_carlo(self) -> tuple[Scenarios, str]:
        spec = self.spec
        if (spec.history is not None and spec.covariance is not None) or (
            spec.history is None and spec.covariance is None and not spec.volatilities
        ):
            raise self._refuse("it needs one source of covariance", "Give history or covariance, or volatilities alone")
        self._check_factors(0)
        factors: tuple[RiskFactor, ...] = ()
        covariance, origin = np.zeros((0, 0)), "given volatilities"
        if spec.covariance is not None:
            (factors, covariance), origin = self._read_covariance(spec.covariance), "a given covariance"
        elif spec.history is not None:
            history, changes = self._changes(1)
            self._check_factors(len(history.factors))
            if len(changes.dates) < 3:
                raise self._refuse("the history is too short for a covariance", "Give a longer one")
            factors, covariance = history.factors, np.atleast_2d(np.cov(history.filled(changes.values).T))
            origin = f"{len(changes.dates)} daily changes to {changes.dates[-1]}"
        try:
            if spec.components and factors:
                loadings, share = principal_loadings(covariance, spec.components)
                covariance, origin = (
                    loadings @ loadings.T,
                    f"{loadings.shape[1]} principal components ({share:.1%} of variance) of {origin}",
                )
            factors, covariance = self._with_extras(factors, covariance)
            loadings = principal_loadings(covariance)[0] * np.sqrt(spec.horizon_days)
        except ValueError as error:
            raise self._refuse(str(error), "Check its correlations") from None
        freedom = spec.degrees_of_freedom if spec.distribution == "student-t" else None
        scenarios = MonteCarlo(
            spec.name, self._space(factors), loadings, spec.seed, spec.paths, spec.sampler == "sobol", freedom
        )
        law = f"Student-t({freedom:g})" if freedom else "normal"
        return (
            scenarios,
            f"Monte Carlo: {spec.paths} {law} {'Sobol' if scenarios.sobol else 'random'} draws from {origin}",
        )

    def _with_extras(
        self, factors: tuple[RiskFactor, ...], covariance: Floats
    ) -> tuple[tuple[RiskFactor, ...], Floats]:
        spec = self.spec
        factors += tuple(self.names.parse(name, self.file) for name in spec.volatilities)
        if len(set(factors)) < len(factors):
            raise self._refuse("a factor is given twice", "Keep one")
        covariance = block_diag(covariance, np.diag(np.square(list(spec.volatilities.values()))))
        deviations = np.sqrt(np.abs(np.diag(covariance)))
        for factor, deviation in zip(factors, deviations, strict=True):
            if deviation > _LARGEST_DAILY.get(factor.kind, 1.0):
                raise self._refuse(
                    f"{factor.kind}/{factor.subject} would move by {deviation:.0%} a day",
                    "Give decimals: 5 bp is 0.0005",
                )
        for *pair, correlation in spec.correlations:
            named = [self.names.parse(str(name), self.file) for name in pair]
            if not set(named) <= set(factors) or named[0] == named[1]:
                raise self._refuse(f"{pair[0]} and {pair[1]} are not two of its factors", "Add them to volatilities")
            i, j = map(factors.index, named)
            covariance[i, j] = covariance[j, i] = correlation * deviations[i] * deviations[j]
        return factors, covariance

    def _read_covariance(self, source: Source) -> tuple[tuple[RiskFactor, ...], Floats]:
        is_header = with_columns(["factor"])
        table = read_table(
            self.files, source, "covariance", is_header, "a factor column, and one for each factor", _COVARIANCE
        )
        places = [place for place, key in enumerate(table.keys) if key not in ("", "factor")]
        self._check_factors(len(places))
        factors = tuple(self.names.parse(as_text(table.header[place]), table.name) for place in places)
        rows = dict(
            table.each(lambda row: (self.names.parse(row.text("factor"), table.name), [row.plain(p) for p in places]))
        )
        if len(table.rows) != len(factors) or rows.keys() != set(factors):
            raise refuse(
                "the rows and the columns do not name the same factors, once each", "Make it square", table.name
            )
        matrix = np.array([rows[factor] for factor in factors])
        if not np.allclose(matrix, matrix.T, rtol=1e-6, atol=0):
            raise refuse("the covariance is not symmetric", "Fill in both halves alike", table.name)
        return factors, (matrix + matrix.T) / 2
