"""ORE's legs on swap rates and on formulas. Each period's coupon becomes a formula of ours."""

from collections.abc import Sequence

from uslv_dist.inputs.books.ore.formulas import ROUNDING, decimal, translated
from uslv_dist.inputs.books.ore.schedules import by_period
from uslv_dist.inputs.books.ore.words import POSITIONS, business_days, calendar_in
from uslv_dist.inputs.books.stated_legs import StatedLeg, index_of
from uslv_dist.inputs.books.xml_values import choice, flag, rate, unsupported
from uslv_dist.inputs.xml_files import Element
from uslv_dist.market.indexes import Index, swap_rate_named
from uslv_dist.market.rates import RatesMarket
from uslv_dist.products.columns import CALL, PUT
from uslv_dist.products.rates.structured.stated import StatedCoupons

SWAP_RATE_LEGS = ("CMS", "CMSSpread")
STRUCTURED_LEGS = (*SWAP_RATE_LEGS, "DigitalCMS", "DigitalCMSSpread", "FormulaBased")


def read_coupons(element: Element, leg: StatedLeg) -> StatedCoupons:
    """Of a `LegData` whose type is one of `STRUCTURED_LEGS`."""
    kind = element.text_of("LegType")
    data = element.required(f"{kind}LegData")
    if kind == "FormulaBased":
        formulas = [_formula(data, leg.market)] * len(leg.starts)
    elif kind in SWAP_RATE_LEGS:
        formulas = _within_bounds(data, leg)
    else:
        digitals, data = data, data.required(f"{kind.removeprefix('Digital')}LegData")
        formulas = _with_digitals(digitals, data, leg)
    return StatedCoupons(tuple(formulas), business_days(data, "FixingDays"), flag(data, "IsInArrears"))


def cap_floor_formulas(element: Element, leg: StatedLeg, caps: Sequence[float], floors: Sequence[float]) -> list[str]:
    """What the buyer of a `CapFloor` on one of `SWAP_RATE_LEGS` receives. In a collar that buyer has sold the floor."""
    data = element.required(f"{element.text_of('LegType')}LegData")
    if data.child("Caps") or data.child("Floors"):
        raise unsupported(data, "a cap or a floor on a leg that is itself capped or floored")
    options = _naked_options(data, leg, caps, floors)
    return [f"-({option})" for option in options] if caps and floors else options


def _percent(value: float) -> str:
    return f"({decimal(100 * value)}%)"


def _geared_rates(data: Element, leg: StatedLeg) -> list[str]:
    """By period: the gearing times the swap rate, or times the first less the second, plus the spread."""
    paths = ("Index",) if data.name == "CMSLegData" else ("Index1", "Index2")
    index = " - ".join(f"({_swap_rate(data.required(path), leg.market).name})" for path in paths)
    gearings = by_period(data, "Gearings/Gearing", leg.starts) or [1.0] * len(leg.starts)
    spreads = by_period(data, "Spreads/Spread", leg.starts, rate) or [0.0] * len(leg.starts)
    return [
        f"({decimal(gearing)} * ({index}) + {_percent(spread)})"
        for gearing, spread in zip(gearings, spreads, strict=True)
    ]


def _swap_rate(name: Element, market: RatesMarket) -> Index:
    index = swap_rate_named(name.text, market.currency, market.conventions)
    if index is None:
        raise unsupported(name, f"<{name.name}> {name.text!r}, which is not a {market.currency} swap rate,")
    return index


def _within_bounds(data: Element, leg: StatedLeg) -> list[str]:
    caps, floors = (by_period(data, path, leg.starts, rate) for path in ("Caps/Cap", "Floors/Floor"))
    if any(cap < floor for cap, floor in zip(caps, floors, strict=False)):
        raise data.error("its <Cap> is below its <Floor>", "Check which is which")
    if flag(data, "NakedOption"):
        return _naked_options(data, leg, caps, floors)
    formulas = _geared_rates(data, leg)
    for function, bounds in (("max", floors), ("min", caps)):
        if bounds:
            formulas = [f"{function}({one}, {_percent(bound)})" for one, bound in zip(formulas, bounds, strict=True)]
    return formulas


