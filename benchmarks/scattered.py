"""One calibration spread over two workers, against the same in one process."""

import time

import numpy as np

from benchmarks.measure import duration, show
from uslv_dist.runtime.cluster import Where, connect
from uslv_dist.runtime.costs import state_task_pays
from uslv_dist.runtime.executor import Executor

ITC = {"flavour": "itc", "curve_factors": 2, "vol_factors": 2}
CASES = {
    "ITC(2,2), 61×31 nodes, by vol state": ITC,
    "ITC(2,2), 121×61 nodes, by vol state": ITC | {"nodes": 121, "second_nodes": 61},
    "LV(2,0), 201×101 nodes, by anchor": {"curve_factors": 2, "nodes": 201, "second_nodes": 101},
}
_WARM_UP = ITC | {"nodes": 21, "second_nodes": 9}


def on_the_clock(function, *arguments):
    started = time.perf_counter()
    result = function(*arguments)
    return time.perf_counter() - started, result


def run(data):
    book, rows = data.bermudans(1, (10, 10)), []
    with connect(Where(workers=2)) as client:
        executor = Executor(client, 60)
        for scatter in (None, executor.scatter("warm-up")):  # every process loads its kernels
            data.model(book, **_WARM_UP).calibrate(scatter)
        for name, settings in CASES.items():
            model = data.model(book, **settings)
            alone, fused = on_the_clock(model.calibrate)
            together, scattered = on_the_clock(model.calibrate, executor.scatter("benchmark"))
            gap = np.abs(model.price(fused) - model.price(scattered)).max()
            choice = "scattered" if state_task_pays(model.settings) else "fused"
            rows.append((name, duration(alone), duration(together), f"{alone / together:.2f}×", f"{gap:.1g}", choice))
    show(
        "Scattered calibration, two workers",
        ["Model", "Fused", "Scattered", "Speed-up", "Difference, bp", "The plan chooses"],
        rows,
    )
