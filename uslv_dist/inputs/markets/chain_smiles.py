"""An option chain into implied forwards and clean smiles. Every quote left out is recorded with its reason."""

from collections import defaultdict
from dataclasses import replace

import numpy as np

from uslv_dist.arrays import Floats, offsets_of
from uslv_dist.inputs.findings import Findings, refuse
from uslv_dist.inputs.markets.contract_smiles import repaired_by_contract, with_loadings
from uslv_dist.inputs.markets.far_quotes import anchors_of, continues_smile, is_far
from uslv_dist.inputs.markets.option_quotes import Chain, OptionQuote
from uslv_dist.inputs.markets.strike_samples import StrikeSamples
from uslv_dist.limits import MAX_YEARS
from uslv_dist.market.curve import Curve
from uslv_dist.market.formulas import implied_deviation, time_value
from uslv_dist.market.parity import Pairs, exercise_premiums
from uslv_dist.market.records import MAX_DEVIATIONS, QuoteRecord
from uslv_dist.market.spot import FIRM, Smiles, SpotMarket

_AMERICAN_PASSES = 4
_TOO_FAR = f"more than {MAX_DEVIATIONS:g} standard deviations from the money"
_NO_PRICE = "its future is at or below zero"
_SAME_STRIKE_DIGITS = 8
"""A strike that is given outright and as a ratio is one strike, though the two differ by rounding."""


def _by_expiry(quotes: list[OptionQuote]) -> dict[float, list[OptionQuote]]:
    groups = defaultdict(list)
    for quote in quotes:
        groups[quote.time].append(quote)
    return dict(sorted(groups.items()))


def is_two_sided(quote: OptionQuote) -> bool:
    return quote.vol is None and quote.time > 0 and 0 < quote.bid <= quote.ask


def parity_pairs(quotes: list[OptionQuote]) -> list[Pairs]:
    found = []
    for time, group in _by_expiry([quote for quote in quotes if is_two_sided(quote) and not quote.over]).items():
        best = {(quote.strike, quote.sign): quote for quote in sorted(group, key=lambda q: q.bid - q.ask)}
        pairs = [(call, best[strike, -1]) for (strike, sign), call in best.items() if sign > 0 and (strike, -1) in best]
        rows = [
            (c.strike, (c.bid + c.ask - p.bid - p.ask) / 2, np.hypot(c.ask - c.bid, p.ask - p.bid) / 2)
            for c, p in pairs
        ]
        if rows:
            strikes, differences, spreads = np.array(rows).T
            found.append(Pairs(time, strikes, differences, np.maximum(spreads, 1e-6 * strikes.mean())))
    return found


def with_forwards(market: SpotMarket, forwards: dict[float, float]) -> SpotMarket:
    """The market with the carry that gives these forward prices, by expiry."""
    return with_value_dates(market, {float(market.settlement(time)): price for time, price in forwards.items()})


def with_value_dates(market: SpotMarket, forwards: dict[float, float]) -> SpotMarket:
    """The same for forward prices by when they settle. An FX spot is itself the forward for its spot date."""
    if market.delivery and market.delivery.spot_time:
        forwards = forwards | {market.delivery.spot_time: market.spot}
    times, prices = np.array(sorted(forwards.items())).T
    log_carry = np.log(prices / market.spot) + market.curve.log_discount(times)
    return replace(market, carry=Curve.through(times, log_carry, smooth=False))


def with_parity_forwards(market: SpotMarket, chain: Chain, expiries: list[Pairs], count: int = 12) -> SpotMarket:
    """Each expiry's forward is from the `count` pairs nearest the money."""
    forwards = {pairs.time: pairs.forward(float(market.payoff_discount(pairs.time)), count) for pairs in expiries}
    if not forwards or min(forwards.values()) <= 0:
        raise refuse(
            "put-call parity gives no positive forward", "Check the prices, or give dividend_yield", chain.file
        )
    return with_forwards(market, forwards)


def implied_market(market: SpotMarket, chain: Chain, imply_forwards: bool) -> tuple[SpotMarket, list[OptionQuote]]:
    """The market with parity's forwards if they are wanted, and the quotes as European ones.

    An American quote's premium depends on the forward and the vol, and they on it, so the three are iterated.
    That premium is a flat vol's, and only the first guess of `american_quotes`.
    """
    quotes = chain.quotes
    for remaining in reversed(range(_AMERICAN_PASSES + 1 if chain.american else 1)):
        if imply_forwards:
            market = with_parity_forwards(market, chain, parity_pairs(quotes), 4 if chain.american else 12)
        if remaining:
            quotes = _europeanised(market, chain.quotes, quotes)
    return market, quotes


