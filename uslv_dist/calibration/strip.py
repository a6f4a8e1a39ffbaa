"""The co-terminal swaptions of one rung."""

from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np

from uslv_dist.arrays import BP, DAYS_PER_YEAR, Bools, Floats, Ints, offsets_of, owners, row_sums
from uslv_dist.calibration.fading import with_fading
from uslv_dist.calibration.ladder import Rung
from uslv_dist.calibration.quotes import Quotes
from uslv_dist.errors import ModelError
from uslv_dist.market import Market
from uslv_dist.market.calendars import Tenor, adjust, spot_day
from uslv_dist.market.cube import swap_tenor
from uslv_dist.market.flows import Flows
from uslv_dist.market.legs import LegBuilder
from uslv_dist.market.rates import Projection, RatesMarket
from uslv_dist.models.deflator import Deflator
from uslv_dist.models.settings import ModelSettings

_FLAT_SMILE = np.array([-2.5, -1.5, -0.75, 0.0, 0.75, 1.5, 2.5])
"""Standard deviations at which a cube of single quotes is fitted, as the flat smile it stands for."""
_LONGEST_GAP = 950
BOUNDS = "bounds"


@dataclass(frozen=True, eq=False)
class Strip:
    """Unit receiver swaps at a fixed rate of zero, one for each expiry, and the strikes used on each."""

    horizon: float
    expiry_days: Ints
    tenors: Floats
    swaps: Flows
    offsets: Ints
    moneyness: Floats
    repairs: Floats
    """What multiplies each of the cube's vols to remove arbitrage."""
    causes: tuple[str, ...] = ()
    """By quote, if any was moved: the kind of arbitrage, or `BOUNDS` if the model's bounds on rates made it one."""
    fades: bool = False
    """Whether its quotes and its lowest nodes fade out. False only in a state that an earlier release stored."""
    rate_level: float = 0.0
    """Today's zero rate over the strip, which weighs a swap's forwards when a `rate_correlation` is solved for."""

    @property
    def rung(self) -> Rung:
        return Rung("", int(self.swaps.end[-1]), round(self.horizon * DAYS_PER_YEAR))

    def deflator(self, market: Market, settings: ModelSettings) -> Deflator:
        return Deflator(settings, self.horizon, market.curve, self.rate_level)

    def forwards(self, market: RatesMarket, projection: Projection | None = None) -> tuple[Floats, Floats]:
        """Each swap's par rate and annuity."""
        floating, annuity = (
            row_sums(self.swaps.offsets, rows) for rows in market.present_values(self.swaps, projection)
        )
        return -floating / annuity, annuity

    def quotes(self, market: RatesMarket, deflator: Deflator, central: Ints | None = None) -> Quotes:
        """A stack of markets needs the base's `central` quotes."""
        smile, projection = owners(self.offsets), market.project(self.swaps)
        forward, annuity = (by_swap.take(smile, -1) for by_swap in self.forwards(market, projection))
        drift = forward - self.forwards(market.smiles_from)[0][smile] if market.smiles_from else 0.0
        vol = market.swaption_vol(self.expiry_days[smile], self.tenors[smile], self.moneyness + drift)
        if vol.ndim == 1 and np.isnan(vol).any():
            raise ModelError("a swaption vol is zero or negative")
        strike, receiver, slopes = forward + self.moneyness, np.where(self.moneyness < 0, 1.0, -1.0), []
        for factor in range(deflator.settings.curve_factors):
            by_flow = deflator.slopes(self.swaps, projection, factor)
            floating_slope, annuity_slope = (row_sums(self.swaps.offsets, rows).take(smile, -1) for rows in by_flow)
            slopes.append(receiver * (floating_slope + strike * annuity_slope))
        quotes = Quotes(
            times=self.expiry_days / DAYS_PER_YEAR - market.elapsed,
            offsets=self.offsets,
            lognormal=False,
            forward=forward,
            strike=strike,
            vol=np.broadcast_arrays(vol, forward)[0] * self.repairs,
            tolerance=np.full(len(smile), (0.1 if deflator.settings.curve_factors == 1 else 0.5) * BP),
            numeraire=annuity,
            constant=-np.abs(self.moneyness) * annuity,
            slope=np.stack(slopes, axis=-1),
            known_central=central,
        )
        return with_fading(quotes, deflator) if self.fades else quotes

    def keeping(self, kept: Bools) -> "Strip":
        counts = np.bincount(owners(self.offsets)[kept], minlength=len(self.tenors))
        smiles = np.flatnonzero(counts)
        return replace(
            self,
            expiry_days=self.expiry_days[smiles],
            tenors=self.tenors[smiles],
            swaps=self.swaps.take(smiles),
            offsets=offsets_of(counts[smiles]),
            moneyness=self.moneyness[kept],
            repairs=self.repairs[kept],
        )


def whole_strip(market: RatesMarket, rung: Rung) -> Strip:
    """Every strike of the nearest smile, at each expiry."""
    cube, today = market.cube, market.as_of.toordinal()
    if cube is None:
        raise ModelError(f"market {market.name} has no swaption vols")
    days = np.array(_expiries(market, rung.maturity))
    starts = [min(spot_day(market.conventions, today + day), today + rung.maturity - 1) for day in days.tolist()]
    legs = LegBuilder(market.conventions, today)
    tenors = np.array([swap_tenor(today + rung.maturity - start) for start in starts])
    times = days / DAYS_PER_YEAR
    smiles = [cube.moneyness[cube.offsets[row] : cube.offsets[row + 1]] for row in cube.nearest_smile(times, tenors)]
    deviations = market.swaption_vol(days, tenors, np.zeros(len(days))) * np.sqrt(times)
    smiles = [row if len(row) > 1 else _FLAT_SMILE * sd for row, sd in zip(smiles, deviations, strict=True)]
    swaps = Flows.of([legs.standard_swap(start, today + rung.maturity) for start in starts])
    if not np.diff(swaps.offsets).all():
        raise ModelError(f"the {rung.label} strip is too short to hold a swap")
    offsets = offsets_of([len(row) for row in smiles])
    horizon = rung.horizon / DAYS_PER_YEAR
    return Strip(
        horizon,
        days,
        tenors,
        swaps,
        offsets,
        np.concatenate(smiles),
        np.ones(offsets[-1]),
        fades=True,
        rate_level=-float(market.curve.log_discount(horizon)) / horizon,
    )


def _expiries(market: RatesMarket, maturity: int) -> list[int]:
    """The cube's own expiries, one a year before the end if none is near that, and some in long gaps.

    Constant SFs across a five-year gap miss the swaptions inside it by 1%, and hold the support back.
    """
    assert market.cube is not None
    today, calendar = market.as_of.toordinal(), market.conventions.calendar
    days = [day for day in market.cube.expiry_days.tolist() if 7 <= day <= maturity - min(75, maturity / 3)]
    last_year = adjust(calendar, Tenor(-12, "M").after(today + maturity) - 3, "preceding") - today
    if all(abs(last_year - day) > 150 for day in days) and last_year > 150:
        days = sorted([*days, last_year])
    inside = (day for a, b in pairwise(days) for day in np.linspace(a, b, (b - a) // _LONGEST_GAP + 2)[1:-1])
    return sorted(days + [adjust(calendar, today + int(day)) - today for day in inside]) or [max(maturity // 2, 1)]
