"""Options on an equity, an exchange rate or a future into plain terms."""

from uslv_dist.arrays import DAYS_PER_YEAR
from uslv_dist.limits import MAX_YEARS
from uslv_dist.market.calendars import Tenor, adjust
from uslv_dist.market.spot import SpotMarket
from uslv_dist.products.blocks import AMERICAN, DIGITAL, EUROPEAN, KNOCK_IN, KNOCK_OUT, SpotTerms
from uslv_dist.products.trade import ExpiredError, Trade, TradeError, When, day_of

REACH = 9.0
"""The grid of a spot model serves trades up to this multiple of its last expiry."""


def expiry_time(expiry: When | float, today: int) -> float:
    """Years to an option's expiry: a number of years, a date, or a tenor rolled off a weekend."""
    if isinstance(expiry, float):
        return expiry
    day = day_of(expiry, today)
    return ((adjust("WEEKENDS", day) if isinstance(expiry, Tenor) else day) - today) / DAYS_PER_YEAR


class SpotResolver:
    def __init__(self, market: SpotMarket) -> None:
        self.market, self.today = market, market.as_of.toordinal()

    def resolve(self, trade: Trade) -> tuple[SpotTerms, list[str]]:
        """The trade's terms and any warnings. Raises `TradeError` or `ExpiredError`."""
        market, smiles = self.market, self.market.smiles
        if trade.expiry is None:
            raise TradeError("an option needs an expiry")
        if trade.strike <= 0:
            raise TradeError("the strike must be positive")
        expiry = expiry_time(trade.expiry, self.today)
        if expiry < 0:
            raise ExpiredError
        if smiles is None:
            raise TradeError(f"market {market.name} has no vols; give it options or vol")
        last = float(smiles.expiries[-1])
        if expiry > MAX_YEARS or (expiry > REACH * last and trade.product != "european"):
            raise TradeError(f"it expires in {expiry:.3g} years, far past the last quotes at {last:.3g}")
        warnings = []
        if expiry > last + 4 / DAYS_PER_YEAR:
            warnings.append("expires after the last quoted expiry; vols are held flat in time")
        if market.kind == "commodity" and len(market.event_times) and expiry > market.event_times[-1]:
            warnings.append("expires after the last future; that future's price is used")
        sign = 1.0 if trade.side == "call" else -1.0
        if trade.product != "barrier":
            kind = {"european": EUROPEAN, "american": AMERICAN, "digital": DIGITAL}[trade.product]
            return SpotTerms(kind, trade.notional, sign, trade.strike, expiry), warnings
        if trade.barrier is None or trade.barrier <= 0 or not trade.barrier_type:
            raise TradeError("a barrier option needs a positive barrier and a barrier_type")
        kind = KNOCK_IN if trade.barrier_type.endswith("in") else KNOCK_OUT
        direction = 1.0 if trade.barrier_type.startswith("up") else -1.0
        terms = SpotTerms(kind, trade.notional, sign, trade.strike, expiry, trade.barrier, direction, trade.rebate)
        return terms._replace(monitoring=self._monitoring(trade, expiry)), warnings

    def _monitoring(self, trade: Trade, expiry: float) -> tuple[float, ...]:
        """A frequency counts back from the expiry, on weekdays. Past dates are kept as one time of −1."""
        if trade.monitoring is None:
            return ()
        if isinstance(trade.monitoring, Tenor):
            step, last = trade.monitoring, self.today + round(expiry * DAYS_PER_YEAR)
            counts = range(1, int(expiry / step.years) + 2)
            days = {adjust("WEEKENDS", Tenor(-step.length * n, step.unit).after(last), "preceding") for n in counts}
            times = {(day - self.today) / DAYS_PER_YEAR for day in days} | {expiry}
        else:
            times = {(date.toordinal() - self.today) / DAYS_PER_YEAR for date in trade.monitoring}
            if max(times) > expiry:
                raise TradeError("a monitoring date is after the expiry")
        return tuple(sorted(time for time in times if time >= 0)) or (-1.0,)