def _europeanised(market: SpotMarket, american: list[OptionQuote], guesses: list[OptionQuote]) -> list[OptionQuote]:
    """Each quote less its premium, at the vol of the out-of-the-money quotes around its strike."""
    premiums: dict[tuple[float, float, float], float] = {}
    for time, group in _by_expiry([quote for quote in guesses if is_two_sided(quote)]).items():
        strikes, signs, mids = np.array([(strike_of(market, q), q.sign, (q.bid + q.ask) / 2) for q in group]).T
        vols = _price_vols(market, time, strikes, signs, mids)
        known = np.isfinite(vols)
        outside = known & (signs * (strikes - sum(market.levels(time))) >= 0)
        order = np.flatnonzero(outside if outside.any() else known)
        if len(order):
            order = order[np.argsort(strikes[order])]
            nearby_vols = np.asarray(np.interp(strikes, strikes[order], vols[order]))
            samples = StrikeSamples.of(signs, np.full(len(group), time), strikes.copy())
            some = samples.places
            found = samples.filled(exercise_premiums(market, time, strikes[some], signs[some], nearby_vols[some]))
            premiums |= {(time, q.strike, q.sign): premium for q, premium in zip(group, found.tolist(), strict=True)}
    cuts = [premiums.get((quote.time, quote.strike, quote.sign), 0.0) for quote in american]
    return [replace(quote, bid=quote.bid - cut, ask=quote.ask - cut) for quote, cut in zip(american, cuts, strict=True)]


def strike_of(market: SpotMarket, quote: OptionQuote) -> float:
    if quote.over == "forward":
        return quote.strike * float(sum(market.levels(max(quote.time, 0.0))))
    return quote.strike * (market.spot if quote.over else 1.0)


def _price_vols(market: SpotMarket, time: float, strikes: Floats, signs: Floats, prices: Floats) -> Floats:
    risky, cash = market.levels(time)
    extrinsic = prices / market.payoff_discount(time) - np.maximum(signs * (risky + cash - strikes), 0.0)
    return np.asarray(implied_deviation(risky, strikes - cash, extrinsic, lognormal=True) / np.sqrt(time))


def _vols(market: SpotMarket, time: float, group: list[OptionQuote], strikes: Floats) -> tuple[Floats, Floats]:
    """The vol of Z at each quote, and its tolerance."""
    signs, bids, asks, quoted = np.array([(q.sign, q.bid, q.ask, q.vol or np.nan) for q in group]).T
    risky, cash = market.levels(time)
    if cash:
        value = time_value(risky + cash, strikes, quoted * np.sqrt(time), lognormal=True)[0]
        quoted = implied_deviation(risky, strikes - cash, value, lognormal=True) / np.sqrt(time)
    is_vol, given = np.array([q.vol is not None for q in group]), np.array([q.tolerance for q in group])
    if is_vol.all():
        return quoted, given
    low, middle, high = (
        _price_vols(market, time, strikes, signs, prices) for prices in (bids, (bids + asks) / 2, asks)
    )
    spreads = np.fmax(np.fmin(high - middle, middle - low), FIRM)
    return np.where(is_vol, quoted, middle), np.where(is_vol, given, spreads)


def check_repeats(chain: Chain) -> None:
    """Two quotes of one contract that cannot both be right are of different times or assets, and neither is picked."""
    seen: dict[tuple[float, float, str, float], OptionQuote] = {}
    for quote in chain.quotes:
        if quote.time <= 0 or (quote.vol is None and not is_two_sided(quote)):
            continue
        other = seen.setdefault((quote.time, quote.strike, quote.over, quote.sign), quote)
        if quote.vol is not None and other.vol is not None:
            room = max(quote.tolerance + other.tolerance - 2 * FIRM, 1e-9)
            if abs(quote.vol - other.vol) > room:
                raise refuse(
                    "an earlier row has this expiry and strike, with another vol", "Keep one", chain.file, quote.row
                )
        elif quote.vol is None and other.vol is None and max(quote.bid, other.bid) > min(quote.ask, other.ask):
            remedy = "Keep one. If they are of different days or contracts, head that column date or root"
            raise refuse(f"row {other.row} has the same option at another price", remedy, chain.file, quote.row)


