"""A block of 10-year Bermudans against QuantLib, and the main kernel against this machine's peak."""

import numpy as np

from benchmarks import peers
from benchmarks.measure import best_time, duration, one_core, show, times
from uslv_dist.chain import contour, stopping

_FLOPS_PER_NODE_AND_POLE = 34
"""In `roll_lanes`: 22 on the way down, one of them a division, and 12 on the way back."""


def run(data):
    book = data.bermudans(2000, (10, 10), spread_days=60)
    ours, fine, peer = data.model(book), data.model(book, nodes=481), peers.Bermudan(10)
    state = ours.calibrate()
    with one_core():
        seconds, values = best_time(lambda: ours.price(state))
        rows = [
            (
                "USLV(1,0), 121 nodes, 2,000 trades on their own dates",
                seconds / len(book),
                np.abs(values - fine.price(fine.calibrate())).max(),
            )
        ]
        seconds, value = best_time(peer.hull_white)
        rows.append(("QuantLib FdHullWhiteSwaptionEngine, 100×100", seconds, abs(value - peer.hull_white(400))))
        seconds, value = best_time(peer.markov_functional())
        rows.append(("QuantLib MarkovFunctional, 64 points", seconds, abs(value - peer.markov_functional(256)())))
        header = ["Engine", "Time per trade", "Against ours", "Error against a grid four times finer, bp"]
        show(
            "A 10-year Bermudan, price only, one core",
            header,
            [(name, duration(t), times(t / rows[0][1]), f"{e:.2f}") for name, t, e in rows],
        )

        matrix, ones, work = np.random.default_rng(0).random((1024, 1024)), np.ones(121), stopping.new_work(121)
        work[:] = 1.0
        peak = 2 * 1024**3 / best_time(lambda: matrix @ matrix)[0]
        flops = _FLOPS_PER_NODE_AND_POLE * len(contour.FAST) * 121 * stopping.LANES
        rate = flops / best_time(lambda: stopping.roll_lanes(ones, ones, work))[0]
    row = f"{rate / 1e9:.1f}", f"{peak / 1e9:.1f}", f"{rate / peak:.0%}"
    show("The main kernel", ["Contour solves in lanes, GFLOP/s", "Matrix multiply, GFLOP/s", "Share"], [row])
