"""The keys of a spot market's table in the job file."""

from typing import Annotated, Literal

from pydantic import BeforeValidator, Field, StringConstraints

from uslv_dist.inputs.spec_types import Positive, Rate, Section, Source, TenorText, listed
from uslv_dist.market.conventions import Calendar

Code = Annotated[str, StringConstraints(strip_whitespace=True, to_upper=True, min_length=1)]
"""A currency or a root, in any case."""


class SpotSpec(Section):
    kind: Literal["equity", "fx", "commodity"]
    currency: Code | None = None
    state: str | None = None
    quotes: Source | None = None
    ore_name: str | None = None
    ore_vol_name: str | None = None
    spot: Positive | None = None
    rate: Rate | None = None
    dividend_yield: Rate | None = None
    dividends: Source | None = None
    foreign_currency: Code | None = None
    foreign_rate: Rate | None = None
    forward_points: Source | None = None
    pip: Positive | None = None
    spot_lag: int | None = Field(None, ge=0, le=5)
    calendar: Calendar | None = None
    fixings: Source | None = None
    futures: Source | None = None
    expiry_lag: int = Field(3, ge=0, le=30)
    samuelson: float | None = Field(None, ge=0, le=5)
    options: Annotated[list[Source], BeforeValidator(listed)] | None = None
    root: Annotated[list[Code], BeforeValidator(listed)] | None = None
    vol: float | None = Field(None, gt=0, le=5)
    vol_unit: Literal["black_vol", "black_vol_pct"] | None = None
    exercise: Literal["european", "american"] | None = None
    smile: Literal["delta", "moneyness", "atm"] | None = None
    forward_delta_from: TenorText | None = None
    premium_adjusted: bool | None = None
    atm: Literal["delta-neutral", "forward"] | None = None
    butterfly: Literal["broker", "smile"] = "broker"
    max_anchors: int = Field(25, ge=3, le=200)