def with_smiles(
    market: SpotMarket, quotes: list[OptionQuote], file: str, max_anchors: int, findings: Findings
) -> SpotMarket:
    records, expiries, rows, twins = [], [], [], 0
    for time, group in _by_expiry(quotes).items():
        strikes = np.array([strike_of(market, quote) for quote in group])
        live = 0 < time <= MAX_YEARS
        if market.has_futures and market.levels(time)[0] <= 0:
            records += [
                QuoteRecord(
                    "option", time, None, float(strike), quote.vol, None, "dropped", f"row {quote.row}: {_NO_PRICE}"
                )
                for quote, strike in zip(group, strikes, strict=True)
            ]
            continue
        risky, cash = map(float, market.levels(time if live else 0.0))
        vols, tolerances = _vols(market, time, group, strikes) if live else np.full((2, len(group)), np.nan)
        outside = {
            strike for quote, strike in zip(group, strikes, strict=True) if quote.sign * (strike - risky - cash) > 0
        }
        log_strikes = np.log(np.maximum(strikes - cash, 1e-300) / risky)
        kept: dict[float, int] = {}
        reasons: dict[int, str] = {}
        for i in np.argsort(tolerances, kind="stable").tolist():
            quote, strike = group[i], float(strikes[i])
            if quote.sign * (strike - risky - cash) < 0 and strike in outside:
                twins += 1
                continue
            place = round(float(log_strikes[i]), _SAME_STRIKE_DIGITS)
            reason = _objection(quote, live, float(log_strikes[i]), float(vols[i])) or (
                "another quote at this strike is as tight" if place in kept else ""
            )
            if reason:
                reasons[i] = reason
            else:
                kept[place] = i
        if kept:
            order = np.array([kept[place] for place in sorted(kept)])
            in_smile = continues_smile(log_strikes[order], vols[order], time)
            reasons |= dict.fromkeys(order[~in_smile].tolist(), _TOO_FAR)
            if in_smile.any():
                expiries.append(time)
                rows.append(np.column_stack([log_strikes, vols, tolerances])[order[in_smile]])
        for i, reason in reasons.items():
            vol = group[i].vol or (float(vols[i]) if np.isfinite(vols[i]) else None)
            why = f"row {group[i].row}: {reason}"
            records.append(QuoteRecord("option", time, None, float(strikes[i]), vol, None, "dropped", why))
    if not rows:
        first = f"For example, {records[0].reason}" if records else "Add some"
        raise refuse(f"no quote can be used with a spot of {market.spot:g} on {market.as_of}", first, file)

    anchors = np.concatenate(
        [anchors_of(row[:, 0], row[:, 1], time, max_anchors) for row, time in zip(rows, expiries, strict=True)]
    )
    log_strikes, vols, tolerances = np.concatenate(rows).T.copy()
    offsets = offsets_of([len(row) for row in rows])
    smiles = repaired_by_contract(
        Smiles(np.array(expiries), offsets, log_strikes, vols, vols, tolerances, anchors, ("",) * len(vols)), market
    )
    tallies = {
        "in-the-money quotes serve only for parity; their out-of-the-money twins are fitted": twins,
        "quotes are dropped; see calibration.csv": len(records),
        "quotes are moved to remove arbitrage; see calibration.csv": sum(map(bool, smiles.repairs)),
        f"vols are {_TOO_FAR}; they shape the smile, and fade out of the model's fit": int(
            is_far(log_strikes, vols, smiles.times).sum()
        ),
        "quotes of dense smiles are fitted without an anchor of their own": int((~anchors).sum()),
    }
    for what, count in tallies.items():
        if count:
            findings.note(f"{count} {what}", file)
    return with_loadings(replace(market, smiles=smiles, records=tuple(records)), file, findings)


def _objection(quote: OptionQuote, live: bool, log_strike: float, vol: float) -> str:
    if not live:
        return "it has expired, expires today, or is too far off"
    if quote.vol is None and not 0 < quote.bid <= quote.ask:
        return "no bid" if quote.bid <= 0 else "no ask" if quote.ask <= 0 else "its bid is above its ask"
    if not vol > 0:
        return "no vol gives this price"
    if quote.vol is None and abs(log_strike) > MAX_DEVIATIONS * vol * np.sqrt(quote.time):
        return _TOO_FAR  # such a price is below any tick, so its vol is that of its rounding
    return ""
