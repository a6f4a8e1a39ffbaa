"""The cube's tables of trades and calibrations."""

import math
import re
from functools import cache, lru_cache, reduce
from typing import Any

import numpy as np

from uslv_dist.arrays import BP
from uslv_dist.market.records import QuoteRecord
from uslv_dist.pricing.assessment import Assessment
from uslv_dist.runtime.assembly import Assembly
from uslv_dist.runtime.plan import Plan
from uslv_dist.runtime.routing import Role
from uslv_dist.runtime.tasks import Calibrated, shock_key
from uslv_dist.store.cube import CubeWriter

CALIBRATION_COLUMNS = ("model", "expiry", "tenor", "strike", "market_vol", "model_vol", "error_bp", "status", "reason")
_PICTURES = 6


def calibration_rows(plan: Plan, calibrated: dict[str, Calibrated]) -> list[tuple[Any, ...]]:
    def row(label: str, record: QuoteRecord) -> tuple[Any, ...]:
        numbers = [
            math.nan if value is None else float(value)
            for value in (record.expiry, record.tenor, record.strike, record.market_vol, record.model_vol)
        ]
        return label, *numbers, (numbers[4] - numbers[3]) / BP, record.status, record.reason

    ordered = sorted(plan.models.values(), key=lambda m: (m.family, m.rung.maturity if m.rung else 0))
    rows = [row(model.label, record) for model in ordered for record in calibrated[model.label].records]
    for name, market in plan.inputs.markets.items():
        rows += [row(f"{name}/{record.kind}s", record) for record in market.records]
    return rows


def write_trades(assembly: Assembly, calibrated: dict[str, Calibrated]) -> None:
    plan, writer, labels = assembly.plan, assembly.writer, assembly.inputs.positions.labels
    statuses, reasons = labels["status"].copy(), labels["reason"].copy()
    with_warning = lru_cache(maxsize=1024)(_with_warning)  # so that trades which hear the same share one text
    for place in plan.summing_order:
        for warning, trades in plan.groups[place].cut.warnings(plan.inputs).items():
            reasons[trades] = [with_warning(reason, warning) for reason in reasons[trades]]
    for trade, warnings in assembly.warnings.items():
        reasons[trade] = reduce(_with_warning, _once(warnings), reasons[trade])
    for trade, reason in assembly.base_reasons.items():
        statuses[trade], reasons[trade] = "failed", reason
    writer.put("trade", ("trade",), labels["trade_id"])
    names = ["portfolio", "product", "underlying", "model", "currency"]
    if any(labels["netting_set"]) or any(labels["counterparty"]):
        names += ["netting_set", "counterparty"]
    for name in names:
        writer.put(f"trade_{name}", ("trade",), labels[name])
    for name, column in (("status", statuses), ("reason", reasons), ("calibration", _calibrations(plan))):
        writer.put(f"trade_{name}", ("trade",), column)
    writer.put("trade_fit_error", ("trade",), np.where(np.isnan(assembly.base), np.nan, assembly.fit_errors))


def _with_warning(reason: str, warning: str) -> str:
    return reason if warning in reason else "; ".join(filter(None, [reason, warning]))


def _calibrations(plan: Plan) -> np.ndarray:
    """By trade: the models on which its parts are mainly valued."""

    @cache
    def with_label(labels: str, label: str) -> str:
        return "; ".join(sorted({*filter(None, labels.split("; ")), label}))

    by_trade = np.full(len(plan.inputs.positions), "", object)
    for group in (group for group in plan.groups if group.ref.settings):
        trades = group.trades[group.roles == Role.MAIN]
        by_trade[trades] = [with_label(labels, group.ref.label) for labels in by_trade[trades]]
    return by_trade


def _once(warnings: list[str]) -> list[str]:
    """A trade that is blended between two rungs hears much the same from both, but for the figures."""
    each = (one for joined in warnings for one in joined.split(Assessment.SEPARATOR))
    return list({re.sub(r"[-+\d.,]", "", warning): warning for warning in each}.values())


def write_models(writer: CubeWriter, plan: Plan, calibrated: dict[str, Calibrated]) -> None:
    """The fit of every model, and pictures of the busiest few, so that the report needs no store."""
    writer.put_rows("calibration", CALIBRATION_COLUMNS, calibration_rows(plan, calibrated))
    served = dict.fromkeys(plan.models, 0)
    for group in (group for group in plan.groups if group.ref.model):
        served[group.ref.label] += len(np.unique(group.trades))
    busiest = sorted(served, key=lambda label: -served[label])
    families = [plan.models[label].family for label in busiest]
    turns = {label: families[:place].count(families[place]) for place, label in enumerate(busiest)}
    shown = [label for label in sorted(busiest, key=turns.__getitem__) if calibrated[label].picture][:_PICTURES]
    for place, label in enumerate(shown):
        picture = calibrated[label].picture
        assert picture is not None
        writer.put(f"picture{place}/driver", ("driver",), picture.driver)
        writer.put(f"picture{place}/expiry", ("expiry",), picture.expiries)
        writer.put(f"picture{place}/speed", ("expiry", "driver"), picture.speeds)
        writer.put(f"picture{place}/probability", ("expiry", "driver"), picture.probabilities)
    rows = [
        (
            label,
            model.key,
            model.settings.describe(),
            int(model.rung is not None),
            served[label],
            shown.index(label) if label in shown else -1,
            calibrated[label].failure,
        )
        for label, model in plan.models.items()
    ]
    writer.put_rows("models", ("model", "state", "flavour", "rates", "trades", "picture", "failure"), rows)


def write_kept_shocks(assembly: Assembly) -> None:
    """The key of each scenario whose states are kept. A store may hold others of the same label, from other runs."""
    rows = [
        (label, shock_key(shock))
        for one in assembly.inputs.sets
        if one.kind != "base" and assembly.plan.keeps_states(one)
        for label, shock in zip(one.scenarios.labels, one.scenarios.shocks(), strict=True)
    ]
    assembly.writer.put_rows("kept_shocks", ("scenario", "shock"), rows)
