"""One calibration spread over two workers, against the same in one process."""

from functools import partial

import numpy as np

from benchmarks.measure import best_time, duration, show
from uslv_dist.runtime.cluster import Where, connect
from uslv_dist.runtime.costs import state_task_pays
from uslv_dist.runtime.executor import Executor

ITC = {"flavour": "itc", "curve_factors": 2, "vol_factors": 2}
CASES = {
    "ITC(2,2), 61×31 nodes, by vol state": ITC,
    "ITC(2,2), 121×61 nodes, by vol state": ITC | {"nodes": 121, "second_nodes": 61},
    "LV(2,0), 61×31 nodes, by maturity": {"curve_factors": 2, "calibration": "scattered"},
}


def run(data):
    book, rows = data.bermudans(1, (10, 10)), []
    with connect(Where(workers=2)) as client:
        for name, settings in CASES.items():
            fused, spread = data.model(book, **settings | {"calibration": "fused"}), data.model(book, **settings)
            alone, first = best_time(fused.calibrate, 0)
            together, second = best_time(partial(spread.calibrate, Executor(client, 60).scatter("benchmark")), 0)
            gap = np.abs(fused.price(first) - spread.price(second)).max()
            choice = "scattered" if state_task_pays(fused.settings) else "fused"
            rows.append((name, duration(alone), duration(together), f"{alone / together:.2f}×", f"{gap:.1g}", choice))
    show(
        "Scattered calibration, two workers",
        ["Model", "Fused", "Scattered", "Speed-up", "Difference, bp", "The plan chooses"],
        rows,
    )
