"""A double no-touch against QuantLib's finite differences, and an autocallable against a compiled Monte Carlo.

All are on one Heston smile. Our times are of a valuation on a calibrated model, with the calibration's beside them.
"""

from functools import partial
from itertools import product

import numba
import numpy as np

from benchmarks.measure import best_cpu_time, cpu_time, duration, show, times
from tests.heston import H2, SPOT
from tests.support import Desk, book_of, day, equity_job
from uslv_dist.calibration.asset_classes import asset_class_of
from uslv_dist.calibration.calibrate import calibrate
from uslv_dist.pricing.programmes.rollback import Rollback

CORRIDORS = [(90, 112, 91), (85, 115, 182), (80, 120, 365), (70, 130, 730)]
OUR_GRIDS = [(61, 9), (101, 11), (201, 15)]
"""Nodes and vol states."""
THEIR_GRIDS = list(product((25, 50, 100, 200, 400), (50, 100), (15, 25)))
"""Times, prices and variances."""
DATES = np.arange(90, 721, 90)
NOTE = {
    "product": "autocallable",
    "autocall_coupon": "2%",
    "coupon_barrier": "80%",
    "barrier": "70%",
    "memory": "yes",
    "frequency": "90D",
    "expiry": day(720),
    "calendar": "NONE",
}
COARSE = {"nodes": 61, "vol_states": 7}
TARGET, PATHS = 1e-3, 2_000_000


def run(_):
    heston_values()
    no_touches()
    autocallables()


def on_chain(rows, model):
    """The desk; the seconds of a calibration, and of a trade; and the values."""
    desk = Desk(equity_job(book_of(rows, underlying="EQ", notional=1), market=H2.market(), model=model))
    calibrating, state = cpu_time(lambda: calibrate(desk.market, desk.state.settings, None))
    rollback = Rollback(state.dynamics, asset_class_of(desk.market).observer(desk.market, state))
    programmes = [position.parts[0][0] for position in desk.positions]
    seconds, values = best_cpu_time(lambda: [rollback.value(one) for one in programmes], 0.3)
    return desk, calibrating, seconds / len(rows), np.array(values)


def by_quantlib(grid):
    seconds, values = cpu_time(lambda: [H2.double_no_touch(*corridor, grid) for corridor in CORRIDORS])
    return seconds / len(CORRIDORS), np.array(values)


def no_touches():
    """The truth is QuantLib's, extrapolated: it is of first order in time, and of second in the other two."""
    coarse, longer, wider = (by_quantlib(grid)[1] for grid in ((200, 200, 50), (400, 200, 50), (200, 400, 100)))
    truth = coarse + 2 * (longer - coarse) + 4 / 3 * (wider - coarse)

    def error_of(values):
        return float(np.sqrt(np.mean((values / truth - 1) ** 2)))

    theirs = [(seconds, error_of(values), grid) for grid in THEIR_GRIDS for seconds, values in [by_quantlib(grid)]]
    trades = [
        {"product": "double_no_touch", "lower_barrier": low, "upper_barrier": high, "expiry": day(days)}
        for low, high, days in CORRIDORS
    ]
    rows = []
    for nodes, states in OUR_GRIDS:
        _, calibrating, seconds, values = on_chain(trades, H2.settings() | {"nodes": nodes, "vol_states": states})
        ours = [f"{nodes} × {states}", f"{error_of(values):.2%}", duration(calibrating), duration(seconds)]
        if matching := [one for one in theirs if one[1] <= error_of(values)]:
            their_seconds, error, grid = min(matching)
            ours += [
                " × ".join(map(str, grid)),
                f"{error:.2%}",
                duration(their_seconds),
                times(their_seconds / seconds),
            ]
        rows.append(ours + ["none"] * (8 - len(ours)))
    header = ["Nodes × vol states", "Error", "Calibration", "A trade", "QuantLib's grid", "Error", "A trade", "Ratio"]
    show("Double no-touches", header, rows)


@numba.njit(inline="always")
def _on_date(date, price, owed):
    """What the note pays; the coupons that it then owes; and whether it ends."""
    paid, owed = (owed + 0.02, 0.0) if price >= 80 else (0.0, owed + 0.02)
    if date == len(DATES) - 1:
        return paid + (price / SPOT if price <= 70 else 1.0), owed, True
    return paid + (price >= SPOT), owed, price >= SPOT


@numba.njit(fastmath=True)
def _on_local_vol(vols, lowest, spacing, rate, carry, count, random):
    """Euler's scheme for the log of the price over its forward. `vols` are by step, and by that log."""
    steps = len(vols) // len(DATES)
    step, payoffs = DATES[0] / 365 / steps, np.zeros(count)
    for path in range(count):
        place = owed = 0.0
        for date in range(len(DATES)):
            for row in range(date * steps, (date + 1) * steps):
                column = min(max(int((place - lowest) / spacing + 0.5), 0), vols.shape[1] - 1)
                deviation = vols[row, column] * step**0.5
                place += deviation * (random.standard_normal() - deviation / 2)
            paid, owed, ends = _on_date(date, SPOT * np.exp(place + carry * DATES[date] / 365), owed)
            payoffs[path] += paid * np.exp(-rate * DATES[date] / 365)
            if ends:
                break
    return payoffs


