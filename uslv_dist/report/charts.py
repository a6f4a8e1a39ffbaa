"""Charts as SVG images in data URLs, which a browser never runs and needs no network for."""

import base64
import io
import threading
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager

import matplotlib
import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, MaxNLocator

from uslv_dist.arrays import Floats
from uslv_dist.report.formats import compact, percent, years

_BLUE, _RED = "#2f6690", "#b5402f"
_STYLE = {
    "svg.fonttype": "none",
    "svg.hashsalt": "uslv",
    "font.family": "sans-serif",
    "font.size": 9,
    "text.parse_math": False,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "legend.frameon": False,
    "legend.fontsize": 8,
}
_CURVES = 5
_MONEY = FuncFormatter(lambda value, _: compact(round(value, 9)))
_ONE_AT_A_TIME = threading.Lock()
"""Matplotlib's settings are global, and two jobs may report from one worker."""


@contextmanager
def _axes(
    out: list[str], width: float, height: float, margins: tuple[float, float, float] = (0.75, 0.5, 0.15)
) -> Iterator[Axes]:
    """Margins are inches: left, bottom and right. Laying them out automatically would double the time."""
    with _ONE_AT_A_TIME, matplotlib.rc_context(_STYLE), warnings.catch_warnings():  # type: ignore[arg-type]
        warnings.filterwarnings("ignore", "Glyph")  # the browser draws the text, with its own fonts
        figure, data = Figure((width, height)), io.BytesIO()
        left, bottom, right = margins
        yield figure.add_axes((left / width, bottom / height, 1 - (left + right) / width, 1 - (bottom + 0.12) / height))
        figure.savefig(data, format="svg", metadata=dict.fromkeys(("Date", "Creator", "Format", "Type")))
        out.append("data:image/svg+xml;base64," + base64.b64encode(data.getvalue()).decode())


def _spread(count: int) -> list[tuple[int, tuple[float, ...]]]:
    """A few places from first to last, each with its colour."""
    places = np.unique(np.linspace(0, count - 1, _CURVES).round().astype(int)).tolist()
    return [
        (place, matplotlib.colormaps["viridis"](0.85 * i / max(len(places) - 1, 1))) for i, place in enumerate(places)
    ]


def distribution(pnl: Floats, tails: Sequence[tuple[float, float, float]], currency: str) -> str:
    """`tails` are (confidence, VaR, ES)."""
    out: list[str] = []
    with _axes(out, 5.6, 2.9) as axes:
        pnl = pnl[np.isfinite(pnl)]
        counts, edges = np.histogram(pnl, bins=int(np.clip(2 * np.sqrt(len(pnl)), 5, 60)))
        axes.stairs(counts, edges, fill=True, color=_BLUE, alpha=0.8)
        confidence, var, es = max(tails)
        axes.axvline(-var, color=_RED, label=f"VaR {percent(confidence)}: loss of {compact(var)}")
        axes.axvline(-es, color=_RED, linestyle="--", label=f"ES {percent(confidence)}: loss of {compact(es)}")
        axes.set(xlabel=f"P&L, {currency}", ylabel="Scenarios", ylim=(0, 1.3 * max(counts.max(), 1)))
        axes.xaxis.set_major_formatter(_MONEY)
        axes.legend(loc="upper right")
    return out[0]


def ladder(labels: Sequence[str], values: Floats, unit: str) -> str:
    out: list[str] = []
    crowded = sum(len(label) + 2 for label in labels) > 64
    with _axes(out, 5.6, 2.6, (0.85, 0.9 if crowded else 0.3, 0.15)) as axes:
        axes.bar(range(len(labels)), np.nan_to_num(values), color=[_BLUE if value >= 0 else _RED for value in values])
        axes.set_xticks(
            range(len(labels)),
            [f"{label} n/a" if np.isnan(v) else label for label, v in zip(labels, values, strict=True)],
            rotation=90 * crowded,
            fontsize=7 if crowded else 9,
        )
        axes.axhline(0, color="#444", linewidth=0.6)
        axes.yaxis.set_major_formatter(_MONEY)
        axes.set_ylabel(unit)
    return out[0]


