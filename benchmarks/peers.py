"""QuantLib's engines, set up to do the work that ours are given."""

import numpy as np
import QuantLib as ql

TODAY, BASIS = ql.Date(19, 3, 2024), ql.Actual365Fixed()
"""The date of the equity peers, which depend only on times to expiry."""


def flat(rate):
    ql.Settings.instance().evaluationDate = TODAY
    return ql.YieldTermStructureHandle(ql.FlatForward(TODAY, rate, BASIS))


def bermudans(book, market):
    """The trades of `Data.bermudans`, on quarterly points of our market's curve."""
    today = ql.Settings.instance().evaluationDate = ql.Date.from_date(market.as_of)
    days = np.arange(0, 32 * 365, 91)
    curve = ql.DiscountCurve([today + int(n) for n in days], market.curve.discount(days / 365).tolist(), BASIS)
    return [Bermudan(trade, ql.YieldTermStructureHandle(curve)) for trade in book.itertuples()]


def fastest_within(error, trials):
    """Of (name, seconds, error) rows, the fastest that is no less accurate than `error`; else the most accurate."""
    good_enough = [trial for trial in trials if trial[2] <= error]
    return min(good_enough, key=lambda trial: trial[1]) if good_enough else min(trials, key=lambda trial: trial[2])


class Bermudan:
    """One row of our book. Both legs are annual, as a SOFR swap's are."""

    def __init__(self, trade, curve):
        self.curve, self.calendar = curve, ql.UnitedStates(ql.UnitedStates.SOFR)
        calendar, year, basis = self.calendar, ql.Period("1Y"), ql.Actual360()
        self.index = ql.IborIndex(
            "annual", year, 2, ql.USDCurrency(), calendar, ql.ModifiedFollowing, False, basis, curve
        )
        start = ql.Date.from_date(trade.start)
        dates = ql.MakeSchedule(start, start + ql.Period(trade.end), year, calendar=calendar)
        side = ql.Swap.Payer if trade.side == "payer" else ql.Swap.Receiver
        swap = ql.VanillaSwap(side, trade.notional, dates, trade.strike, basis, dates, self.index, 0.0, basis)
        self.exercises = [calendar.advance(date, -2, ql.Days) for date in list(dates)[:-1]]
        self.swaption = ql.Swaption(swap, ql.BermudanExercise(self.exercises))

    def _value(self, engine):
        self.swaption.setPricingEngine(engine)
        return self.swaption.NPV()

    def hull_white(self, steps, nodes):
        return self._value(ql.FdHullWhiteSwaptionEngine(ql.HullWhite(self.curve, 0.03, 0.01), steps, nodes))

    def g2(self, *grid):
        return self._value(ql.FdG2SwaptionEngine(ql.G2(self.curve, 0.03, 0.01, 0.3, 0.01, -0.5), *grid))

    def markov_functional(self, points):
        """A function that prices on a model calibrated to flat Black smiles of the co-terminals."""
        calendar, count = self.calendar, len(self.exercises)
        vols = ql.SwaptionVolatilityStructureHandle(
            ql.ConstantSwaptionVolatility(self.curve.referenceDate(), calendar, ql.ModifiedFollowing, 0.25, BASIS)
        )
        swaps = ql.SwapIndex(
            "swap",
            ql.Period("1Y"),
            2,
            ql.USDCurrency(),
            calendar,
            ql.Period("1Y"),
            ql.ModifiedFollowing,
            ql.Actual360(),
            self.index,
        )
        tenors = [ql.Period(count - n, ql.Years) for n in range(count)]
        model = ql.MarkovFunctional(
            self.curve,
            0.03,
            [],
            [1.0],
            vols,
            self.exercises,
            tenors,
            swaps,
            ql.MarkovFunctionalSettings(points, 7.0, 32, 1e-5, 1e-10, 0.0, 2.0, 8),
        )
        return lambda: self._value(ql.Gaussian1dSwaptionEngine(model, points))


def _out_of_the_money(spot, days, strike):
    side = ql.Option.Put if strike < spot else ql.Option.Call
    return side, ql.VanillaOption(ql.PlainVanillaPayoff(side, strike), ql.EuropeanExercise(TODAY + int(days)))


class AndreasenHuge:
    """Linear Andreasen-Huge, with zero rates. `quotes` has `days`, `strike` and `black_vol`."""

    def __init__(self, spot, quotes, nodes):
        self.spot, self.quotes, self.nodes, self.zero = spot, quotes, nodes, flat(0.0)
        self.options = ql.CalibrationSet()
        for quote in quotes.itertuples():
            option = _out_of_the_money(spot, quote.days, quote.strike)[1]
            self.options.push_back((option, ql.SimpleQuote(quote.black_vol)))

    def calibrate(self):
        kind, spot = ql.AndreasenHugeVolatilityInterpl, ql.makeQuoteHandle(self.spot)
        model = kind(self.options, spot, self.zero, self.zero, kind.Linear, kind.Call, self.nodes)
        model.calibrationError()  # it is lazy, and this makes it fit
        return model

    def prices(self, model):
        return [
            model.optionPrice(days / 365, strike, _out_of_the_money(self.spot, days, strike)[0])
            for days, strike in zip(self.quotes["days"], self.quotes["strike"], strict=True)
        ]


class HestonSlv:
    """Heston stochastic-local vol to two years, on a flat local vol so that every vanilla has a known value.

    Its variance has the reversion, relative vol-of-vol and correlation of our default CIR activity rate: 1, 1 and 0.
    """

    def __init__(self, spot, vol, nodes, variance_nodes, steps_per_year):
        self.spot, zero = spot, flat(0.0)
        process = ql.HestonProcess(zero, zero, ql.makeQuoteHandle(spot), vol**2, 1.0, vol**2, vol, 0.0)
        self.heston, self.local = ql.HestonModel(process), ql.LocalConstantVol(TODAY, vol, BASIS)
        self.grid = ql.HestonSLVFokkerPlanckFdmParams(
            nodes, variance_nodes, steps_per_year, steps_per_year // 4, 3.0, 0, 2, 0.1, 1e-4, 10000, 1e-8, 1e-8,
            0.0, 1.0, 1.0, 1.0, 1e-6,
            ql.FdmHestonGreensFct.Gaussian, ql.FdmSquareRootFwdOp.Plain, ql.FdmSchemeDesc.ModifiedCraigSneyd(),
        )  # fmt: skip

    def calibrate(self):
        return ql.HestonSLVFDMModel(self.local, self.heston, TODAY + 731, self.grid).leverageFunction()

    def prices(self, leverage, options):
        """On one fine grid whatever the calibration's, so that the pricer adds little error of its own."""
        scheme, found = ql.FdmSchemeDesc.ModifiedCraigSneyd(), []
        for row in options.itertuples():
            option = _out_of_the_money(self.spot, row.days, row.strike)[1]
            option.setPricingEngine(ql.FdHestonVanillaEngine(self.heston, 100, 401, 31, 0, scheme, leverage))
            found.append(option.NPV())
        return found
