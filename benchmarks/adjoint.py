"""Curve and vol buckets of 10,000 Bermudans, by adjoint and by bumping: whole runs on one core."""

import tempfile
from pathlib import Path

from benchmarks.measure import duration, one_core, show, times, uslv_run
from uslv_dist import Result

TRADES = 10_000
_ASKED = "[sensitivities]\nfactors = ['curve', 'vol']\nbuckets = true\nmethod = '{}'\n"


def buckets(out):
    """(trade, factor), for the curve and for vols."""
    deltas = Result(out).sensitivities.pivot(index="trade_id", columns="factor", values="delta").fillna(0.0)
    return [deltas.filter(regex=rf"^{kind}/USD/\d") for kind in ("curve", "vol")]


def worst_gap(bumped, adjoint):
    """As a share of the trade's largest bumped bucket."""
    return (adjoint.sub(bumped, fill_value=0.0).abs().max(axis=1) / bumped.abs().max(axis=1)).max()


def run(data):
    book, seconds = data.bermudans(TRADES, (5, 20), spread_days=180), {}
    with tempfile.TemporaryDirectory() as name, one_core():
        folder = Path(name)
        uslv_run(data.write_job(folder / "warm", book.head(2), _ASKED.format("adjoint")), folder / "warm/out", 1)
        for method in ("none", "adjoint", "bump"):
            job = data.write_job(folder / method, book, "" if method == "none" else _ASKED.format(method))
            usage = uslv_run(job, folder / method / "out", 1)[0]
            seconds[method] = usage.cpu_seconds or usage.seconds
        bumped, adjoint = buckets(folder / "bump/out"), buckets(folder / "adjoint/out")
        revaluations = 2 * len(Result(folder / "bump/out").sensitivities) / TRADES
    added = {method: seconds[method] - seconds["none"] for method in ("adjoint", "bump")}
    one_valuation = added["bump"] / revaluations
    show(
        f"{TRADES:,} Bermudans of 5 to 20 years, with {revaluations / 2:.0f} factors each, CPU time on one core",
        ["Method", "Whole run", "Added to the values alone", "Against the adjoint", "In bumped valuations"],
        [
            (
                method,
                duration(seconds[method]),
                duration(extra),
                times(extra / added["adjoint"]),
                f"{extra / one_valuation:.0f}",
            )
            for method, extra in added.items()
        ],
    )
    curve, vol = map(worst_gap, bumped, adjoint)
    print(f"\nOf a trade's largest bucket, the worst gap is {curve:.3%} for the curve and {vol:.3%} for vols.")