def _naked_options(data: Element, leg: StatedLeg, caps: Sequence[float], floors: Sequence[float]) -> list[str]:
    """Whoever receives the leg has bought a lone cap or a lone floor. With both, it has the floor less the cap."""
    if not (caps or floors):
        raise unsupported(data, "a <NakedOption> with neither <Caps> nor <Floors>")
    if min(by_period(data, "Gearings/Gearing", leg.starts), default=1.0) <= 0:
        raise unsupported(data, "a cap or a floor by itself, with a <Gearing> that is not positive,")
    formulas = []
    for place, geared in enumerate(_geared_rates(data, leg)):
        floorlet = [f"max({_percent(floors[place])} - {geared}, 0)"] if floors else []
        caplet = [f"max({geared} - {_percent(caps[place])}, 0)"] if caps else []
        formulas.append(" - ".join(floorlet + caplet))
    return formulas


def _with_digitals(digitals: Element, data: Element, leg: StatedLeg) -> list[str]:
    """The digitals are paid on top of the geared rate, unless the leg is a `NakedOption`."""
    if 0 in by_period(data, "Gearings/Gearing", leg.starts):
        raise unsupported(data, "a digital with a <Gearing> of zero")
    if data.child("Caps") or data.child("Floors"):
        raise unsupported(data, "a digital on a leg that is capped or floored")
    rates = _geared_rates(data, leg)
    terms = [["0%"] * len(rates) if flag(data, "NakedOption") else rates]
    for name, side in (("Call", CALL), ("Put", PUT)):
        if digitals.children(f"{name}Strikes/Strike"):
            terms.append(_digitals(digitals, name, side, rates, leg.starts))
        else:
            digitals.pass_over(f"{name}Position", f"Is{name}ATMIncluded")
    return [" + ".join(of_period) for of_period in zip(*terms, strict=True)]


def _digitals(digitals: Element, name: str, side: float, rates: Sequence[str], starts: Sequence[int]) -> list[str]:
    """The calls or the puts. They are struck on the geared rate, and with no `Payoff` they pay that rate."""
    position = choice(digitals.required(f"{name}Position"), POSITIONS)
    strikes = by_period(digitals, f"{name}Strikes/Strike", starts, rate)
    payoffs = [_percent(payoff) for payoff in by_period(digitals, f"{name}Payoffs/Payoff", starts, rate)] or rates
    margin = -ROUNDING if flag(digitals, f"Is{name}ATMIncluded") else ROUNDING
    comparison = ">" if side == CALL else "<"
    return [
        f"{decimal(position)} * {payoff} * ({geared} {comparison} {_percent(strike + side * margin)})"
        for geared, strike, payoff in zip(rates, strikes, payoffs, strict=True)
    ]


def _formula(data: Element, market: RatesMarket) -> str:
    """ORE fixes all its rates on one day, so they must share a calendar."""
    formula, calendars = data.required("Index"), set()

    def our_name(name: str) -> str:
        index = swap_rate_named(name, market.currency, market.conventions)
        if index is None and not name.startswith(f"{market.currency}-"):
            raise unsupported(formula, f"the index {name!r}, in a formula that pays {market.currency},")
        index = index or index_of(formula, name, market)
        if index.overnight:
            raise unsupported(formula, f"the overnight rate {name}, in a formula,")
        calendars.update({index.calendar, calendar_in(data, "FixingCalendar", index.calendar)})
        return index.name

    ours = translated(formula, our_name)
    data.required("FixingDays")
    if len(calendars) > 1:
        raise unsupported(data, "a formula whose rates, or whose <FixingCalendar>, have different calendars")
    return ours
