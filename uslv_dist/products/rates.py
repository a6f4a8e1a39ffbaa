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

    def _notionals(self, trade: Trade, dates: tuple[int, ...]) -> list[float]:
        """Sizes by period. A dated amount applies from the period that starts on or after its date."""
        count, steps = len(dates) - 1, trade.notional_schedule
        sizes = [abs(trade.notional)] * count
        if steps and steps[0][0] is None and len(steps) != count:
            raise TradeError(
                f"notional_schedule has {len(steps)} amounts for {count} periods; give one for each, or "
                "date:amount pairs"
            )
        for place, (date, amount) in enumerate(steps):
            if date is not None:
                place = bisect_left(dates, adjust(self.conventions.calendar, date.toordinal(), self.conventions.roll))
            sizes[place:] = [abs(amount)] * max(count - place, 0)
        return sizes

    def _exercises(self, trade: Trade, starts: tuple[int, ...], warnings: list[str]) -> list[tuple[int, int]]:
        """(day, start of the first period entered) for the rights still open, given the periods' starts."""
        calendar, lag = self.conventions.calendar, self.conventions.spot_lag
        expiry = None if trade.expiry is None or isinstance(trade.expiry, float) else day_of(trade.expiry, self.today)
        if expiry is not None and isinstance(trade.expiry, Tenor):
            expiry = adjust(calendar, expiry)
        if trade.exercise_dates:
            days = sorted({date.toordinal() for date in trade.exercise_dates})
        elif trade.product == "swaption":
            days = [expiry or add_business_days(calendar, starts[0], -lag)]
        else:
            months = trade.frequency or self.conventions.fixed_frequency
            every = trade.exercise_frequency or months
            if every % months:
                warnings.append(
                    "exercise_frequency is no multiple of the fixed periods; each exercise enters whole ones"
                )
            entered = starts[:: every // months] if every % months == 0 else self._between(starts, every)
            days = [add_business_days(calendar, start, -lag) for start in entered]
            if expiry is not None:
                first = bisect_left(starts, expiry)
                days = [expiry] + [day for day in days if first < len(starts) and day > starts[first]]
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
        sizes = self._notionals(trade, dates)
        floating = dates if conventions.overnight and trade.frequency else None
        floating = floating or self._dates(trade, start, end, conventions.float_frequency)
        day_count, alive = trade.day_count or conventions.fixed_day_count, _alive(sizes)
        maturity = dates[alive] - self.today
        if trade.product == "swap":
            rows = self.legs.swap(dates, floating, [sign * size for size in sizes], trade.strike, day_count)
            if not rows and any(sizes):
                raise ExpiredError
            return RatesTerms(_table([flow for _, flow in rows]), _NO_RIGHTS, trade.strike, maturity, held=long)
        exercises = self._exercises(trade, dates[:alive], warnings)
        if not exercises:
            raise ExpiredError
        first = dates.index(exercises[0][1])
        floating = (dates[first], *(day for day in floating if day > dates[first]))
        signed = [sign * size for size in sizes[first:]]
        rows = self.legs.swap(dates[first:], floating, signed, trade.strike, day_count)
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
        sizes = [*self._notionals(trade, dates), 0.0]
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
            exercises = self._exercises(trade, dates[0 if dates[0] > self.spot else 1 : alive], warnings)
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
        sizes = [sign * size for size in self._notionals(trade, dates)]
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
