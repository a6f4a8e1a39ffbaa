"""Every flavour on the 10-year strip: value, fit, grid error and time, against QuantLib's two-factor engine."""

import tracemalloc

import numpy as np
import psutil

from benchmarks import peers
from benchmarks.measure import best_time, duration, one_core, show

FLAVOURS = [("lv", 1, 0), ("lv", 2, 0), *((f, c, v) for f in ("ar", "itc") for c, v in ((1, 1), (2, 1), (2, 2)))]


def run(data):
    book, peer, rows = data.bermudans(1, (10, 10)), peers.Bermudan(10), []
    cases = [{"flavour": f, "curve_factors": c, "vol_factors": v} for f, c, v in FLAVOURS]
    cases[3:3] = [cases[2] | {"correlation": rho} for rho in (-0.7, 0.7)]
    with one_core():
        g2, value = best_time(peer.g2)
        for case in cases:
            model = data.model(book, **case)
            fine = data.model(
                book, **case, **({"nodes": 241} if case["curve_factors"] == 1 else {"nodes": 121, "second_nodes": 61})
            )
            fitting, state = best_time(model.calibrate, 0.5)
            pricing, (price,) = best_time(lambda: model.price(state), 0.5)  # noqa: B023
            tracemalloc.start()
            model.calibrate()
            memory = tracemalloc.get_traced_memory()[1]
            tracemalloc.stop()
            fit = np.abs(state.quotes.implied_vols(state.model_prices) - state.quotes.vol).max() * 1e4
            error = abs(price - fine.price(fine.calibrate())[0])
            name = model.settings.describe() + (f", ρ = {case['correlation']:+}" if "correlation" in case else "")
            timings = (f"{duration(t)} ({t / g2:.2g})" for t in (fitting, pricing))
            rows.append((name, f"{price:.1f}", f"{fit:.3f}", f"{error:.2f}", *timings, f"{memory / 1e6:.0f}"))
    header = [
        "Flavour",
        "Payer, bp",
        "Worst fit, bp of vol",
        "Change on a grid twice as fine, bp",
        "Calibration (× G2)",
        "One Bermudan (× G2)",
        "Calibration's arrays, MB",
    ]
    show("The flavours, one core", header, rows)
    error = abs(value - peer.g2(200, 100, 100))
    print(
        f"\nG2 is QuantLib's default FdG2SwaptionEngine: {duration(g2)}, "
        f"changing by {error:.2f} bp on a grid twice as fine."
    )
    print(f"This process holds {psutil.Process().memory_info().rss / 1e6:.0f} MB after them all.")
