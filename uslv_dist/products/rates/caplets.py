"""Options on a floating leg's coupons: of a cap or a floor, or bounds on the leg itself."""

import math
from collections.abc import Sequence

import numpy as np

from uslv_dist.arrays import Floats
from uslv_dist.contracts.quoted import Caplets
from uslv_dist.market.cube import CapletVols
from uslv_dist.market.flows import Flow, Flows, flow_rows
from uslv_dist.market.indexes import Index, index_named
from uslv_dist.market.quoted_index import curve_or_nearest, own_cap_index
from uslv_dist.products.columns import CALL, PUT
from uslv_dist.products.product import Cashflow, TradeError
from uslv_dist.products.rates.legs import Leg
from uslv_dist.products.rates.timing import RatesContext

STRIKE_OUTSIDE = "its strike is outside the cap quotes; caplet vols are held flat"
_STRIKE_SLACK = 1e-5
"""A strike that is booked to a tenth of a basis point is still on an at-the-money quote."""


def caplets_on(
    leg: Leg, sign: float, strikes: Sequence[float], holding: float, context: RatesContext, credit_spread: float = 0.0
) -> list[Caplets]:
    """Each coupon's max(`sign`·(rate − strike), 0), where the rate is gearing × index + spread.

    That is an option on the index at (strike − spread)/gearing, on |gearing| times the notional.
    """
    assert leg.floating is not None
    gearing, coupons = leg.floating.gearing, leg.coupons()
    if not coupons:
        return []
    if not gearing:
        raise TradeError("a gearing of 0 leaves nothing to cap or floor. Book it as a fixed leg")
    flows, index_strikes = [], []
    for period, size, flow in coupons:
        place, annuity = leg.place_of(period.start), abs(size) * period.accrual
        as_received = sign * math.copysign(1.0, size)
        fixed = as_received * flow.fixed - sign * annuity * strikes[place]
        flows.append(
            flow._replace(
                fixed=fixed,
                floating=as_received * flow.floating,
                annuity=-sign * gearing * annuity,
                credit_spread=credit_spread,
            )
        )
        index_strikes.append((strikes[place] - leg.rates[place]) / gearing)
    if context.market.caplets is None:
        raise TradeError(f"market {context.market.name} has no cap vols; give it cap_vols")
    vols = context.market.caplets.for_curve(leg.floating.curve)
    smile_strikes = _strikes_on_the_smile(vols, leg.floating.rates.index, flows, np.array(index_strikes), context)
    _check_range(vols, flows, smile_strikes, context)
    if context.cashflows is not None:
        for (period, size, _), flow, strike in zip(coupons, flows, smile_strikes, strict=True):
            part, name = Caplets(flow_rows([flow]), np.array([strike]), holding), "cap" if sign == CALL else "floor"
            line = Cashflow(
                name, period.start, period.end, period.pay, part, holding * abs(size), period.accrual, credit_spread
            )
            context.cashflows.append(line)
    return [Caplets(flow_rows(flows), smile_strikes, holding)]


def bounds_on(leg: Leg, context: RatesContext, credit_spread: float = 0.0) -> list[Caplets]:
    """Whoever receives a capped coupon has sold a caplet, and whoever receives a floored one holds a floorlet."""
    if leg.floating is None or not (leg.floating.caps or leg.floating.floors):
        return []
    received = math.copysign(1.0, max(leg.sizes, key=abs))
    parts = []
    for sign, strikes in ((CALL, leg.floating.caps), (PUT, leg.floating.floors)):
        if strikes:
            parts += caplets_on(leg, sign, strikes, -sign * received, context, credit_spread)
    return parts


def quoted_index(vols: CapletVols, context: RatesContext) -> Index:
    market = context.market
    own = own_cap_index(market)
    return own if vols.index in ("", own.name) else index_named(vols.index, market.currency, market.conventions)


def _strikes_on_the_smile(
    vols: CapletVols, index: Index, flows: list[Flow], strikes: Floats, context: RatesContext
) -> Floats:
    """Where each caplet reads the vols, which are held by strike on the index that they are quoted on.

    A caplet on another index reads them at the same distance from the money: at its strike less the basis, which is
    its own forward less that of the quoted index's curve over the same period.
    """
    market, quoted = context.market, quoted_index(vols, context)
    if index.name == quoted.name or not any(flow.variance_time for flow in flows):
        return strikes
    context.warn(f"its caplets on {index.name} take the vols that are quoted on {quoted.name}")
    quoted_curve = curve_or_nearest(market, quoted)
    on_own_curve, slope_in_strike = market.present_values(Flows.of([flows]))
    on_quoted_curve, _ = market.present_values(Flows.of([[flow._replace(curve=quoted_curve) for flow in flows]]))
    basis = np.zeros(len(flows))
    np.divide(on_quoted_curve - on_own_curve, slope_in_strike, out=basis, where=slope_in_strike != 0)
    return strikes - basis


def _check_range(vols: CapletVols, flows: list[Flow], strikes: Floats, context: RatesContext) -> None:
    """A caplet whose rate is already set needs no vol, and so has no warning."""
    is_open = np.array([flow.variance_time > 0 for flow in flows])
    if not is_open.any():
        return
    check_last_maturity(vols, flows[-1].end, context)
    lowest, highest = quoted_strikes(vols)
    if strikes[is_open].min() < lowest or strikes[is_open].max() > highest:
        context.warn(STRIKE_OUTSIDE)


def check_last_maturity(vols: CapletVols, end: int, context: RatesContext) -> None:
    """`end` counts from the valuation date."""
    if end > vols.maturity_days[-1] + 7:
        context.warn("ends after the last cap quote; caplet vols are held flat")


def quoted_strikes(vols: CapletVols) -> tuple[float, float]:
    """The lowest and the highest."""
    return vols.strikes[0] - _STRIKE_SLACK, vols.strikes[-1] + _STRIKE_SLACK
