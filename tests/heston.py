"""Heston's model, as the truth for exotics: its smile and barriers from QuantLib, and the rest by simulation."""

from typing import NamedTuple

import numba
import numpy as np
import pandas as pd
import QuantLib as ql

from tests.support import AS_OF, day, qdate

SPOT = 100.0


class Heston(NamedTuple):
    v0: float
    kappa: float
    theta: float
    sigma: float
    rho: float
    rate: float = 0.03
    dividend_yield: float = 0.0

    def model(self):
        today = ql.Settings.instance().evaluationDate = qdate(AS_OF)
        curves = (ql.YieldTermStructureHandle(ql.FlatForward(today, r, ql.Actual365Fixed())) for r in self[5:])
        return ql.HestonModel(ql.HestonProcess(*curves, ql.QuoteHandle(ql.SimpleQuote(SPOT)), *self[:5]))

    def smiles(self, days=(7, 14, 30, 61, 91, 137, 182, 273, 365, 547, 730)):
        """Seventeen strikes an expiry, from four standard deviations below the forward to 2.4 above."""
        surface, rows = ql.HestonBlackVolSurface(ql.HestonModelHandle(self.model())), []
        for count in days:
            time = count / 365
            forward = SPOT * np.exp((self.rate - self.dividend_yield) * time)
            deviation = surface.blackVol(time, forward) * np.sqrt(time)
            strikes = forward * np.exp(deviation * np.linspace(-4, 2.4, 17))
            rows += [(day(count), strike, surface.blackVol(time, strike)) for strike in strikes]
        return pd.DataFrame(rows, columns=["expiry", "strike", "black_vol"])

    def market(self, **options):
        rates = {"rate": self.rate, "dividend_yield": self.dividend_yield}
        return {"vol": None, "options": self.smiles(**options), **rates}

    def settings(self):
        """Our model, with Heston's own parameters. Y is the variance over today's."""
        return {
            "flavour": "ar",
            "vol_process": "cir",
            "vol_of_vol": self.sigma / np.sqrt(self.v0),
            "vol_reversion": self.kappa,
            "vol_level": self.theta / self.v0,
            "correlation": self.rho,
        }

    def double_no_touch(self, low, high, days, grid):
        """By QuantLib's finite differences, on (times, prices, variances)."""
        model = self.model()
        payoff, exercise = ql.CashOrNothingPayoff(ql.Option.Call, 0.0, 1.0), ql.EuropeanExercise(qdate(day(days)))
        option = ql.DoubleBarrierOption(ql.DoubleBarrier.KnockOut, low, high, 0.0, payoff, exercise)
        option.setPricingEngine(ql.FdHestonDoubleBarrierEngine(model, *grid))
        return option.NPV()

    def up_and_out_call(self, strike, barrier, days, grid):
        model = self.model()
        payoff, exercise = ql.PlainVanillaPayoff(ql.Option.Call, strike), ql.EuropeanExercise(qdate(day(days)))
        option = ql.BarrierOption(ql.Barrier.UpOut, barrier, 0.0, payoff, exercise)
        option.setPricingEngine(ql.FdHestonBarrierEngine(model, *grid))
        return option.NPV()

    def exotics(self, count, steps_a_year):
        """A forward start from one year to two, and a quarterly Asian and cliquet: each one's row, and its value."""
        days, quarterly = (
            np.array([90, 180, 270, 360, 365, 730]),
            {"frequency": "90D", "expiry": day(360), "calendar": "NONE"},
        )
        prices, discounts = self.paths(days / 365, count, steps_a_year), np.exp(-self.rate * days / 365)
        returns = prices[:, :4] / np.c_[np.full(count, SPOT), prices[:, :3]] - 1
        bounds = {"local_floor": "-5%", "local_cap": "5%", "global_floor": 0, "global_cap": "15%"}
        return [
            (
                {"product": "forward_start", "side": "call", "strike": 1, "start": day(365), "expiry": day(730)},
                discounts[-1] * np.maximum(prices[:, -1] - prices[:, -2], 0).mean(),
            ),
            (
                {"product": "asian", "side": "call", "strike": 100, **quarterly},
                discounts[3] * np.maximum(prices[:, :4].mean(axis=1) - 100, 0).mean(),
            ),
            (
                {"product": "cliquet", **bounds, **quarterly},
                discounts[3] * returns.clip(-0.05, 0.05).sum(axis=1).clip(0, 0.15).mean(),
            ),
        ]

    def paths(self, times, count, steps_a_year=100, seed=1):
        """(path, time): prices, by Andersen's quadratic-exponential scheme."""
        return _paths(*self[:5], self.rate - self.dividend_yield, np.array(times, float), count, steps_a_year, seed)


H1 = Heston(0.0175, 1.5768, 0.0398, 0.5751, -0.5711)
H2 = Heston(0.04, 1.5, 0.04, 0.6, -0.7, 0.03, 0.01)


@numba.njit
def _paths(v0, kappa, theta, sigma, rho, drift, times, count, steps_a_year, seed):
    np.random.seed(seed)  # noqa: NPY002
    prices = np.empty((count, len(times)))
    for path in range(count):
        log_price, variance, now = np.log(SPOT), v0, 0.0
        for column, time in enumerate(times):
            steps = int((time - now) * steps_a_year) + 1
            step = (time - now) / steps
            decay = np.exp(-kappa * step)
            for _ in range(steps):
                mean = theta + (variance - theta) * decay
                spread = sigma**2 / kappa * (1 - decay) * (variance * decay + theta * (1 - decay) / 2) / mean**2
                if spread <= 1.5:
                    shift = 2 / spread - 1 + np.sqrt(2 / spread * (2 / spread - 1))
                    following = mean / (1 + shift) * (np.sqrt(shift) + np.random.standard_normal()) ** 2  # noqa: NPY002
                else:
                    at_zero, draw = (spread - 1) / (spread + 1), np.random.random()  # noqa: NPY002
                    following = 0.0 if draw <= at_zero else np.log((1 - at_zero) / (1 - draw)) * mean / (1 - at_zero)
                passed = (variance + following) / 2 * step
                with_variance = rho / sigma * (following - variance - kappa * theta * step + kappa * passed)
                own = np.sqrt((1 - rho**2) * passed) * np.random.standard_normal()  # noqa: NPY002
                log_price += drift * step - passed / 2 + with_variance + own
                variance = following
            prices[path, column], now = np.exp(log_price), time
    return prices
