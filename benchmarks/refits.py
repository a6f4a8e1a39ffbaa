"""A scenario of each larger flavour, which is a refit and a Bermudan's value, against the released commit's.

`scenario_times` runs in a new process for each side, so it uses only what both versions have.
"""

import json
import subprocess
import sys
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np

from benchmarks.data import Data
from benchmarks.measure import cpu_time, duration, one_core, show, times
from benchmarks.released import COMMIT, released
from uslv_dist.calibration import calibrate
from uslv_dist.market.shifts import SurfaceShift, TermShift
from uslv_dist.market.shock import Move, Shock
from uslv_dist.pricing.revalue import Revaluer

CASES = {
    "AR(1,1), ρ = -0.7": {"flavour": "ar", "correlation": -0.7},
    "LV(2,0)": {"curve_factors": 2},
    "ITC(1,1)": {"flavour": "itc"},
}
SCENARIOS = 8
_YEARS = (0.0, 2.0, 10.0)
_CURVE_MOVE, _VOL_MOVE = 7e-4, 0.015
"""About a day's standard deviations: of a rate, and of a vol as a share of itself."""


def daily_shocks():
    """The curve moves and twists, and the vols move by more at some expiries than at others."""
    random, shocks = np.random.default_rng(0), []
    for _ in range(SCENARIOS + 1):
        rates, vols = (size * (random.normal() + 0.4 * random.normal(size=3)) for size in (_CURVE_MOVE, _VOL_MOVE))
        by_expiry = SurfaceShift(_YEARS, (0.0,), tuple((move,) for move in vols.tolist()))
        shocks.append(Shock((Move(curve=TermShift(_YEARS, tuple(rates.tolist())), vol_scale=by_expiry),)))
    return shocks


def revaluer_of(data, settings):
    model = data.model(data.bermudans(1, (10, 10)), **settings)
    revaluer = Revaluer(model.block, model.market, model.settings, model.calibrate())
    assert np.isfinite(revaluer.base.values).all()
    return revaluer


def scenario_times(data, settings):
    """CPU seconds: of a model's first scenario, and the mean of the rest. An earlier model has loaded the kernels."""
    shocks = daily_shocks()
    revaluer = revaluer_of(data, settings)
    revaluer.value(shocks[0])
    revaluer = Revaluer(revaluer.block, revaluer.market, revaluer.settings, replace(revaluer.state))
    first, *rest = (cpu_time(partial(revaluer.value, shock))[0] for shock in shocks)
    return first, float(np.mean(rest))


def in_a_new_process(data):
    command = [sys.executable, "-m", "benchmarks.refits", str(data.folder or "")]
    return json.loads(subprocess.run(command, stdout=subprocess.PIPE, check=True).stdout)


def worst_gap_to_a_full_refit(data, settings):
    revaluer, full = revaluer_of(data, settings), partial(calibrate.recalibrate, quick=False)
    return max(abs(revaluer.value(one).values - revaluer.value(one, full).values).max() for one in daily_shocks())


def run(data):
    rows = []
    with one_core():
        with released():
            earlier = in_a_new_process(data)
        for (name, settings), (_, before), (first, now) in zip(
            CASES.items(), earlier, in_a_new_process(data), strict=True
        ):
            gap = worst_gap_to_a_full_refit(data, settings)
            rows.append((name, duration(before), duration(now), times(before / now), duration(first), f"{gap:.1g}"))
    header = ["Flavour", f"At {COMMIT}", "Now", "Speed-up", "A model's first scenario", "Worst gap to a full refit, bp"]
    show("A refit and a 10-year Bermudan in a day's scenario, CPU time on one core", header, rows)


if __name__ == "__main__":
    market_data = Data(Path(sys.argv[1]) if sys.argv[1] else None)
    print(json.dumps([scenario_times(market_data, settings) for settings in CASES.values()]))
