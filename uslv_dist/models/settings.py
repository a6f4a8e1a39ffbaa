"""The `[model]` table of a job."""

import re
from collections.abc import Sequence
from typing import Any, Literal, Self

from pydantic import BaseModel, ConfigDict, Field, ValidationError, field_validator, model_validator

from uslv_dist.errors import ModelError
from uslv_dist.limits import MAX_CHAIN_STATES, MAX_NODES, MAX_VOL_STATES
from uslv_dist.market.shock import Move

HULL_WHITE = "hull-white"
_NOT_HULL_WHITE = ("fallback", "challenger", "curve_factors", "loading", "first_expiry", "prior_speed_factors")
_BY_FLAVOUR = {
    "ar": ("vol_of_vol", "vol_reversion", "correlation"),
    "itc": ("gamma_nu", "gamma_weight", "dilaton_vol", "dilaton_reversion"),
}
_SECOND_FACTOR = ("second_reversion", "second_vol_ratio", "factor_correlation")
_JOINT_JUMPS = ("jump_gamma", "jump_decay")
CURVE_SETTINGS = {"curve_factors", "mean_reversion", "loading", "loading_rates", *_SECOND_FACTOR, "stencil"}
"""What a local-vol model needs in order to share another flavour's grid and deflator."""
PARAMETERS = (
    "mean_reversion",
    *_SECOND_FACTOR,
    *_BY_FLAVOUR["ar"],
    "vol_correlation",
    *_JOINT_JUMPS,
    *_BY_FLAVOUR["itc"],
)
"""Every parameter that a scenario may move."""


