"""What gives a spot market its forwards: curves, dividends, forward points and futures."""

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np

from uslv_dist.inputs.files import Files
from uslv_dist.inputs.findings import refuse
from uslv_dist.inputs.markets.chain_smiles import with_forwards, with_value_dates
from uslv_dist.inputs.markets.curves import CurveReader
from uslv_dist.inputs.markets.forward_tables import read_dividends, read_futures, read_points
from uslv_dist.inputs.markets.ore_spot import OreAsset
from uslv_dist.inputs.markets.spot_spec import SpotSpec
from uslv_dist.market.conventions import CONVENTIONS
from uslv_dist.market.curve import Curve
from uslv_dist.market.legs import LegBuilder
from uslv_dist.market.rates import RatesMarket
from uslv_dist.market.spot import SpotMarket

_YIELD_POINTS = 200


@dataclass(frozen=True)
class ForwardReader:
    files: Files
    job_file: str
    name: str
    spec: SpotSpec
    rates: Mapping[str, RatesMarket]
    """By currency."""
    ore: OreAsset | None

    def discount_curve(self, currency: str, rate: float | None) -> Curve | None:
        """A flat rate, the job's market in that currency, or that currency's overnight swaps in the ORE file."""
        if rate is not None:
            return Curve.flat(rate)
        if market := self.rates.get(currency):
            if market.name.upper() != currency:
                self._note(f"takes its {currency} curve from market {market.name}")
            return market.curve
        today = self.files.as_of.toordinal()
        for name, conventions in CONVENTIONS.items():
            if self.ore and name.startswith(f"{currency}-") and conventions.overnight:
                found = CurveReader(self.files, LegBuilder(conventions, today)).from_ore(self.ore.quotes)
                if found:
                    self._note(f"takes its {currency} curve from the {name} swaps in {self.ore.quotes.name}")
                    return found[0]
        return None

    def futures(self) -> dict[float, float]:
        """A commodity's prices, by years to their expiry."""
        prices = {}
        if self.spec.futures is not None:
            prices = read_futures(self.files, self.spec.futures, self.name, self.spec.currency)
        elif self.ore and self.spec.kind == "commodity":
            prices = self.ore.futures()
        if count := sum(price <= 0 for time, price in prices.items() if time >= 0):
            self._note(f"has {count} futures at or below zero; they are taken as prices, and options on them fail")
        if expired := sum(time < 0 for time in prices):
            self._note(f"does not use {expired} futures that have expired")
        return {time: price for time, price in prices.items() if time >= 0}

    def of_equity(self, market: SpotMarket) -> SpotMarket | None:
        """The market with its dividends, or None if nothing gives them."""
        spec = self.spec
        if spec.dividends is not None:
            paid = read_dividends(self.files, spec.dividends, market)
            if past := sum(time <= 0 for time in paid):
                self._note(f"does not use {past} dividends whose ex-date is today or earlier")
            times, amounts = np.array(sorted(item for item in paid.items() if item[0] > 0)).reshape(-1, 2).T.copy()
            market = replace(market, event_times=times, event_amounts=amounts)
            market.levels(0.0)  # refuses dividends worth more than the spot
        if spec.dividends is not None or spec.dividend_yield is not None:
            return replace(market, carry=Curve.flat(spec.dividend_yield or 0.0))
        if self.ore is None:
            return None
        forwards = self.ore.equity_forwards()
        if not forwards:
            yields = self.ore.dividend_yields()
            return replace(market, carry=self._yield_curve(yields)) if yields else None
        for time, price in forwards.items():
            if price <= 0 or abs(np.log(price / market.spot)) > 0.5 + time:
                message = (
                    f"has a forward of {price:g} at {time:.3g} years, which cannot be of a spot of {market.spot:g}"
                )
                raise self._refuse(message, f"Correct {self.ore.quotes.name}, or set dividend_yield")
        self._note(f"has forwards to {max(forwards):.3g} years; its last dividend yield holds after that")
        return with_forwards(market, forwards)

    def _yield_curve(self, yields: dict[float, float]) -> Curve:
        """As ORE reads them, yields from today are linear between their pillars and flat outside them."""
        pillars, rates = np.array(sorted(yields.items())).T
        self._note(f"has dividend yields to {pillars[-1]:.3g} years; the last holds after that")
        times = np.unique([*pillars, *np.linspace(pillars[0], pillars[-1], _YIELD_POINTS), pillars[-1] + 1])
        return Curve.through(times, -np.interp(times, pillars, rates) * times, smooth=False)

    def of_pair(self, market: SpotMarket) -> SpotMarket | None:
        """Forward points where there are any; past the last, the foreign curve's forward rates."""
        spec, points, delivery = self.spec, {}, market.delivery
        assert delivery is not None
        foreign = self.discount_curve(market.foreign, spec.foreign_rate)
        if spec.forward_points is not None:
            points = read_points(self.files, spec.forward_points, market, delivery)
        elif self.ore and spec.foreign_rate is None:
            points = self.ore.forward_points(delivery)
        pip = spec.pip or (0.01 if market.currency == "JPY" else 0.0001)
        forwards = {time: market.spot + pip * pips for time, pips in points.items() if time > delivery.spot_time}
        if len(forwards) < len(points):
            self._note(f"does not use {len(points) - len(forwards)} forward points that are not after the spot date")
        if not forwards:
            return replace(market, carry=foreign) if foreign else None
        if any(price <= 0 or abs(np.log(price / market.spot)) > 0.01 + time for time, price in forwards.items()):
            raise self._refuse(f"has forward points too large for a pip of {pip:g}", "Set pip")
        last = max(forwards)
        if foreign:
            times = last + np.arange(0, 40.1, 0.5)
            growth = foreign.discount(times) / market.discount(times)
            forwards |= dict(zip(times.tolist(), (forwards[last] * growth / growth[0]).tolist(), strict=True))
        carried = "the two curves' rates" if foreign else "its last rate"
        self._note(f"has forward points to {last:.3g} years; later forwards grow at {carried}")
        return with_value_dates(market, forwards)

    def _refuse(self, message: str, remedy: str) -> Exception:
        return refuse(f"market.{self.name} {message}", remedy, self.job_file)

    def _note(self, message: str) -> None:
        self.files.findings.note(f"market {self.name} {message}", self.job_file)
