"""Survival curves, default swaps and their options, beside QuantLib's engines."""

import datetime
from functools import partial

import numpy as np
import pandas as pd
import QuantLib as ql

import uslv_dist.analytics  # noqa: F401
from benchmarks.measure import best_cpu_time, duration, show
from uslv_dist.calibration.calibrate import calibrate
from uslv_dist.inputs.job import load_job
from uslv_dist.models.settings import ModelSettings
from uslv_dist.pricing.revalue import Revaluer
from uslv_dist.runtime.plan import Plan
from uslv_dist.runtime.stored import open_stored

AS_OF, END = datetime.date(2025, 6, 17), datetime.date(2030, 6, 20)
RATE, RECOVERY, VOL, NOTIONAL = 0.04, 0.4, 0.5, 1e4
SPREADS = {"6M": 45, "1Y": 52, "2Y": 70, "3Y": 88, "5Y": 120, "7Y": 141, "10Y": 155}
SWAPS = [(tenor, coupon) for tenor in SPREADS for coupon in np.linspace(0.0025, 0.05, 20).tolist()]
EXPIRIES = [datetime.date(*day) for day in ((2025, 8, 20), (2025, 12, 17), (2026, 6, 17), (2028, 5, 10))]
OPTIONS = [(expiry, strike) for expiry in EXPIRIES for strike in np.linspace(0.010, 0.016, 25).tolist()]
WEEKENDS, STANDARD = ql.WeekendsOnly(), ql.DateGeneration.CDS2015


class Ours:
    """A book of payers, which all take one model or none."""

    def __init__(self, rows, **model):
        book = pd.DataFrame(rows).assign(underlying="ACME", notional=NOTIONAL, side="payer")
        spreads = pd.DataFrame({"tenor": list(SPREADS), "spread_bp": list(SPREADS.values())})
        issuer = {"kind": "credit", "currency": "USD", "rate": RATE, "recovery": RECOVERY, "spreads": spreads}
        job = {"as_of": AS_OF, "market": {"ACME": issuer | {"vol": VOL}}, "model": model}
        (self.group,) = Plan(load_job(job | {"book": book.assign(trade_id=book.index)}, open_stored)).groups
        self.market, self.model = self.group.exposure.market, self.group.ref.model

    def calibrate(self):
        return calibrate(self.market, self.model.settings, self.model.rung)

    def values(self, state=None):
        return Revaluer(self.group.block, self.market, self.group.ref.settings or ModelSettings(), state).base.values


class Peer:
    def __init__(self):
        today = self.today = ql.Settings.instance().evaluationDate = ql.Date.from_date(AS_OF)
        self.discount = ql.YieldTermStructureHandle(ql.FlatForward(today, RATE, ql.Actual365Fixed()))
        terms = (0, WEEKENDS, ql.Quarterly, ql.Following, STANDARD, ql.Actual360(), RECOVERY, self.discount)
        isda = (True, True, ql.Date(), ql.Actual360(True), True, ql.CreditDefaultSwap.ISDA)
        self.helpers = [ql.SpreadCdsHelper(bp / 1e4, ql.Period(tenor), *terms, *isda) for tenor, bp in SPREADS.items()]
        self.survival = ql.DefaultProbabilityTermStructureHandle(self.bootstrap())

    def bootstrap(self):
        curve = ql.PiecewiseFlatHazardRate(self.today, self.helpers, ql.Actual365Fixed())
        curve.enableExtrapolation()
        curve.nodes()
        return curve

    def _swap(self, protected_after, start, end, coupon, rule, engine):
        dates = ql.Schedule(start, end, ql.Period("3M"), WEEKENDS, ql.Following, ql.Unadjusted, rule, False)
        terms = (ql.Following, ql.Actual360(), True, True, protected_after, ql.FaceValueClaim(), ql.Actual360(True))
        swap = ql.CreditDefaultSwap(ql.Protection.Buyer, NOTIONAL, coupon, dates, *terms, False)
        swap.setPricingEngine(engine(self.survival, RECOVERY, self.discount))
        return swap

    def swap(self, tenor, coupon):
        end = ql.cdsMaturity(self.today, ql.Period(tenor), STANDARD)
        return self._swap(self.today, self.today, end, coupon, STANDARD, ql.IsdaCdsEngine)

    def option(self, expiry, strike):
        """With its swap, which does most of the work."""
        day, end = ql.Date.from_date(expiry), ql.Date.from_date(END)
        swap = self._swap(day, day + 1, end, strike, ql.DateGeneration.Backward, ql.MidPointCdsEngine)
        option, vol = ql.CdsOption(swap, ql.EuropeanExercise(day)), ql.QuoteHandle(ql.SimpleQuote(VOL))
        option.setPricingEngine(ql.BlackCdsOptionEngine(self.survival, RECOVERY, self.discount, vol))
        return swap, option


def afresh(*instruments):
    """The value of the last."""
    for instrument in instruments:
        instrument.recalculate()
    return instruments[-1].NPV()


def run(data):
    peer, rows = Peer(), []
    swaps = Ours([{"product": "cds", "end": tenor, "strike": f"{coupon:%}"} for tenor, coupon in SWAPS])
    market, their_swaps = swaps.market, [peer.swap(*terms) for terms in SWAPS]
    ours = best_cpu_time(lambda: market.standard_swaps.hazards(market.quotes, market.survival.labels))[0]
    missed = np.abs(market.standard_swaps.par_spreads(market.survival) - market.quotes.coupons).max() * 1e4
    rows.append(["A curve of 7 quotes", duration(ours), duration(best_cpu_time(peer.bootstrap)[0]), f"{missed:.0e} bp"])

    ours, values = best_cpu_time(swaps.values)
    theirs, expected = best_cpu_time(lambda: [afresh(swap) for swap in their_swaps])
    gap = f"{np.abs(values - expected).max():.2f} bp of notional"
    rows.append([f"{len(SWAPS)} swaps", duration(ours), duration(theirs), gap])

    options = [{"product": "cds_option", "expiry": day, "end": END, "strike": f"{level:%}"} for day, level in OPTIONS]
    their_options = [peer.option(*terms) for terms in OPTIONS]
    theirs, expected = best_cpu_time(lambda: [afresh(*pair) for pair in their_options])
    ours, values = best_cpu_time(Ours(options).values)
    gap = f"{np.abs(values / expected - 1).max():.2%}"
    rows.append([f"{len(OPTIONS)} Europeans, by formula", duration(ours), duration(theirs), gap])
    show("Credit", ["Work", "Ours", "QuantLib", "Worst gap"], rows)

    rows = []
    for flavour in ("lv", "ar", "itc"):
        europeans = Ours(options, flavour=flavour, europeans="model")
        bermudans = Ours([row | {"exercise_style": "bermudan"} for row in options], flavour=flavour)
        fitting, state = best_cpu_time(europeans.calibrate)
        pricing, values = best_cpu_time(partial(europeans.values, state))
        inducting = best_cpu_time(partial(bermudans.values, state))[0]
        gap = f"{np.abs(values / expected - 1).max():.2%}"
        rows.append([flavour, duration(fitting), duration(pricing), duration(inducting), gap])
    header = ["Flavour", "Calibration", f"{len(OPTIONS)} Europeans", f"{len(OPTIONS)} Bermudans", "Worst gap to Black"]
    show("Credit options on the chain", header, rows)
