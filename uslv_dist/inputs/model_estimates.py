"""A model's `estimate`: parameters from a history of one market's price or rates, and of its vol."""

import datetime
from typing import Annotated, Literal

import numpy as np
from pydantic import BeforeValidator, Field

from uslv_dist.arrays import DAYS_PER_YEAR, Floats
from uslv_dist.calibration import estimation
from uslv_dist.calibration.estimation import Changes, Estimate
from uslv_dist.errors import InputError
from uslv_dist.inputs.files import Files
from uslv_dist.inputs.findings import refuse
from uslv_dist.inputs.scenarios.factor_names import FactorNames
from uslv_dist.inputs.scenarios.histories import read_history
from uslv_dist.inputs.spec_types import Histories, Section, TenorText, listed, tenors
from uslv_dist.models.settings import ModelSettings, parameter_range
from uslv_dist.risk.history import LONGEST_GAP

_FEWEST_CHANGES = 60
_RATE_TENOR = 10.0
"""Of the rate that is set beside a vol, where the vol's own name gives no tenor."""
_OF_THE_DILATON = {"dilaton_vol": "vol_of_vol", "dilaton_reversion": "vol_reversion"}
ESTIMABLE = (
    "vol_of_vol",
    "vol_reversion",
    "vol_level",
    "correlation",
    "gamma_nu",
    "rate_correlation",
    *_OF_THE_DILATON,
)


class EstimateSpec(Section):
    history: Histories
    parameters: Annotated[list[str], BeforeValidator(listed)] = Field(min_length=1)
    market: str | None = None
    vol_expiry: TenorText = tenors("1M")[0]
    unit: Literal["percent", "decimal", "bp"] | None = None
    start: datetime.date | None = None
    end: datetime.date | None = None


def estimated(
    files: Files, where: str, spec: EstimateSpec, settings: ModelSettings, names: FactorNames
) -> ModelSettings:
    """`where` is the model's table in the job. The run's notes give each estimate, with its standard error."""
    sample, found = _Sample(files, where, spec, names), {}
    if "rate_correlation" in spec.parameters:
        short, long = np.diff(sample.steps([sample.rate(tenor) for tenor in settings.correlated_tenors])[0], axis=0)[0]
        found["rate_correlation"] = estimation.correlation_of(short, long)
    if set(spec.parameters) != {"rate_correlation"}:
        found |= _of_the_vol(sample, settings)
    values, accounts = {}, []
    for name in spec.parameters:
        value, error = found[_OF_THE_DILATON.get(name, name)]
        if not np.isfinite(value):
            raise sample.refusal(f"gives no {name}, since a series never moves", "Check the history")
        values[name] = float(np.clip(float(f"{value:.4g}"), *parameter_range(name)))
        held = f", held at {values[name]:g}" if abs(values[name] - value) > 1e-3 * abs(value) else ""
        accounts.append(f"{name} = {value:.4g} ± {error:.2g}{held}")
    files.findings.note(f"{where} is estimated from {sample.account}: {'; '.join(accounts)}", names.job_file)
    return settings.with_parameters(values)


def _of_the_vol(sample: "_Sample", settings: ModelSettings) -> dict[str, Estimate]:
    level, vol = sample.level_and_vol()
    ((level_before, vol_before), (level_after, vol_after)), years = sample.steps([level, vol])
    factors = sample.history.factors
    moves = level_after - level_before if factors[level].additive else np.log(level_after / level_before)
    changes, expiry = Changes(moves, vol_before, vol_after, years), factors[vol].time or sample.spec.vol_expiry.years
    is_cir = settings.flavour == "ar" and settings.vol_process == "cir"
    with np.errstate(all="ignore"):
        if not np.ptp(vol_before):
            raise sample.refusal("has a vol that never moves", "Check the history")
        found = (estimation.cir_factor if is_cir else estimation.log_ou_factor)(changes, expiry)
        return found | {"gamma_nu": estimation.gamma_variance_rate(changes, settings.gamma_weight)}


class _Sample:
    """One market's series, by their columns in the history."""

    def __init__(self, files: Files, where: str, spec: EstimateSpec, names: FactorNames) -> None:
        self.spec, self._where, self._job_file = spec, where, names.job_file
        self.history, self._end = read_history(files, spec.history, spec.unit, names), spec.end or files.as_of
        held = list(dict.fromkeys(one.subject.partition("/")[0] for one in self.history.factors if one.kind != "model"))
        if spec.market is None and len(held) != 1:
            raise self.refusal(f"has a history of {', '.join(held)}", "Say which under market")
        self._market = names.market(spec.market or held[0], names.job_file)
        self.account = ""

    def refusal(self, message: str, remedy: str) -> InputError:
        return refuse(f"{self._where}.estimate {message}", remedy, self._job_file)

    def _columns(self, kind: str) -> list[int]:
        factors = enumerate(self.history.factors)
        return [place for place, one in factors if one.kind == kind and one.subject.partition("/")[0] == self._market]

    def rate(self, tenor: float) -> int:
        for column in self._columns("curve"):
            if abs((self.history.factors[column].time or np.inf) - tenor) < 0.02:
                return column
        raise self.refusal(f"has no {tenor:g}-year rate of {self._market}", "Add it to the history")

    def level_and_vol(self) -> tuple[int, int]:
        factors, vols = self.history.factors, self._columns("vol")
        if len(vols) > 1:
            vols = [
                column for column in vols if abs((factors[column].time or np.inf) - self.spec.vol_expiry.years) < 0.02
            ]
        if len(vols) != 1:
            remedy = f'Give one series under "vol/{self._market}", or choose among them by vol_expiry'
            raise self.refusal(f"needs one history of the vol of {self._market}", remedy)
        tenor = factors[vols[0]].tenor or _RATE_TENOR
        levels = self._columns("spot") or self._columns("curve")
        if not levels:
            raise self.refusal(f"has no price or rate of {self._market}", "Add it to the history")
        return min(levels, key=lambda column: abs((factors[column].time or 0.0) - tenor)), vols[0]

    def steps(self, columns: list[int]) -> tuple[Floats, float]:
        """(before or after, series, step), between the days that have all these series; and a step's mean years."""
        days, levels = self.history.days, self.history.levels[:, columns]
        first = self.spec.start.toordinal() if self.spec.start else 0
        rows = np.flatnonzero(~np.isnan(levels).any(axis=1) & (days >= first) & (days <= self._end.toordinal()))
        lengths = np.diff(days[rows])
        kept = np.flatnonzero(lengths <= max(LONGEST_GAP, 2 * np.median(lengths) if len(lengths) else 0))
        if len(kept) < _FEWEST_CHANGES:
            message = f"has {len(kept)} changes up to {self._end}, and {_FEWEST_CHANGES} are needed"
            raise self.refusal(message, "Give a longer history")
        begins, ends = (datetime.date.fromordinal(int(days[row])) for row in rows[[0, -1]])
        gaps = f", leaving out {len(lengths) - len(kept)} across gaps" if len(kept) < len(lengths) else ""
        self.account = f"{len(kept):,} changes in {self._market}, from {begins} to {ends}{gaps}"
        pairs = np.array([levels[rows[kept]].T, levels[rows[kept + 1]].T])
        return pairs, float(lengths[kept].mean()) / DAYS_PER_YEAR
