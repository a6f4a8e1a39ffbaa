"""Swaps, swaptions, caps and bonds into flows and rights, on their own exact dates."""

from bisect import bisect_left
from itertools import chain, pairwise

import numpy as np

from uslv_dist.limits import MAX_PERIODS, MAX_YEARS
from uslv_dist.market.calendars import Tenor, add_business_days, adjust, iso, spot_day
from uslv_dist.market.cube import swap_tenor
from uslv_dist.market.flows import Flow
from uslv_dist.market.legs import LegBuilder, MissingFixingError
from uslv_dist.market.rates import RatesMarket
from uslv_dist.products.blocks import RatesTerms, Right
from uslv_dist.products.trade import ExpiredError, Trade, TradeError, day_of

_MID_CURVE_DAYS = 14
"""A swaption that expires longer than this before its swap starts is not the one the cube quotes."""
_NO_RIGHTS = np.zeros((0, 4))


class RatesResolver:
    def __init__(self, market: RatesMarket) -> None:
        self.market, self.conventions, self.today = market, market.conventions, market.as_of.toordinal()
        self.legs = LegBuilder(market.conventions, self.today, market.fixing_days, market.fixings)
        self.spot = spot_day(market.conventions, self.today)

    def resolve(self, trade: Trade) -> tuple[RatesTerms, list[str]]:
        """The trade's terms and any warnings. Raises `TradeError` or `ExpiredError`."""
        start, end = self._span(trade)
        warnings = []
        if end - self.today > self.market.curve.times[-1] * 365 + 7 and not self.market.curve.linearity:
            warnings.append("ends after the curve's last pillar; the forward rate is held flat")
        try:
            if trade.product in ("cap", "floor"):
                return self._cap(trade, start, end, warnings), warnings
            dates = self._dates(trade, start, end, trade.frequency or self.conventions.fixed_frequency)
            if trade.product in ("bond", "callable_bond"):
                return self._bond(trade, dates, warnings), warnings
            return self._swap(trade, start, end, dates, warnings), warnings
        except MissingFixingError as error:
            raise TradeError(str(error)) from error

    def _span(self, trade: Trade) -> tuple[int, int]:
        conventions = self.conventions
        if trade.end is None or isinstance(trade.expiry, float):
            raise TradeError("a rates trade needs an end, and its expiry is a date or a tenor such as 5Y")
        if trade.start is not None:
            start = day_of(trade.start, self.spot)
            if isinstance(trade.start, Tenor):
                start = adjust(conventions.calendar, start, conventions.roll)
        elif trade.expiry is not None:
            start = spot_day(conventions, day_of(trade.expiry, self.today))
        else:
            raise TradeError("a rates trade needs a start: a date, or a tenor from spot such as 0D")
        end = day_of(trade.end, start)
        if end <= start:
            raise TradeError(f"end {iso(end)} is not after start {iso(start)}")
        if max(end - self.today, self.today - start) > MAX_YEARS * 365:
            raise TradeError(f"its dates lie more than {MAX_YEARS} years from the valuation date")
        return start, end

    def _dates(self, trade: Trade, start: int, end: int, months: int) -> tuple[int, ...]:
        dates = self.legs.dates(start, end, months, trade.stub == "front")
        if len(dates) < 2:
            raise TradeError("start and end adjust to the same business day")
        if len(dates) > MAX_PERIODS:
            raise TradeError(f"it has {len(dates):,} periods; the limit is {MAX_PERIODS:,}")
        return dates

    def _notionals(self, trade: Trade, dates: tuple[int, ...], warnings: list[str]) -> list[float]:
        """Sizes by period. A dated amount applies from the period that starts on or after its date."""
        count, steps = len(dates) - 1, trade.notional_schedule
        dated = sorted((date.toordinal(), abs(amount)) for date, amount in steps if date is not None)
        if steps and not dated and len(steps) == count:
            return [abs(amount) for _, amount in steps]
        if len(dict(dated)) != len(steps):
            raise TradeError(
                f"notional_schedule has {len(steps)} amounts for {count} periods; give one for each, or only "
                "date:amount pairs, each date once"
            )
        sizes = [abs(trade.notional)] * count
        for day, amount in dated:
            place = bisect_left(dates, self._rolled(day))
            sizes[place:] = [amount] * max(count - place, 0)
            if place >= count and amount:
                warnings.append(f"no period starts on or after the notional_schedule date {iso(day)}")
        return sizes

    def _rolled(self, day: int) -> int:
        return adjust(self.conventions.calendar, day, self.conventions.roll)

    def _exercises(self, trade: Trade, starts: tuple[int, ...], warnings: list[str]) -> list[tuple[int, int]]:
        """(day, start of the first period entered) for the rights still open, given the periods' starts."""
        calendar, lag = self.conventions.calendar, self.conventions.spot_lag

        def in_time(day: int) -> int:
            """A period's own date still enters it, though the period has rolled back from a month's end."""
            return min(day, self._rolled(day)) if self._rolled(day) in starts else day

        expiry = None
        if trade.expiry is not None and not isinstance(trade.expiry, float):
            expiry = in_time(day_of(trade.expiry, self.today))
            expiry = adjust(calendar, expiry) if isinstance(trade.expiry, Tenor) else expiry
        if trade.exercise_dates:
            days = sorted({in_time(date.toordinal()) for date in trade.exercise_dates})
        elif trade.product == "swaption":
            days = [expiry or add_business_days(calendar, starts[0], -lag)]
        else:
            months = trade.frequency or self.conventions.fixed_frequency
            every, later = trade.exercise_frequency or months, starts[bisect_left(starts, expiry or 0) :]
            if every % months:
                warnings.append("exercise_frequency is no multiple of the fixed periods; exercise enters whole ones")
            entered = self._between(later, every) if every % months and later else later[:: max(every // months, 1)]
            days = [add_business_days(calendar, start, -lag) for start in entered]
            days[:1] = [expiry] if expiry else days[:1]
        if trade.product == "swaption" and starts[0] < days[0] <= starts[-1]:
            warnings.append(f"expires after its start, so it enters only the periods from {iso(days[0])} on")
        if trade.product == "swaption" and len(days) > 1:
            raise TradeError("a swaption has one exercise date; book it as a bermudan")
        if days and days[-1] > starts[-1]:
            if days[0] > starts[-1]:
                raise TradeError(f"no period starts on or after the exercise date {iso(days[0])}")
            warnings.append(f"exercise dates after {iso(starts[-1])} enter no period and are left out")
        return [(day, starts[bisect_left(starts, day)]) for day in days if self.today <= day <= starts[-1]]

    def _between(self, starts: tuple[int, ...], months: int) -> tuple[int, ...]:
        return self.legs.dates(starts[0], starts[-1], months, front_stub=False)

    def _swap(self, trade: Trade, start: int, end: int, dates: tuple[int, ...], warnings: list[str]) -> RatesTerms:
        conventions = self.conventions
        long, sign = float(np.sign(trade.notional)), -1.0 if trade.side == "payer" else 1.0
        sizes = [sign * size for size in self._notionals(trade, dates, warnings)]
        day_count, alive = trade.day_count or conventions.fixed_day_count, _alive(sizes)
        exercises = [] if trade.product == "swap" else self._exercises(trade, dates[:alive], warnings)
        if not exercises and trade.product != "swap":
            raise ExpiredError
        floating = dates
        if not (conventions.overnight and trade.frequency):
            floating = self._dates(trade, start, end, conventions.float_frequency)
        changes = (day for day, (before, after) in zip(dates[1:], pairwise(sizes), strict=False) if before != after)
        if cuts := {*changes, *(begin for _, begin in exercises)}.difference(floating):
            floating = tuple(sorted(cuts.union(floating)))
            warnings.append("floating periods are split where it can be exercised or its notional changes")
        first, maturity = dates.index(exercises[0][1]) if exercises else 0, dates[alive] - self.today
        signed, floating = sizes[first:], floating[floating.index(dates[first]) :]
        rows = self.legs.swap(dates[first:], floating, signed, trade.strike, day_count)
        if not rows and any(sizes):
            raise ExpiredError
        if trade.product == "swap":
            return RatesTerms(_table([flow for _, flow in rows]), _NO_RIGHTS, trade.strike, maturity, held=long)
        begins = [begin for begin, _ in rows]
        rights = [Right(day - self.today, bisect_left(begins, begin)) for day, begin in exercises]
        day, begin = exercises[0]
        plain = trade.product == "swaption" and len(set(signed)) == 1 and signed[0] and begin - day <= _MID_CURVE_DAYS
        self._check_cube(exercises, dates[alive], warnings)
        return RatesTerms(
            _table([flow for _, flow in rows]),
            np.array(rights, dtype=float),
            trade.strike,
            maturity,
            option=long,
            european_tenor=swap_tenor(dates[-1] - begin) if plain else 0.0,
        )

    def _bond(self, trade: Trade, dates: tuple[int, ...], warnings: list[str]) -> RatesTerms:
        today, day_count = self.today, trade.day_count or self.conventions.fixed_day_count
        sizes = [*self._notionals(trade, dates, warnings), 0.0]
        alive = _alive(sizes)
        rows, begins = [], []
        for (start, end), (size, next_size) in zip(pairwise(dates[: alive + 1]), pairwise(sizes), strict=False):
            if end > today:
                coupon = self.legs.period(start, end, size, trade.strike, day_count, 0.0)
                rows.append(coupon._replace(pay=end - today, fixed=coupon.fixed + size - next_size))
                begins.append(start)
        if not rows:
            raise ExpiredError
        exercises = []
        if trade.product == "callable_bond" and alive > 1:
            exercises = self._exercises(trade, dates[:alive], warnings)
            if not trade.exercise_dates and trade.expiry is None:
                exercises = [(day, begin) for day, begin in exercises if begin > dates[0]]
        rights = [
            Right(day - today, begins.index(begin), begin - today, sizes[dates.index(begin)] * trade.call_price / 100)
            for day, begin in exercises
            if begin > today
        ]
        if rights:
            self._check_cube(exercises, dates[alive], warnings)
        long, table = float(np.sign(trade.notional)), np.array(rights, dtype=float).reshape(-1, 4)
        return RatesTerms(_table(rows), table, trade.strike, dates[alive] - today, long, -long if rights else 0.0)

    def _cap(self, trade: Trade, start: int, end: int, warnings: list[str]) -> RatesTerms:
        conventions, vols = self.conventions, self.market.caplets
        if vols is None:
            raise TradeError(f"market {self.market.name} has no cap vols; give it cap_vols")
        dates = self._dates(trade, start, end, trade.frequency or conventions.cap_frequency)
        sign = -1.0 if trade.product == "cap" else 1.0
        sizes = [sign * size for size in self._notionals(trade, dates, warnings)]
        rows = self.legs.swap(dates, dates, sizes, trade.strike, trade.day_count or conventions.float_day_count)
        if not rows:
            raise ExpiredError
        if dates[-1] - self.today > vols.maturity_days[-1] + 7:
            warnings.append("ends after the last cap quote; caplet vols are held flat")
        if not vols.strikes[0] <= trade.strike <= vols.strikes[-1]:
            warnings.append("its strike is outside the cap quotes; caplet vols are held flat")
        flows, long = _table([flow for _, flow in rows]), float(np.sign(trade.notional))
        return RatesTerms(flows, _NO_RIGHTS, trade.strike, dates[-1] - self.today, caplets=long)

    def _check_cube(self, exercises: list[tuple[int, int]], end: int, warnings: list[str]) -> None:
        cube = self.market.cube
        if cube is None:
            raise TradeError(f"market {self.market.name} has no swaption vols; give it swaption_vols")
        longest = swap_tenor(end - exercises[0][1])
        if exercises[-1][0] - self.today > cube.expiry_days[-1] + 7:
            warnings.append("is exercised after the cube's last expiry; vols are held flat")
        elif len(exercises) == 1 and 0 < exercises[0][0] - self.today < cube.expiry_days[0] - 7:
            warnings.append("expires before the cube's first expiry; vols are held flat")
        if not cube.tenors[0] - 0.02 <= longest <= cube.tenors[-1] + 0.02:
            warnings.append("its swap is outside the cube's tenors; vols are held flat")


def _alive(sizes: list[float]) -> int:
    """How many periods there are up to the last with a notional."""
    return max((place + 1 for place, size in enumerate(sizes) if size), default=len(sizes))


def _table(flows: list[Flow]) -> np.ndarray:
    return np.fromiter(chain.from_iterable(flows), float).reshape(-1, len(Flow._fields))
