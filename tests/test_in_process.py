"""A small job stays in the calling process, and imports nothing that it does not need."""

import logging
import subprocess
import sys
import time

import numpy as np
import pytest

import uslv_dist
from tests.support import rates_book, usd_job, write_plain_starter
from uslv_dist import RunError
from uslv_dist.inputs.job import load_job
from uslv_dist.runtime import cluster, statuses, tasks
from uslv_dist.runtime.narrowing import KILLED
from uslv_dist.runtime.output import cancel_file
from uslv_dist.runtime.placement import Where, stays_in_process
from uslv_dist.runtime.plan import Plan
from uslv_dist.store.storage import open_storage

STRESSES = [{"name": "up", "curve_bp": 10}, {"name": "down", "curve_bp": -10}]
JOB = usd_job(rates_book({"end": "2Y"}, {"product": "swap"}), stress=STRESSES)


def plan_of(seconds=None, **keys):
    """With `seconds`, a plan whose revaluations are estimated to take that long."""
    plan = Plan(load_job(JOB | keys, None))
    for group in plan.groups if seconds else ():
        group.seconds = seconds / len(plan.groups) / (1 + len(STRESSES))
    return plan


@pytest.mark.parametrize(
    ("seconds", "workers", "stays"),
    [(1, 64, True), (4, 2, True), (4, 8, False), (8, 2, False), (60, 1, True), (900, 1, False)],
)
def test_workers_start_only_where_they_pay(seconds, workers, stays):
    assert stays_in_process(Where(workers=workers), plan_of(seconds)) == stays


def test_what_the_user_asks_for_comes_first():
    always = plan_of(900, run={"in_process": "always"})
    assert stays_in_process(Where(workers=8), always)
    assert not stays_in_process(Where(scheduler="tcp://127.0.0.1:1"), always)
    assert not stays_in_process(Where(client=object()), always)
    assert not stays_in_process(Where(workers=1), plan_of(run={"in_process": "never"}))
    assert not stays_in_process(Where(workers=2), plan_of(model={"calibration": "scattered"}))


def test_a_run_that_died_is_resumed_on_workers(tmp_path, monkeypatch):
    def connect(where):
        raise RunError("workers were asked for")

    monkeypatch.setattr(cluster, "connect", connect)
    running = statuses.new_status("0123456789ab", str(tmp_path), "running", "Revaluing")
    statuses.write_status(open_storage(tmp_path), running | {"updated": time.time() - 100})
    with pytest.raises(RunError, match="workers were asked for"):
        uslv_dist.run(JOB, tmp_path, workers=1)


def test_a_scenario_that_runs_out_of_memory_fails_alone(tmp_path, monkeypatch):
    plain = tasks._compute

    def compute(stacks, revaluer, block, pieces, counts):
        if block.model and any("up" in piece.scenarios.labels for piece in pieces):
            raise MemoryError
        return plain(stacks, revaluer, block, pieces, counts)

    monkeypatch.setattr(tasks, "_compute", compute)
    result = uslv_dist.run(JOB, tmp_path, workers=1)
    assert np.isnan(result.cube["npv"].values).tolist() == [[False, False], [True, False], [False, False]]
    assert result.table("failures")["reason"].tolist() == [KILLED]


def test_it_is_logged_and_can_be_cancelled_and_resumed(tmp_path, caplog):
    def cancel(stage, done, total):
        if (stage, done) == ("Revaluing", 1):
            (tmp_path / cancel_file(uslv_dist.status(tmp_path)[0]["id"])).touch()
            time.sleep(1.2)  # a run looks for that file once a second

    with caplog.at_level(logging.INFO, "uslv_dist"), pytest.raises(RunError, match="cancelled"):
        uslv_dist.run(JOB, tmp_path, workers=2, progress=cancel)
    assert "the tasks run in this process" in caplog.text
    assert uslv_dist.run(JOB, tmp_path, workers=2).record["counts"]["chunks_reused"] >= 3


def test_a_warm_run_imports_neither_dask_nor_the_compiler(tmp_path):
    uslv_dist.run(write_plain_starter(tmp_path), tmp_path / "warm", workers=1)
    slow = {
        "dask",
        "distributed",
        "xarray",
        "zarr",
        "sparse",
        "scipy.interpolate",
        "scipy.optimize",
        "numba.typed.typeddict",
    }
    script = f"import sys, uslv_dist; uslv_dist.run('job.toml', 'out', workers=2); print(*{slow} & set(sys.modules))"
    done = subprocess.run([sys.executable, "-c", script], cwd=tmp_path, capture_output=True, text=True)
    assert (done.stdout, done.stderr) == ("\n", "")


def test_a_scattered_calibration_can_run_here_too(tmp_path):
    job = JOB | {"stress": [], "model": {"calibration": "scattered"}}
    assert uslv_dist.run(job, tmp_path, workers=1).complete
    assert "the tasks run in this process" in (tmp_path / "uslv.log").read_text()


def test_a_short_ladder_is_calibrated_here(tmp_path, caplog):
    vols = JOB["market"]["USD"]["swaption_vols"].query("expiry == '3M' and tenor == '1Y'")
    with caplog.at_level(logging.INFO, "uslv_dist"):
        done = uslv_dist.calibrate(usd_job(None, {"rate": 0.04, "swaption_vols": vols}), tmp_path, workers=2)
    assert "the tasks run in this process" in caplog.text
    assert uslv_dist.open_model(tmp_path, done.models[0]).label == "USD/default/3M"
