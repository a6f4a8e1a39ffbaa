"""Rates trades as plain arrays: dated flows, and rights to enter them.

Days count from the valuation date. Flows and rights are ragged: those of trade `i` are the rows
`offsets[i]:offsets[i + 1]`.
"""

from dataclasses import dataclass

from uslv_dist.arrays import Floats, Ints


@dataclass(frozen=True, eq=False)
class Flows:
    """Each row pays `fixed + floating · (growth(start, end) − 1)` on day `pay`.

    Rows are in order of accrual start, and hold only what is still to be paid. `start` is never
    negative: past fixings are folded into `fixed` and `floating`.
    """

    offsets: Ints
    start: Ints
    end: Ints
    pay: Ints
    fixed: Floats
    floating: Floats
    annuity: Floats
    """The change in `fixed` per unit of the trade's fixed rate; negative for a payer."""


@dataclass(frozen=True, eq=False)
class Rights:
    """On `day` (0 or later, rising) the holder may once take the trade's flows from `first_flow` on."""

    offsets: Ints
    day: Ints
    first_flow: Ints
    """Counted from the trade's own first row."""
    fee: Floats
    """What the holder pays for them on `fee_day`: a bond's call price, or zero."""
    fee_day: Ints
    tenor: Floats
    """Years of swap entered, as the cube counts them."""


@dataclass(frozen=True, eq=False)
class RatesBlock:
    """A trade is worth `held` × its flows + `option` × the holder's value of its rights.

    A swap has (1, 0), a long swaption (0, 1), a short one (0, −1), and a long callable bond (1, −1).
    """

    flows: Flows
    rights: Rights
    held: Floats
    option: Floats
    strike: Floats
    maturity: Ints
    """The day on which the last period ends, which picks the trade's rung."""
    european: Ints
    """1 for a plain European swaption, which has a market formula; else 0."""

    def __len__(self) -> int:
        return len(self.held)
