"""Survival on the chain: S(t) = Q(0,t)·(1 + h(t)·x), linear in the martingale driver x.

Today's curve is matched whatever the vol, and Q(t,T) = Q(0,T)/Q(0,t) · (1 + h(T)·x)/(1 + h(t)·x).

The loading is h(t) = 1 − Q(0,T*)/Q(0,t), the chance of default between t and the model's horizon T*. Then

    S(t) = Q(0,T*) + (Q(0,t) − Q(0,T*))·(1 + x),

so 1 + x scales the density of default at every date alike. The hazard rate is zero at x = −1 and positive above it,
on any curve and under any shock. The grid ends above −1, and the driver is frozen at the grid's ends, so survival
never rises with time on any node.
"""

from dataclasses import dataclass

import numpy as np

from uslv_dist.arrays import Floats
from uslv_dist.market.credit import CreditMarket
from uslv_dist.market.risky_flows import LegValues


@dataclass(frozen=True, eq=False)
class SurvivalLoading:
    market: CreditMarket
    horizon: float
    """T*, in years: no flow that the model serves is at risk later."""

    def loadings(self, times: Floats) -> Floats:
        """h(t)."""
        return 1 - self.market.survival_to(self.horizon) / self.market.survival_to(np.minimum(times, self.horizon))

    def survival(self, times: Floats, driver: Floats) -> Floats:
        """S(t), as (time, point)."""
        return self.market.survival_to(times)[:, None] * (1 + self.loadings(times)[:, None] * driver)

    def slopes(self, values: LegValues) -> LegValues:
        """At any time before they are at risk, flows are worth `values` + slopes·x, times S and discounted.

        All that is paid at default scales with 1 + x. So does an amount, but for its share Q(0,T*).
        """
        unmoved = self.market.survival_to(self.horizon) * values.riskless
        return LegValues(values.protection, values.premium - unmoved, np.zeros(len(unmoved)))
