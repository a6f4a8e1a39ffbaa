"""A commodity's curve of futures: its calibration, and a trade of each kind, beside QuantLib where it has an engine."""

import numpy as np
import QuantLib as ql

from benchmarks.measure import best_cpu_time, duration, show, times
from tests.support import AS_OF, Desk, day, qdate
from tests.test_commodities import ENDS, PRICES, RATE, SEASONAL, SPREAD, job_of, market_of
from uslv_dist.calibration.calibrate import calibrate
from uslv_dist.pricing.revalue import Revaluer

TRADES = 32
SWAPTION = {"product": "commodity_swaption", "side": "payer", "expiry": day(180), "start": day(181), "end": day(360)}


def ours(row, strikes, market, model):
    """The seconds of a calibration and of a trade, and the values."""
    desk = Desk(job_of(*(row | {"strike": strike} for strike in strikes), market=market, model=model))
    (one,) = desk.revaluers
    calibrating, state = best_cpu_time(lambda: calibrate(desk.market, one.settings), 0.2)
    seconds, values = best_cpu_time(lambda: Revaluer(one.block, one.market, one.settings, state).base.values, 0.3)
    return calibrating, seconds / len(strikes), values


def americans_by_quantlib(strikes, steps):
    today, days = qdate(AS_OF), ql.Actual365Fixed()
    ql.Settings.instance().evaluationDate = today
    curve = ql.YieldTermStructureHandle(ql.FlatForward(today, RATE, days))
    vols = ql.BlackVolTermStructureHandle(ql.BlackConstantVol(today, ql.NullCalendar(), 0.4, days))
    process = ql.BlackProcess(ql.QuoteHandle(ql.SimpleQuote(PRICES[-1])), curve, vols)
    exercise = ql.AmericanExercise(today, today + int(ENDS[-1]))
    options = [ql.VanillaOption(ql.PlainVanillaPayoff(ql.Option.Put, strike), exercise) for strike in strikes]
    for option in options:
        option.setPricingEngine(ql.FdBlackScholesVanillaEngine(process, steps, steps))
    return np.array([option.NPV() for option in options])


def run(_):
    """QuantLib gets the coarsest grid that is as near as ours to its own finest. It has no engine for the other two."""
    strikes = np.linspace(2.8, 3.4, TRADES).tolist()
    american = {"product": "american", "side": "put", "expiry": day(360)}
    calibrating, seconds, values = ours(american, strikes, market_of(vol=0.4), {})
    truth = americans_by_quantlib(strikes, 1600)
    error = np.abs(values - truth).max()
    steps = next(
        n
        for n in (25, 50, 100, 200, 400, 800, 1600)
        if np.abs(americans_by_quantlib(strikes, n) - truth).max() <= error
    )
    theirs = best_cpu_time(lambda: americans_by_quantlib(strikes, steps), 0.3)[0] / TRADES
    rows = [
        [
            "American put, on a flat vol",
            duration(calibrating),
            duration(seconds),
            duration(theirs),
            times(theirs / seconds),
        ]
    ]
    for name, row, own_strikes, market, model in (
        ("Swaption, on seasonal vols", SWAPTION, strikes, market_of(SEASONAL), {}),
        (
            "Spread option, on two factors",
            SPREAD,
            np.linspace(0, 0.4, TRADES).tolist(),
            market_of(vol=0.4),
            {"curve_factors": 2},
        ),
    ):
        rows.append([name, *map(duration, ours(row, own_strikes, market, model)[:2]), "", ""])
    show("Commodities", ["Trade", "Calibration", "A trade", "QuantLib", "Ratio"], rows)