def smiles(fit: pd.DataFrame, rates: bool) -> str:
    out: list[str] = []
    groups = [group for _, group in fit.groupby("expiry")]
    with _axes(out, 3.7, 2.9, (0.6, 0.5, 0.1)) as axes:
        for place, colour in _spread(len(groups)):
            group = groups[place]
            strikes, scale = group["strike"] * (100 if rates else 1), 1e4 if rates else 100
            axes.plot(
                strikes, group["model_vol"] * scale, color=colour, linewidth=1.1, label=years(group["expiry"].iloc[0])
            )
            axes.plot(strikes, group["market_vol"] * scale, "o", color=colour, markersize=2.5)
        axes.set(xlabel="Strike, %" if rates else "Strike", ylabel="Normal vol, bp" if rates else "Black vol, %")
        axes.margins(y=0.12)
        axes.xaxis.set_major_locator(MaxNLocator(5))
        axes.legend(ncols=3, columnspacing=0.8, handlelength=1)
    return out[0]


def _window(probabilities: Floats) -> slice:
    """The nodes that hold all but the far tails at the last expiry."""
    first, last = np.searchsorted(np.cumsum(probabilities[-1]), [0.005, 0.995])
    return slice(max(first - 1, 0), last + 2)


def _driver(driver: Floats, rates: bool) -> tuple[Floats, str]:
    return (
        (100 * driver, "Driver, % (higher is higher rates)") if rates else (100 * (1 + driver), "Price, % of forward")
    )


def speed_surface(driver: Floats, expiries: Floats, speeds: Floats, probabilities: Floats, rates: bool) -> str:
    out: list[str] = []
    window, (points, label) = _window(probabilities), _driver(driver, rates)
    cumulative = np.cumsum(probabilities, axis=1)
    visited = (cumulative > 1e-3) & (cumulative - probabilities < 1 - 1e-3) & (speeds > 0)
    vols = np.where(visited, np.sqrt(speeds) * (1e4 if rates else 100), np.nan)[:, window]
    edges = np.concatenate([points[:1], (points[1:] + points[:-1]) / 2, points[-1:]])[
        window.start : window.start + vols.shape[1] + 1
    ]
    with _axes(out, 3.7, 2.9, (0.5, 0.5, 0.95)) as axes:
        low, high = np.nanpercentile(vols, [1, 97])
        mesh = axes.pcolormesh(
            edges, np.append(0.0, expiries), vols, cmap="viridis", vmin=low, vmax=max(high, 1.02 * low), rasterized=True
        )
        axes.set(xlabel=label, ylabel="Years")
        axes.xaxis.set_major_locator(MaxNLocator(4))
        axes.yaxis.set_major_locator(MaxNLocator(5, steps=[1, 2, 5, 10]))
        axes.figure.colorbar(
            mesh, cax=axes.inset_axes((1.04, 0, 0.05, 1)), extend="both", label="√SF, bp" if rates else "√SF, %"
        )
    return out[0]


def densities(driver: Floats, expiries: Floats, probabilities: Floats, rates: bool) -> str:
    out: list[str] = []
    window, (points, label) = _window(probabilities), _driver(driver, rates)
    first = int(np.searchsorted(expiries, expiries[-1] / 25))  # earlier ones are spikes that flatten the rest
    with _axes(out, 3.7, 2.9, (0.65, 0.5, 0.1)) as axes:
        for place, colour in _spread(len(expiries) - first):
            density = probabilities[first + place] / np.gradient(points)
            axes.plot(
                points[window], density[window], color=colour, linewidth=1.1, label=years(expiries[first + place])
            )
        axes.set(xlabel=label, ylabel="Density", ylim=(0, None))
        axes.xaxis.set_major_locator(MaxNLocator(5))
        axes.legend(handlelength=1)
    return out[0]
