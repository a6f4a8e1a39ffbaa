"""QuantLib's engines, on a flat 4% curve. Their times do not depend on the curve's shape."""

import numpy as np
import QuantLib as ql

TODAY, BASIS = ql.Date(19, 3, 2024), ql.Actual365Fixed()


def flat(rate):
    ql.Settings.instance().evaluationDate = TODAY
    return ql.YieldTermStructureHandle(ql.FlatForward(TODAY, rate, BASIS))


class Bermudan:
    """An annual payer near the money, first callable in a year. Both legs are annual, as a SOFR swap's are."""

    def __init__(self, years, strike=0.04):
        self.curve, calendar = flat(0.04), ql.TARGET()
        self.index = ql.IborIndex(
            "annual",
            ql.Period("1Y"),
            2,
            ql.USDCurrency(),
            calendar,
            ql.ModifiedFollowing,
            False,
            ql.Actual360(),
            self.curve,
        )
        start = calendar.advance(calendar.advance(TODAY, 2, ql.Days), ql.Period("1Y"))
        dates = ql.MakeSchedule(start, start + ql.Period(years - 1, ql.Years), ql.Period("1Y"), calendar=calendar)
        swap = ql.VanillaSwap(ql.Swap.Payer, 1e4, dates, strike, ql.Actual360(), dates, self.index, 0.0, ql.Actual360())
        self.exercises = [calendar.advance(date, -2, ql.Days) for date in list(dates)[:-1]]
        self.swaption = ql.Swaption(swap, ql.BermudanExercise(self.exercises))

    def _value(self, engine):
        self.swaption.setPricingEngine(engine)
        return self.swaption.NPV()

    def hull_white(self, size=100):
        return self._value(ql.FdHullWhiteSwaptionEngine(ql.HullWhite(self.curve, 0.03, 0.01), size, size))

    def g2(self, *grid):
        return self._value(ql.FdG2SwaptionEngine(ql.G2(self.curve, 0.03, 0.01, 0.3, 0.01, -0.5), *grid))

    def markov_functional(self, points=64):
        """A function that prices on a model calibrated to flat Black smiles of the co-terminals."""
        calendar, count = ql.TARGET(), len(self.exercises)
        vols = ql.SwaptionVolatilityStructureHandle(
            ql.ConstantSwaptionVolatility(TODAY, calendar, ql.ModifiedFollowing, 0.25, BASIS)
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


def andreasen_huge(spot, times, strikes, vols):
    """Calibrates linear Andreasen-Huge, and returns its (least, greatest, mean) error in vol."""
    quotes, zero = ql.CalibrationSet(), flat(0.0)
    for time, strike, vol in zip(times, strikes, vols, strict=True):
        payoff = ql.PlainVanillaPayoff(ql.Option.Put if strike < spot else ql.Option.Call, strike)
        quotes.push_back(
            (ql.VanillaOption(payoff, ql.EuropeanExercise(TODAY + round(365 * time))), ql.SimpleQuote(vol))
        )

    def calibrate():
        kind = ql.AndreasenHugeVolatilityInterpl
        errors = kind(quotes, ql.makeQuoteHandle(spot), zero, zero, kind.Linear, kind.Call).calibrationError()
        return errors.first(), errors.second(), errors.third()

    return calibrate


class HestonSlv:
    """Heston stochastic-local vol to two years, on a flat local vol so that its vanillas have a known value."""

    def __init__(self, vol=0.2):
        self.vol, zero = vol, flat(0.0)
        self.process = ql.HestonProcess(zero, zero, ql.makeQuoteHandle(100.0), vol**2, 1.0, vol**2, vol, 0.0)
        self.local = ql.LocalConstantVol(TODAY, vol, BASIS)

    def calibrate(self):
        grid = ql.HestonSLVFokkerPlanckFdmParams(
            201, 101, 100, 25, 3.0, 0, 2, 0.1, 1e-4, 10000, 1e-8, 1e-8, 0.0, 1.0, 1.0, 1.0, 1e-6,
            ql.FdmHestonGreensFct.Gaussian, ql.FdmSquareRootFwdOp.Plain, ql.FdmSchemeDesc.ModifiedCraigSneyd(),
        )  # fmt: skip
        return ql.HestonSLVFDMModel(self.local, ql.HestonModel(self.process), TODAY + 730, grid).leverageFunction()

    def worst_error(self, leverage):
        """In vol, of vanillas within two standard deviations, each priced on a fine grid."""
        errors = []
        for days, z in ((days, z) for days in (182, 729) for z in (-2, 0, 2)):
            root = np.sqrt(days / 365)
            side, strike = ql.Option.Put if z < 0 else ql.Option.Call, 100 * np.exp(z * self.vol * root)
            option = ql.VanillaOption(ql.PlainVanillaPayoff(side, strike), ql.EuropeanExercise(TODAY + days))
            scheme = ql.FdmSchemeDesc.ModifiedCraigSneyd()
            option.setPricingEngine(
                ql.FdHestonVanillaEngine(ql.HestonModel(self.process), 200, 401, 101, 0, scheme, leverage)
            )
            errors.append(
                abs(
                    ql.blackFormulaImpliedStdDev(side, strike, 100.0, option.NPV(), 1.0, 0.0, 0.2, 1e-12) / root
                    - self.vol
                )
            )
        return max(errors)
