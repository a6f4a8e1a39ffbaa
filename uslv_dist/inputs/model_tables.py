"""`[model]` and `[models.NAME]` into settings."""

from collections.abc import Mapping
from typing import Any

from uslv_dist.inputs.files import Files
from uslv_dist.inputs.findings import refuse
from uslv_dist.inputs.model_estimates import ESTIMABLE, EstimateSpec, estimated
from uslv_dist.inputs.model_fitting import fitted_to_prices
from uslv_dist.inputs.scenarios.factor_names import FactorNames
from uslv_dist.inputs.spec_types import Section, Source, listed
from uslv_dist.inputs.tables.cells import parse_tenor
from uslv_dist.inputs.tables.table import Row, read_table, with_columns
from uslv_dist.inputs.validation import validated
from uslv_dist.market import Market
from uslv_dist.market.spot import expiry_time
from uslv_dist.models.settings import PARAMETERS, ModelSettings, VolFactor


class FindingSpec(Section):
    """The keys of a model that say how to find its parameters."""

    fit_to: Source | None = None
    estimate: EstimateSpec | None = None


def finds_parameters(table: Mapping[str, Any]) -> bool:
    return not FindingSpec.model_fields.keys().isdisjoint(table)


def read_model(
    files: Files, where: str, table: Mapping[str, Any], markets: Mapping[str, Market] | None, names: FactorNames
) -> ModelSettings:
    """With any estimate made, and then any fit to prices. `markets` is None if some could not be read."""
    fields, job_file = dict(table), names.job_file
    own = {key: fields.pop(key) for key in FindingSpec.model_fields if key in fields}
    finding = validated(FindingSpec, own, job_file, where)
    to_fit = [str(name) for name in listed(fields.pop("fit_parameters", []))] if finding.fit_to is not None else []
    to_estimate = finding.estimate.parameters if finding.estimate else []
    if finding.fit_to is not None and not to_fit:
        raise refuse(f"{where} has fit_to and no fit_parameters", 'Name them, as in ["vol_of_vol"]', job_file)
    settings = _settings(files, job_file, where, _with_starts(fields, [*to_estimate, *to_fit]))
    known = settings.parameters()
    for chosen, possible in ((to_fit, known), (to_estimate, [name for name in known if name in ESTIMABLE])):
        if (unknown := [name for name in chosen if name not in possible]) or len(set(chosen)) < len(chosen):
            message = f"{where} cannot find {', '.join(unknown) or 'a parameter twice'} in that way"
            raise refuse(message, f"This model has: {', '.join(possible) or 'none'}", job_file)
    if finding.estimate:
        settings = estimated(files, where, finding.estimate, settings, names)
    if finding.fit_to is not None and markets is not None:
        settings = fitted_to_prices(files, where, finding.fit_to, to_fit, settings, markets)
    return settings


def _with_starts(fields: dict[str, Any], to_find: list[str]) -> dict[str, Any]:
    """A parameter that is off by default is switched on, so that the chain is built for it."""
    starts: dict[str, Any] = {"correlation": -0.2, "rate_correlation": 0.9}
    for name in VolFactor._fields:
        starts[f"second_{name}"] = fields.get(name) or starts.get(name, ModelSettings.model_fields[name].default)
    return fields | {name: starts[name] for name in to_find if name in starts and not fields.get(name)}


def _settings(files: Files, job_file: str, where: str, fields: dict[str, Any]) -> ModelSettings:
    prior = fields.get("prior_speed_factors")
    if prior is not None and not isinstance(prior, list | tuple):
        fields["prior_speed_factors"] = _read_prior(files, prior)
    if "first_expiry" in fields:
        fields["first_expiry"] = _years(fields["first_expiry"])
    if isinstance(fields.get("correlated_tenors"), list | tuple):
        fields["correlated_tenors"] = list(map(_years, fields["correlated_tenors"]))
    settings = validated(ModelSettings, fields, job_file, where)
    used = {*settings.parameters(rates=True), *settings.parameters(rates=False)}
    if idle := [name for name in PARAMETERS if fields.get(name) and name not in used]:
        files.findings.note(f"{where} sets {', '.join(idle)}, which this flavour does not use", job_file)
    return settings


def _years(given: Any) -> Any:
    return tenor.years if isinstance(given, str) and (tenor := parse_tenor(given)) else given


def _read_prior(files: Files, source: Source) -> tuple[tuple[float, float, float], ...]:
    columns = ["expiry", "driver", "speed_factor"]
    table = read_table(
        files, source, "prior speed factors", with_columns(*([name] for name in columns)), ", ".join(columns)
    )

    def read(row: Row) -> tuple[float, float, float]:
        if row.plain("speed_factor") <= 0:
            raise row.error("speed_factor must be positive", "It is a variance rate")
        return (
            expiry_time(row.span("expiry"), files.as_of.toordinal()),
            row.plain("driver"),
            row.plain("speed_factor"),
        )

    return tuple(sorted(table.each(read)))
