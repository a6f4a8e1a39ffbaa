"""Counts a job's scenarios, cells and buckets from what it asks for, before any of them is built."""

import math
from collections.abc import Sequence

from uslv_dist.inputs.files import Files
from uslv_dist.inputs.findings import refuse
from uslv_dist.inputs.scenarios.stresses import grid_axes, is_scenario_header
from uslv_dist.inputs.spec import GridSpec, StressSpec, TableSpec, VarSpec
from uslv_dist.inputs.tables.sources import measure_table
from uslv_dist.limits import MAX_BUCKET_WEIGHTS, MAX_CELLS, MAX_GRID_POINTS, MAX_SCENARIOS
from uslv_dist.market import Market, currencies_in
from uslv_dist.risk import library
from uslv_dist.risk.curves import separate_curves
from uslv_dist.risk.sensitivities import BumpSettings

ScenarioSpec = StressSpec | str | GridSpec | TableSpec | VarSpec
"""A text is the name of an entry in the stress library."""

_IRRBB_SCENARIOS = 6


def scenario_count(spec: ScenarioSpec, files: Files, file: str) -> int:
    """A historical set without `days` counts as one here: only reading its history tells."""
    match spec:
        case StressSpec():
            return 1
        case str():
            ladders = library.ladders()
            return len(ladders[spec]) if spec in ladders else _IRRBB_SCENARIOS
        case GridSpec():
            return _grid_points(spec, file)
        case TableSpec():
            return measure_table(files, spec.file, "scenario table", is_scenario_header).row_count
        case VarSpec():
            return spec.paths if spec.method == "monte-carlo" else spec.days or 1


def _grid_points(spec: GridSpec, file: str) -> int:
    points = math.prod(map(len, grid_axes(spec).values()))
    if points > MAX_GRID_POINTS:
        message = f"grid {spec.name!r} has more than the limit of {MAX_GRID_POINTS:,} points"
        raise refuse(message, "Shorten its lists", file)
    return points


def check_job_size(scenarios: int, trades: int, job_file: str) -> None:
    if scenarios > MAX_SCENARIOS:
        message = f"at least {scenarios:,} scenarios are more than the limit of {MAX_SCENARIOS:,} scenarios in a job"
        raise refuse(message, "Split the job", job_file)
    if scenarios * trades > MAX_CELLS:
        message = f"{scenarios:,} scenarios × {trades:,} trades are more than the limit of {MAX_CELLS:,} cells in a job"
        raise refuse(message, "Split the job", job_file)


def check_buckets(bumps: BumpSettings, markets: Sequence[Market], job_file: str) -> None:
    if not bumps.buckets:
        return
    expiries, tenors = len(bumps.vol_expiries), len(bumps.vol_tenors)
    buckets_by_kind = {  # of each curve or surface
        "curve": [len(bumps.curve_tenors) for _ in currencies_in(markets)],
        "index-curve": [len(bumps.curve_tenors) for _ in separate_curves(markets)],
        "vol": [expiries * tenors if market.risk_factors.normal_vols else expiries for market in markets],
        "spread": [len(market.risk_factors.spread_pillars) for market in markets],
        "sf": [len(bumps.sf_times) * len(bumps.sf_strikes) for _ in markets],
    }
    buckets = [count for kind, counts in buckets_by_kind.items() if kind in bumps.kinds for count in counts]
    weights = sum(count * count for count in buckets)
    if weights > MAX_BUCKET_WEIGHTS:
        message = (
            f"{sum(buckets):,} sensitivity buckets need {weights:,} weights, "
            f"more than the limit of {MAX_BUCKET_WEIGHTS:,} bucket weights"
        )
        raise refuse(message, "Give fewer pillars under [sensitivities]", job_file)
