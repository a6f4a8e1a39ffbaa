"""An equity with stochastic rates, to seven years. QuantLib has no engine that fits a smile under such rates."""

from dataclasses import replace

from benchmarks.measure import cpu_time, duration, show
from tests.support import Desk, shock, values
from tests.test_hybrids import AMERICAN, COARSE, NOTE, PUT, hybrid, job_of
from uslv_dist.calibration.calibrate import calibrate, recalibrate
from uslv_dist.pricing.revalue import Revaluer


def run(_):
    puts = [PUT | {"strike": strike} for strike in (70, 90, 110, 130, 160)]
    quoted, rows = values(job_of(*puts)), []
    for name, grid in (("151 × 51, the default", {}), ("61 × 31, from six months", COARSE)):
        model = hybrid(0.4, europeans="model", **grid)
        desk = Desk(job_of(*puts, **model))
        market, settings, error = desk.inputs.markets["EQ"], desk.state.settings, abs(desk.values() / quoted - 1).max()
        calibrating, state = cpu_time(lambda m=market, s=settings: calibrate(m, s))
        refitting, _ = cpu_time(
            lambda m=market, base=state: recalibrate(base, m.shocked(shock(vol_pct=1)), base.settings)
        )
        pricing = []
        for row in (AMERICAN, NOTE):
            (one,) = Desk(job_of(row, **model)).revaluers
            pricing.append(
                cpu_time(lambda r=one, base=state: Revaluer(r.block, r.market, r.settings, replace(base)).base)[0]
            )
        rows.append([name, f"{error:.3%}", *map(duration, (calibrating, refitting, *pricing))])
    show(
        "Stochastic rates",
        ["Grid", "Worst 7-year put", "Calibration", "A refit", "An American", "An autocallable"],
        rows,
    )
