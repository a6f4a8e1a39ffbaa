"""Charts as SVG images in data URLs, which a browser never runs and needs no network for."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from uslv_dist.arrays import Floats
from uslv_dist.report.formats import compact, percent, years
from uslv_dist.report.scales import Axis, viridis
from uslv_dist.report.svg import Pen, Plot, text_width

_BLUE, _PALE_BLUE, _RED = "#2f6690", "#5985a6", "#b5402f"
_HALF_PAGE, _LOW_HALF_PAGE, _THIRD_OF_PAGE = (403, 209), (403, 187), (266, 209)
"""Width and height, in points."""
_CURVES = 5
_CROWDED_FONT = 7


def _money(value: float) -> str:
    return compact(round(value, 9))


def _spread(count: int) -> list[tuple[int, Pen]]:
    """A few places from first to last, each with its colour."""
    places = np.unique(np.linspace(0, count - 1, _CURVES).round().astype(int)).tolist() if count else []
    colours = viridis(np.linspace(0, 0.85, len(places)))
    return [(place, Pen(f"#{colour.tobytes().hex()}")) for place, colour in zip(places, colours, strict=True)]


def distribution(pnl: Floats, tails: Sequence[tuple[float, float, float]], currency: str) -> str:
    """`tails` are (confidence, VaR, ES)."""
    pnl = pnl[np.isfinite(pnl)]
    counts, edges = np.histogram(pnl, bins=int(np.clip(2 * np.sqrt(len(pnl)), 5, 60)))
    confidence, var, es = max(tails)
    tallest = max(int(counts.max()), 1)
    x = Axis(*Axis.span([*edges, -var, -es]), f"P&L, {currency}", 9, _money)
    plot = Plot(_HALF_PAGE, x, Axis(0, 1.3 * tallest, "Scenarios", min(tallest, 7)))
    plot.area(np.repeat(edges, 2), [0, *np.repeat(counts, 2), 0], _PALE_BLUE)
    entries = []
    for name, loss, pen in (("VaR", var, Pen(_RED, 1.5)), ("ES", es, Pen(_RED, 1.5, dashed=True))):
        plot.line([-loss, -loss], [0, 1.08 * tallest], pen)
        entries.append((f"{name} {percent(confidence)}: loss of {compact(loss)}", pen))
    plot.legend(entries, sample=16)
    return plot.finish()


def ladder(labels: Sequence[str], values: Floats, unit: str) -> str:
    labels = [f"{label} n/a" if np.isnan(value) else label for label, value in zip(labels, values, strict=True)]
    crowded = (max(map(len, labels), default=0) + 1) * len(labels) > 62
    x, y = Axis(-0.7, len(labels) - 0.3, most_steps=0), Axis(*Axis.span([0, *values]), unit, write=_money)
    under = min(max(text_width(label, _CROWDED_FONT) for label in labels) + 10, 90) if crowded else 22
    plot = Plot(_LOW_HALF_PAGE, x, y, bottom=under)
    for place, value in enumerate(np.nan_to_num(values)):
        sides = np.repeat([place - 0.4, place + 0.4], 2)
        plot.area(sides, [0, value, value, 0], _BLUE if value >= 0 else _RED)
    plot.line([x.low, x.high], [0, 0], Pen("#444", 0.6))
    plot.categories(labels, crowded, _CROWDED_FONT if crowded else 9)
    return plot.finish()


def smiles(fit: pd.DataFrame, rates: bool) -> str:
    expiry, strikes = fit["expiry"].to_numpy(float), fit["strike"].to_numpy(float) * (100 if rates else 1)
    model, market = (fit[name].to_numpy(float) * (1e4 if rates else 100) for name in ("model_vol", "market_vol"))
    expiries = np.unique(expiry)
    chosen = [(expiries[place], pen) for place, pen in _spread(len(expiries))]
    shown = np.isin(expiry, [time for time, _ in chosen])
    low, high = Axis.span([model[shown], market[shown]], 0.08)
    plot = Plot(
        _THIRD_OF_PAGE,
        Axis(*Axis.span(strikes[shown]), "Strike, %" if rates else "Strike", 5),
        Axis(low, high + 0.12 * (high - low), "Normal vol, bp" if rates else "Black vol, %"),  # room for the legend
    )
    for time, pen in chosen:
        own = expiry == time
        plot.line(strikes[own], model[own], pen)
        plot.dots(strikes[own], market[own], pen.colour)
    plot.legend([(years(time), pen) for time, pen in chosen], columns=3)
    return plot.finish()


def _window(probabilities: Floats) -> slice:
    """The nodes that hold all but the far tails at the last expiry."""
    first, last = np.searchsorted(np.cumsum(probabilities[-1]), [0.005, 0.995])
    return slice(max(first - 1, 0), last + 2)


def _driver(driver: Floats, rates: bool) -> tuple[Floats, str]:
    return (
        (100 * driver, "Driver, % (higher is higher rates)") if rates else (100 * (1 + driver), "Price, % of forward")
    )


def speed_surface(driver: Floats, expiries: Floats, speeds: Floats, probabilities: Floats, rates: bool) -> str:
    window, (points, label) = _window(probabilities), _driver(driver, rates)
    cumulative = np.cumsum(probabilities, axis=1)
    visited = (cumulative > 1e-3) & (cumulative - probabilities < 1 - 1e-3) & (speeds > 0)
    vols = np.where(visited, np.sqrt(speeds) * (1e4 if rates else 100), np.nan)[:, window]
    edges = np.concatenate([points[:1], (points[1:] + points[:-1]) / 2, points[-1:]])[
        window.start : window.start + vols.shape[1] + 1
    ]
    known = vols[np.isfinite(vols)]
    low, high = np.percentile(known, [1, 97]) if len(known) else (0.0, 1.0)
    plot = Plot(_THIRD_OF_PAGE, Axis(*Axis.span(edges, 0), label, 5), Axis(0, expiries[-1], "Years", 6), right=62)
    scale = Axis(low, max(high, 1.02 * low), "√SF, bp" if rates else "√SF, %")
    plot.cells(edges, np.append(0.0, expiries), vols, scale)
    return plot.finish()


def densities(driver: Floats, expiries: Floats, probabilities: Floats, rates: bool) -> str:
    window, (points, label) = _window(probabilities), _driver(driver, rates)
    first = int(np.searchsorted(expiries, expiries[-1] / 25))  # earlier ones are spikes that flatten the rest
    chosen = [(first + place, pen) for place, pen in _spread(len(expiries) - first)]
    curves = [(probabilities[place] / np.gradient(points))[window] for place, _ in chosen]
    plot = Plot(_THIRD_OF_PAGE, Axis(*Axis.span(points[window]), label, 6), Axis(0, Axis.span(curves)[1], "Density"))
    for density, (_, pen) in zip(curves, chosen, strict=True):
        plot.line(points[window], density, pen)
    plot.legend([(years(expiries[place]), pen) for place, pen in chosen])
    return plot.finish()


def forward_smile(rows: pd.DataFrame) -> str:
    """One model's rows of forward_smiles.csv."""
    rates = rows["vol_type"].iloc[0] == "normal"
    strikes = rows["moneyness"].to_numpy(float) * (1e4 if rates else 100)
    later, today = (rows[name].to_numpy(float) * (1e4 if rates else 100) for name in ("forward_vol", "todays_vol"))
    low, high = Axis.span([later, today], 0.08)
    plot = Plot(
        _THIRD_OF_PAGE,
        Axis(*Axis.span(strikes), "Strike less forward, bp" if rates else "Strike, % of forward", 5),
        Axis(low, high + 0.2 * (high - low), "Normal vol, bp" if rates else "Black vol, %"),  # room for the legend
    )
    entries = [("Starting later", Pen(_RED, 1.5)), ("Starting today", Pen(_BLUE, 1.5, dashed=True))]
    for vols, (_, pen) in zip((later, today), entries, strict=True):
        plot.line(strikes, vols, pen)
    plot.legend(entries)
    return plot.finish()