@numba.njit(fastmath=True)
def _on_heston(v0, kappa, theta, sigma, rho, rate, carry, steps, count, random):
    """Euler's scheme, with full truncation."""
    step, payoffs = DATES[0] / 365 / steps, np.zeros(count)
    for path in range(count):
        place, owed, variance = 0.0, 0.0, v0
        for date in range(len(DATES)):
            for _ in range(steps):
                positive, shock = max(variance, 0.0), random.standard_normal()
                deviation = np.sqrt(positive * step)
                place += deviation * (rho * shock + np.sqrt(1 - rho**2) * random.standard_normal() - deviation / 2)
                variance += kappa * (theta - positive) * step + sigma * deviation * shock
            paid, owed, ends = _on_date(date, SPOT * np.exp(place + carry * DATES[date] / 365), owed)
            payoffs[path] += paid * np.exp(-rate * DATES[date] / 365)
            if ends:
                break
    return payoffs


def _local_vols(dynamics, steps):
    """The calibrated model's, at the root of their mean square over each step."""
    axis, logs = dynamics.grid.axes[0], np.linspace(-3, 1.5, 2001)
    inside = (axis > -1) & (dynamics.speeds[:, 0].min(axis=0) > 0)
    variances = [
        np.interp(logs, np.log1p(axis[inside]), own[inside] / (1 + axis[inside]) ** 2) for own in dynamics.speeds[:, 0]
    ]
    edges = np.linspace(0, DATES[-1] / 365, steps * len(DATES) + 1)
    shares = np.diff(np.clip(edges[:, None], dynamics.starts, dynamics.times), axis=0) / edges[1]
    return np.sqrt(shares @ variances), logs[0], logs[1] - logs[0]


def cheapest_simulation(state):
    """The truth, which is the simulation's on daily steps; and the seconds, paths and steps a quarter of the quickest
    whose bias and noise together have a root-mean-square error of the target."""
    rates, is_heston = (H2.rate, H2.rate - H2.dividend_yield), state.settings.flavour == "ar"

    def simulation(steps):
        inputs = (*H2[:5], *rates, steps) if is_heston else (*_local_vols(state.dynamics, steps), *rates)
        return lambda count: (_on_heston if is_heston else _on_local_vol)(*inputs, count, np.random.default_rng(1))

    truth, options = simulation(90)(PATHS).mean(), []
    for steps in (3, 6, 13, 26, 45):
        simulate = simulation(steps)
        payoffs = simulate(PATHS)
        if (room := TARGET**2 - (payoffs.mean() / truth - 1) ** 2) > 0:
            count = int(payoffs.var() / truth**2 / room)
            options.append((best_cpu_time(partial(simulate, count), 0.2)[0], count, steps))
    return truth, min(options)


def heston_values():
    """The barrier's truth is QuantLib's, extrapolated, and the others' a simulation's."""
    cases = H2.exotics(PATHS, steps_a_year=50)
    coarse, fine = (H2.up_and_out_call(100, 120, 365, (steps, 400, 100)) for steps in (200, 400))
    up_and_out = {"side": "call", "strike": 100, "barrier": 120, "barrier_type": "up-out", "expiry": day(365)}
    rows = []
    for row, truth in [({"product": "barrier", **up_and_out}, 2 * fine - coarse), *cases]:
        found = [on_chain([row], model)[2:] for model in ({}, H2.settings())]
        cells = [cell for seconds, (value,) in found for cell in (f"{value / truth - 1:+.2%}", duration(seconds))]
        rows.append([f"`{row['product']}`", f"{truth:.4g}", *cells])
    show("Against Heston", ["Product", "Heston's value", "Local vol", "A trade", "AR", "A trade"], rows)


def autocallables():
    rows = []
    for name, model, coarse in (("Local vol", {}, {"nodes": 61}), ("Heston", H2.settings(), COARSE)):
        ours = {
            "default": on_chain([NOTE], model),
            " × ".join(map(str, coarse.values())): on_chain([NOTE], model | coarse),
        }
        truth, (their_seconds, count, steps) = cheapest_simulation(ours["default"][0].state)
        for grid, (_, calibrating, seconds, (value,)) in ours.items():
            row = [f"{name}, {grid}", f"{abs(value / truth - 1):.2%}", duration(calibrating), duration(seconds)]
            rows.append([*row, f"{count:,} × {4 * steps}", duration(their_seconds), times(their_seconds / seconds)])
    show(
        "An autocallable",
        ["Model", "Error", "Calibration", "A trade", "Paths × steps a year", "Monte Carlo", "Ratio"],
        rows,
    )