class ModelSettings(BaseModel):
    """Which flavour to calibrate, with its parameters and numerical settings. See docs/model.md."""

    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False)

    flavour: Literal["lv", "ar", "itc", "hull-white"] = "lv"
    fallback: Literal["hull-white"] | None = None
    challenger: Literal["hull-white"] | None = None
    curve_factors: Literal[1, 2] = 1
    vol_factors: Literal[0, 1, 2] | None = None
    europeans: Literal["market", "model"] = "market"
    ladder: Literal["default", "exact"] = "default"
    first_expiry: float | None = Field(None, ge=0, le=30)

    mean_reversion: float = Field(0.03, ge=-0.2, le=2)
    loading: Literal["horizon", "exponential"] = "horizon"
    loading_rates: tuple[float, ...] | None = None
    second_reversion: float = Field(0.3, ge=-0.2, le=5)
    second_vol_ratio: float = Field(1.0, ge=0, le=10)
    factor_correlation: float = Field(-0.5, gt=-1, lt=1)
    stencil: Literal["independent", "seven-point"] = "independent"

    vol_states: int | None = Field(None, ge=1, le=MAX_VOL_STATES)
    vol_process: Literal["log-ou", "cir"] = "log-ou"
    vol_of_vol: float = Field(1.0, ge=0, le=5)
    vol_reversion: float = Field(1.0, ge=0, le=20)
    correlation: float = Field(0.0, ge=-0.95, le=0.95)
    vol_correlation: float = Field(0.3, ge=-1, le=1)
    jump_gamma: float = Field(0.0, ge=-1, le=1)
    jump_decay: float = Field(0.0, ge=0, lt=1)

    gamma_nu: float = Field(0.1, ge=0, le=10)
    gamma_weight: float = Field(0.5, ge=0, le=1)
    dilaton_vol: float = Field(0.3, ge=0, le=3)
    dilaton_reversion: float = Field(0.5, ge=0, le=20)

    prior_speed_factors: tuple[tuple[float, float, float], ...] | None = None
    """Rows of (time, driver, speed factor). A job file gives the path of a table."""
    refit_speed_factors: bool = True
    fit_parameters: tuple[str, ...] = ()

    nodes: int | None = Field(None, ge=21, le=MAX_NODES)
    second_nodes: int | None = Field(None, ge=5, le=401)
    steps_per_year: int | None = Field(None, ge=1, le=366)
    calibration: Literal["auto", "fused", "scattered"] = "auto"

    @field_validator("flavour", "fallback", "challenger", mode="before")
    @classmethod
    def _any_case(cls, flavour: object) -> object:
        return re.sub("[ _]", "-", flavour.lower()) if isinstance(flavour, str) else flavour

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if (self.flavour in _BY_FLAVOUR) != (self.clocks > 0):
            raise ValueError('vol_factors is 0 for flavour "lv" or "hull-white", and 1 or 2 for "ar" and "itc"')
        if self.is_hull_white and (unused := [name for name in _NOT_HULL_WHITE if self._is_set(name)]):
            raise ValueError(f'flavour "hull-white" has one factor, and is fitted to each trade; remove {unused[0]}')
        if self.clocks > self.curve_factors:
            raise ValueError("vol_factors cannot exceed curve_factors")
        if self.vol_states is not None and self.vol_states % 2 == 0:
            raise ValueError("vol_states must be odd, so that the chain starts in its middle state")
        if self.loading_rates is not None and len(self.loading_rates) != self.curve_factors:
            raise ValueError("loading_rates needs one rate for each curve factor")
        if self.jump_gamma and self.correlation:
            raise ValueError("give correlation or jump_gamma, not both")
        if abs(self.jump_gamma) > 1 - self.jump_decay:
            raise ValueError("jump_gamma is a probability: keep its size at most 1 − jump_decay")
        if self.stencil == "seven-point" and self.correlation:
            raise ValueError('correlation needs stencil = "independent"; use jump_gamma with seven points')
        if not self.refit_speed_factors and self.flavour != "itc":
            raise ValueError('refit_speed_factors = false needs flavour "itc", whose dilaton fits instead')
        if any(row[2] <= 0 for row in self.prior_speed_factors or ()):
            raise ValueError("prior speed factors are variances and must be positive")
        if unknown := set(self.fit_parameters) - set(self.parameters(rates=False)):
            known = ", ".join(self.parameters(rates=False)) or "none"
            raise ValueError(f"fit_parameters names {', '.join(sorted(unknown))}; this flavour has: {known}")
        if self.chain_states > MAX_CHAIN_STATES:
            raise ValueError(f"the chain would have {self.chain_states:,} states; the limit is {MAX_CHAIN_STATES:,}")
        return self

    def _is_set(self, name: str) -> bool:
        return bool(getattr(self, name) != type(self).model_fields[name].default)

    @property
    def is_line(self) -> bool:
        """Whether the chain is one line of nodes: local vol with one curve factor."""
        return self.flavour == "lv" and self.curve_factors == 1

    @property
    def is_hull_white(self) -> bool:
        return self.flavour == HULL_WHITE

    def on_market(self, rates: bool) -> "ModelSettings":
        """Hull-White is a model of rates, so a spot asset that is booked on it takes local vol."""
        if rates or not self.is_hull_white:
            return self
        return ModelSettings(europeans=self.europeans)

    @property
    def clocks(self) -> int:
        """`vol_factors`, with its default filled in."""
        if self.vol_factors is not None:
            return self.vol_factors
        return 1 if self.flavour in _BY_FLAVOUR else 0

    @property
    def states_per_clock(self) -> int:
        """`vol_states`, with its default filled in."""
        if self.flavour not in _BY_FLAVOUR:
            return 1
        if self.vol_states is not None:
            return self.vol_states
        if self.flavour == "ar" and self.curve_factors == 1:
            return 15 if self.correlation else 7
        return 5

    @property
    def chain_states(self) -> int:
        """Nodes × vol states, on a rates market."""
        nodes = (self.nodes or 121) if self.curve_factors == 1 else (self.nodes or 61) * (self.second_nodes or 31)
        return int(nodes * self.states_per_clock ** (self.clocks if self.flavour == "ar" else 1))

    def parameters(self, rates: bool = True) -> tuple[str, ...]:
        """The parameters that matter to this flavour, on a rates market or on a spot asset."""
        names = list(_BY_FLAVOUR.get(self.flavour, ()))
        if self.flavour == "ar" and self.clocks == 2:
            names.append("vol_correlation")
        if self.flavour == "ar" and (self.jump_gamma or self.stencil == "seven-point"):
            names.remove("correlation")
            names.extend(_JOINT_JUMPS)
        if rates:
            curve = ["mean_reversion", *(_SECOND_FACTOR if self.curve_factors == 2 else ())]
            names.extend(n for n in curve if self.loading == "horizon" or not n.endswith("reversion"))
        return tuple(names)

    def describe(self) -> str:
        if self.is_hull_white:
            return "Hull-White"
        return f"{self.flavour.upper()}({self.curve_factors},{self.clocks})"

    def earliest_expiry(self, rates: bool) -> float:
        """`first_expiry`, with its default filled in.

        Short expiries make a two-factor chain stiff, and a gamma clock's tails are too fat for them.
        """
        if self.first_expiry is not None:
            return self.first_expiry
        return 1.0 if rates and (self.curve_factors == 2 or self.flavour == "itc") else 0.0

    def with_parameters(self, values: dict[str, Any]) -> "ModelSettings":
        """The same chain, with as many vol states, under other parameters."""
        try:
            return ModelSettings(**{**dict(self), "vol_states": self.states_per_clock, **values})
        except ValidationError as error:
            first = error.errors()[0]
            name = "".join(f"{part} = {first['input']:g}: " for part in first["loc"])
            raise ModelError(f"the shocked model is not valid: {name}{first['msg']}") from None

    def moved(self, moves: Sequence[Move], rates: bool) -> "ModelSettings":
        """After a scenario. Parameters that do not matter to this flavour are left alone."""
        values: dict[str, Any] = {}
        for move in moves:
            for change in move.parameters:
                if change.name in self.parameters(rates):
                    values[change.name] = change.applied_to(values.get(change.name, getattr(self, change.name)))
            if move.vol_dynamics and self.flavour == "lv":
                values |= {"flavour": "ar", "vol_factors": 1, "vol_states": 5, "vol_of_vol": move.vol_dynamics}
            elif move.vol_dynamics and self.is_hull_white:
                raise ModelError("Hull-White cannot be given a stochastic vol, so a trade on it has no exoticness")
            elif move.vol_dynamics:
                name = "vol_of_vol" if self.flavour == "ar" else "dilaton_vol"
                values[name] = values.get(name, getattr(self, name)) + move.vol_dynamics
        if all(getattr(self, name) == value for name, value in values.items()):
            return self
        return self.with_parameters(values)


def parameter_range(name: str) -> tuple[float, float]:
    """The least and the greatest value of a parameter."""
    limits = ModelSettings.model_json_schema()["properties"][name]
    low = limits["minimum"] if "minimum" in limits else limits["exclusiveMinimum"] + 1e-6
    return low, limits["maximum"] if "maximum" in limits else limits["exclusiveMaximum"] - 1e-6
