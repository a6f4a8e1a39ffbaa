"""What each right of a table takes, as it is valued on one market's curves."""

from collections.abc import Callable, Sequence
from functools import cached_property, partial
from typing import NamedTuple

import numpy as np

from uslv_dist.arrays import DAYS_PER_YEAR, Floats, row_sums
from uslv_dist.chain.ragged import sums_from
from uslv_dist.contracts.rights import ParYield, RightsTable
from uslv_dist.market.flows import Flows
from uslv_dist.market.rates import Projection, RatesMarket
from uslv_dist.models.deflator import Deflator


class BondWeights(NamedTuple):
    """By flow: today's value of the zero-coupon bonds that replicate it, due on its start, end and payment days."""

    at_start: Floats
    at_end: Floats
    at_payment: Floats

    @classmethod
    def of(cls, flows: Flows, projection: Projection) -> "BondWeights":
        discount, interest, growth = projection
        floating = flows.floating * discount
        return cls(floating * growth, floating * (interest - growth), flows.fixed * discount)


class Underlyings:
    """Arrays are by right, and for one unit of the part, whoever holds it.

    Here and in the modules that build on this, the market may be a stack. What then differs between its scenarios
    has a leading dimension for them.
    """

    def __init__(self, table: RightsTable, market: RatesMarket) -> None:
        self.table, self.market = table, market
        self.projection = market.project(table.flows)
        self.extras_projection = market.project(table.extras) if table.extras.row_count else None
        self.time = table.day / DAYS_PER_YEAR - market.elapsed

    def total(self, by_flow: Callable[[Flows, Projection], Sequence[Floats]]) -> list[Floats]:
        """The sums of some arrays by flow, over all that each right takes."""
        table = self.table
        sums = [sums_from(table.flows.offsets, table.entered, rows) for rows in by_flow(table.flows, self.projection)]
        if self.extras_projection is None:
            return sums
        extras = by_flow(table.extras, self.extras_projection)
        return [own + row_sums(table.extras.offsets, rows) for own, rows in zip(sums, extras, strict=True)]

    @cached_property
    def _value_and_annuity(self) -> list[Floats]:
        return self.total(self.market.present_values)

    @property
    def value(self) -> Floats:
        return self._value_and_annuity[0]

    @property
    def annuity(self) -> Floats:
        """The change in `value` per unit of the fixed rate; negative for a payer."""
        return self._value_and_annuity[1]

    def slopes(self, deflator: Deflator) -> tuple[Floats, Floats]:
        """(right, curve factor): the slopes in the driver of the deflated `value` and `annuity`."""
        by_factor = [self.total(partial(deflator.slopes, factor=n)) for n in range(deflator.settings.curve_factors)]
        slope, annuity_slope = (np.stack(columns, axis=-1) for columns in zip(*by_factor, strict=True))
        return slope, annuity_slope

    @cached_property
    def settlement(self) -> Floats:
        """What a right pays, over the value of its swap. That is 1 unless it is settled at a par yield.

        The market's rule is to take the ratio at the forward rate F. With accruals τ and m payments a year, the cash
        annuity is Σⱼ τⱼ·(1 + F/m)^(−m·Σᵢ≤ⱼ τᵢ), paid when the swap would start.
        """
        table, market = self.table, self.market
        if not table.par_yield.any():
            return np.ones(len(table.day))
        ratios, flows = np.ones(self.value.shape), table.flows
        values, annuities = market.present_values(flows, self.projection)
        settlement_discounts = market.discount(table.entry_day / DAYS_PER_YEAR)
        for part in np.flatnonzero(table.par_yield.any(axis=0)):
            payments_per_year, strike, size = ParYield(*table.par_yield[:, part])
            for right in range(table.offsets[part], table.offsets[part + 1]):
                rows = slice(table.entered[right], flows.offsets[part + 1])
                annuity, accruals = annuities[..., rows].sum(axis=-1), np.abs(flows.annuity[rows]) / size
                forward = strike - values[..., rows].sum(axis=-1) / annuity
                at_par_yield = (1 + forward[..., None] / payments_per_year) ** (
                    -payments_per_year * np.cumsum(accruals)
                )
                cash_annuity = size * (accruals * at_par_yield).sum(axis=-1)
                ratios[..., right] = settlement_discounts[..., right] * cash_annuity / np.abs(annuity)
        return ratios
