"""A rates market: curves, swaption cube, caplet vols and fixings, as they are today or under a shock."""

import datetime
from dataclasses import dataclass, field, replace

import numpy as np

from uslv_dist.arrays import DAYS_PER_YEAR, Floats, Ints
from uslv_dist.market.conventions import Conventions
from uslv_dist.market.cube import CapletVols, Cube
from uslv_dist.market.curve import Curve
from uslv_dist.market.flows import Flows
from uslv_dist.market.par import ParInstruments
from uslv_dist.market.records import QuoteRecord
from uslv_dist.market.shock import Move, Shock, moved_vols


@dataclass(frozen=True, eq=False)
class RatesMarket:
    name: str
    currency: str
    as_of: datetime.date
    conventions: Conventions
    curve: Curve
    forward_curve: Curve | None = None
    """None forecasts on the discount curve."""
    par: ParInstruments | None = None
    forward_par: ParInstruments | None = None
    cube: Cube | None = None
    caplets: CapletVols | None = None
    fixing_days: Ints = field(default_factory=lambda: np.zeros(0, np.int64))
    fixings: Floats = field(default_factory=lambda: np.zeros(0))
    records: tuple[QuoteRecord, ...] = ()

    elapsed: float = 0.0
    """Years by which a scenario has rolled the date. All other times still count from `as_of`."""
    vol_moves: tuple[Move, ...] = ()
    unshocked: "RatesMarket | None" = None
    sticky_strike: bool = False

    @property
    def smiles_from(self) -> "RatesMarket | None":
        """The market whose forwards the smiles are centred on, if not this one's."""
        return self.unshocked if self.sticky_strike else None

    def discount(self, time: Floats) -> Floats:
        """What has been paid since `as_of` counts at face value."""
        if not self.elapsed:
            return self.curve.discount(time)
        return self.curve.discount(np.maximum(time, self.elapsed)) / self.curve.discount(self.elapsed)

    def project(self, flows: Flows) -> tuple[Floats, Floats]:
        """Each row's discount factor, and the growth of its index over the period."""
        days, (start, end, pay) = flows.calendar
        discounts = self.discount(days / DAYS_PER_YEAR)
        forecast = discounts
        if self.forward_curve or self.elapsed:
            forecast = (self.forward_curve or self.curve).discount(days / DAYS_PER_YEAR)
        return discounts[pay], forecast[start] / forecast[end]

    def present_values(self, flows: Flows) -> tuple[Floats, Floats]:
        """Each row's value, and its value per unit of fixed rate."""
        paid, growth = self.project(flows)
        fixed, floating, annuity, _ = flows.amounts
        return paid * (fixed + floating * (growth - 1)), paid * annuity

    def swaption_vol(self, days: Ints, tenor: Floats, moneyness: Floats) -> Floats:
        assert self.cube is not None
        expiry = self.cube.expiry_of(days) - self.elapsed
        return moved_vols(self.cube.vol(expiry, tenor, moneyness), self.vol_moves, expiry, tenor)

    def par_labels(self) -> tuple[str, ...]:
        return tuple(label for par in (self.par, self.forward_par) if par for label in par.labels)

    def shocked(self, shock: Shock) -> "RatesMarket":
        """This same object if the shock leaves the market alone."""
        moves = shock.on(self.name, self.currency)
        shifts = tuple(move.curve for move in moves if move.curve)
        vol_moves = tuple(move for move in shock.on(self.name) if move.moves_vols)
        bumps = shock.par_bumps(self.name)
        if not (shifts or vol_moves or bumps or shock.days):
            return self
        curve, forward = self.curve, self.forward_curve
        if bumps and self.par:
            curve = curve.moved(overlays=(self.par.bumped(bumps, curve),))
        if bumps and forward and self.forward_par:
            forward = forward.moved(overlays=(self.forward_par.bumped(bumps, forward, self.curve, curve),))
        return replace(
            self,
            curve=curve.moved(shifts),
            forward_curve=forward and forward.moved(shifts),
            elapsed=shock.days / DAYS_PER_YEAR,
            vol_moves=vol_moves,
            unshocked=self,
            sticky_strike=shock.sticky == "strike",
        )
