"""The plain swap that stands for a right's flows: it has their notionals, their value and their delta."""

import numpy as np

from uslv_dist.arrays import DAYS_PER_YEAR, Floats, row_sums
from uslv_dist.market.flows import Flows
from uslv_dist.market.rates import Projection
from uslv_dist.pricing.rights.bullets import Bullets
from uslv_dist.pricing.rights.underlyings import BondWeights, Underlyings

_USUAL_REVERSION = 0.03


def usual_loading(days: np.ndarray) -> Floats:
    """The shape of the move in bonds under which deltas are compared. It hardly matters, so it is no model's own."""
    return np.asarray(np.exp(-_USUAL_REVERSION * days / DAYS_PER_YEAR))


def equivalent_gearing(underlyings: Underlyings, bullets: Bullets) -> Floats:
    """By right: the flows' delta over that of a plain swap on their notionals, both with the fixed rate at the money.

    It is 1 for a bond that is called at par, and less for one whose call price accretes. It is 0 if there is none.
    """
    table = underlyings.table
    stated, has_steps = table.gearing[table.owner], table.has_steps[table.owner]
    if stated.all() and not has_steps.any():
        return stated
    slope, annuity_slope, own_floating_value, own_floating_slope = underlyings.total(_sums)
    with np.errstate(divide="ignore", invalid="ignore"):
        floating_value, floating_slope = (
            np.where(stated > 0, own / stated, other)
            for own, other in zip(
                (own_floating_value, own_floating_slope), _floating_leg(underlyings, bullets), strict=True
            )
        )
        per_value = annuity_slope / underlyings.annuity
        found = (slope - underlyings.value * per_value) / (floating_slope - floating_value * per_value)
    return np.where((stated > 0) & ~has_steps, stated, np.where(np.isfinite(found), found, 0.0))


def _sums(flows: Flows, projection: Projection) -> list[Floats]:
    """By flow: its slope, its annuity's slope, and its floating interest's value and slope."""
    bonds, at_payment = BondWeights.of(flows, projection), usual_loading(flows.pay)
    floating_slope = bonds.at_start * usual_loading(flows.start) + bonds.at_end * usual_loading(flows.end)
    slope, annuity_slope = (
        floating_slope + bonds.at_payment * at_payment,
        flows.annuity * projection.discount * at_payment,
    )
    return [slope, annuity_slope, bonds.at_start + bonds.at_end, floating_slope]


def _floating_leg(underlyings: Underlyings, bullets: Bullets) -> list[Floats]:
    """By right: value and slope of a floating leg on the discount curve, for flows that have none that will do."""
    table, market, right = underlyings.table, underlyings.market, bullets.right
    credit_spread = table.flows.credit_spread[table.flows.offsets[table.owner]][right]
    days = np.array([bullets.start_day[right], bullets.end_day])
    years = days / DAYS_PER_YEAR
    discounts = market.discount(years) * np.exp(-credit_spread * np.maximum(years - market.elapsed, 0.0))
    paid = (
        bullets.size
        * (bullets.last_flow >= 0)
        * (table.notional[table.owner] * np.sign(underlyings.annuity)).take(right, -1)
    )
    return [
        row_sums(bullets.offsets, paid * (ends[..., 1, :] - ends[..., 0, :]))
        for ends in (discounts, discounts * usual_loading(days))
    ]
