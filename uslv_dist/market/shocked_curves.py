"""Curves under a shock: single par quotes are bumped first, then par rates are shifted, and last zero rates."""

from typing import TYPE_CHECKING

from uslv_dist.market.curve import Curve
from uslv_dist.market.par import ParInstruments
from uslv_dist.market.par_shifts import CurveKey, ForwardOverlay
from uslv_dist.market.shock import DISCOUNT, Shock, curve_name

if TYPE_CHECKING:
    from uslv_dist.market.spot import ParLink, SpotMarket


class ShockedCurves:
    """A rates market's: its `discount` curve, and each `forward` curve solved again on that."""

    def __init__(self, shock: Shock, market: str, currency: str, discount: Curve, par: ParInstruments | None) -> None:
        self._shock, self._market, self._currency = shock, market, currency
        self._bumps = shock.par_bumps(market)
        self._today = self._bumped = discount
        if par and not self._bumps.keys().isdisjoint(par.labels):
            self._bumped = discount.moved(overlays=(par.bumped(self._bumps, discount),))
        overlays = par_overlays(shock, self._names(DISCOUNT), (market, DISCOUNT), self._bumped)
        self._par_shifted = self._bumped.moved(overlays=overlays)
        self.discount = self._par_shifted.moved(shock.curve_shifts(*self._names(DISCOUNT)))

    def _names(self, index: str) -> tuple[str, ...]:
        """The underlyings whose moves reach this curve."""
        return self._market, self._currency, curve_name(self._currency, index)

    def forward(self, index: str, curve: Curve, par: ParInstruments | None) -> Curve:
        if par and (self._bumped is not self._today or not self._bumps.keys().isdisjoint(par.labels)):
            curve = curve.moved(overlays=(par.bumped(self._bumps, curve, self._today, self._bumped),))
        return self._with_par_shifts(index, curve).moved(self._shock.curve_shifts(*self._names(index)))

    def _with_par_shifts(self, index: str, curve: Curve) -> Curve:
        """With no shift of its own, its par rates are held as the discount curve's move.

        A curve that the shock moves by its own zero rates is not solved again, as that would move it twice.
        """
        shock, own_name = self._shock, curve_name(self._currency, index)
        shifts = shock.par_shifts(*self._names(index))
        by_zero_rates = any(move.curve is not None and move.underlying == own_name for move in shock.moves)
        if not shifts and (self._par_shifted is self._bumped or by_zero_rates):
            return curve
        discount_name = curve_name(self._currency, DISCOUNT)
        of_discount_alone = tuple(move.curve for move in shock.moves if move.curve and move.underlying == discount_name)
        discount = self._par_shifted.moved(of_discount_alone)
        overlay = ForwardOverlay(shock.swaps_of(self._market, index), shifts, curve, self._bumped, discount)
        return curve.moved(overlays=(overlay,))


def spot_overlays(market: "SpotMarket", shock: Shock) -> dict[str, tuple[Curve, ...]]:
    """What moves in par rates do to a spot market's "curve" and its "carry". One that does not move is left out.

    A curve that comes from a rates market takes that market's own overlay, so that the two stay together.
    """
    links, overlays = {link.role: link for link in market.par_links}, {}
    roles = {
        "curve": (market.curve, (market.name, market.currency, curve_name(market.currency, DISCOUNT))),
        "carry": (market.carry, (market.foreign, curve_name(market.foreign, DISCOUNT))),
    }
    for role, (curve, names) in roles.items():
        overlays[role] = borrowed_overlays(shock, names, (market.name, role), curve, links.get(role))
    return {role: found for role, found in overlays.items() if found}


def borrowed_overlays(
    shock: Shock, underlyings: tuple[str, ...], key: CurveKey, curve: Curve, link: "ParLink | None"
) -> tuple[Curve, ...]:
    """The same for one curve of a market that does not build it. `link` is the rates market that does, if any."""
    if link is None:
        return par_overlays(shock, underlyings, key, curve)
    bumps = shock.par_bumps(link.name)
    bumped = (link.par.bumped(bumps, link.curve),) if bumps else ()
    names, linked_key = (*underlyings, link.name), (link.name, DISCOUNT)
    return bumped + par_overlays(shock, names, linked_key, link.curve.moved(overlays=bumped))


def par_overlays(shock: Shock, underlyings: tuple[str, ...], key: CurveKey, curve: Curve) -> tuple[Curve, ...]:
    """What moves a discount curve's par rates by the shifts on these underlyings. Empty if there are none."""
    shifts = shock.par_shifts(*underlyings)
    return (shock.swaps_of(*key).overlay(shifts, curve),) if shifts else ()
