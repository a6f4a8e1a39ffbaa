"""The keys of a credit market's table in the job file."""

from typing import Literal

from pydantic import Field

from uslv_dist.inputs.spec_types import CurrencyCode, Rate, Section, Source


class CreditSpec(Section):
    kind: Literal["credit"]
    currency: CurrencyCode | None = None
    state: str | None = None
    rate: Rate | None = None
    recovery: float | None = Field(None, ge=0, lt=1)
    hazard: float | None = Field(None, ge=0, le=1)
    spreads: Source | None = None
    quotes: Source | None = None
    ore_name: str | None = None
    vol: float | None = Field(None, gt=0, le=5)
    options: Source | None = None
