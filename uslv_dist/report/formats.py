"""Numbers as a reader wants to see them."""

import math

from uslv_dist.risk.factors import ADDITIVE_PARAMETERS


def money(value: float) -> str:
    if math.isnan(value):
        return "n/a"
    text = f"{abs(value):,.0f}" if abs(value) >= 99.5 or value == 0 else f"{abs(value):,.2f}"
    return f"−{text}" if value < 0 and text != "0.00" else text


def compact(value: float) -> str:
    """Three figures and a suffix: 12.3m."""
    if math.isnan(value):
        return "n/a"
    rounded = float(f"{value:.3g}")
    size, suffix = next(((s, x) for s, x in ((1e9, "bn"), (1e6, "m"), (1e3, "k")) if abs(rounded) >= s), (1.0, ""))
    return f"{rounded / size:g}{suffix}".replace("-", "−", rounded < 0)


def percent(share: float) -> str:
    return f"{100 * share:g}%"


def years(time: float) -> str:
    if time < 0.07:
        return f"{time * 365:.0f}D"
    return f"{time * 12:.0f}M" if time < 0.97 else f"{round(time, 1):g}Y"


def bump(factor: str, shift: float, spot_markets: set[str]) -> str:
    """The size of a sensitivity's bump, in the factor's own unit."""
    kind, _, rest = factor.partition("/")
    if " x " in factor:
        return "both bumps"
    if kind == "theta":
        return f"{shift:g} day{'s' * (shift != 1)}"
    if kind == "vol" and any(rest.startswith(f"{name}/") for name in spot_markets):
        return f"{100 * shift:g} vol point"
    if kind == "default":
        return "default"
    if kind == "recovery":
        return f"{100 * shift:g} point"
    if kind in ("curve", "par", "spread", "vol"):
        return f"{1e4 * shift:g} bp"
    return f"+{shift:g}" if kind == "exoticness" or rest in ADDITIVE_PARAMETERS else percent(shift)
