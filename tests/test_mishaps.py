"""A cluster's ordinary mishaps, with real processes. None may become a result, or leave a job hanging."""

import logging
import os
import signal
import subprocess
import sys
import time
from pathlib import Path

import dask
import numpy as np
import psutil
import pytest
from distributed import Client, LocalCluster, WorkerPlugin

import uslv_dist
from tests.processes import scheduler, started, worker
from tests.support import USLV, free_port, listening, rates_book, usd_job, wait_until
from tests.test_runs import same_cube, write_starter_for_workers
from uslv_dist.runtime import statuses, tasks
from uslv_dist.runtime.cluster import Where, connect
from uslv_dist.runtime.narrowing import KILLED
from uslv_dist.store import upkeep
from uslv_dist.store.storage import open_storage
from uslv_dist.store.store import Store

STRESSES = [{"name": "up", "curve_bp": 10}, {"name": "down", "curve_bp": -10}]
JOB = usd_job(rates_book({"end": "2Y"}, {"product": "swap"}), stress=STRESSES)
LOOPBACK = {"host": "127.0.0.1", "protocol": "tcp://", "threads_per_worker": 1, "silence_logs": logging.CRITICAL}
LOOPBACK |= {"dashboard_address": "127.0.0.1:0", "worker_dashboard_address": "127.0.0.1:0"}


@pytest.fixture(scope="module")
def undisturbed(client, tmp_path_factory):
    out = tmp_path_factory.mktemp("undisturbed")
    uslv_dist.run(JOB, out, client=client)
    return out


def final_status(job_id, client):
    """Waits for a submitted job to end, and checks that it is never called lost meanwhile."""

    def ended():
        (status,) = uslv_dist.status(job_id, client=client)
        assert "lost" not in (status["state"], uslv_dist.status(status["out"])[0]["state"])
        return status["state"] not in statuses.ACTIVE and status

    return wait_until(ended, 240)


class FatalCalibration(WorkerPlugin):
    def __init__(self, how):
        self.how = how

    def setup(self, worker):
        def calibrate(*arguments):
            if self.how == "killed":
                os.kill(os.getpid(), signal.SIGKILL)
            raise MemoryError

        tasks.calibrate = calibrate


@pytest.mark.parametrize("how", ["killed", "out of memory"])
def test_a_calibration_whose_worker_dies_is_not_stored_as_a_failed_model(how, client, undisturbed, tmp_path):
    with connect(Where(workers=1)) as doomed:
        doomed.register_plugin(FatalCalibration(how))
        first = uslv_dist.run(JOB, tmp_path, client=doomed)
    assert first.npv["status"].tolist() == ["failed", "ok"]
    assert "died each time" in first.npv["reason"][0]
    assert "retrying the task calibrate_model" in (tmp_path / "uslv.log").read_text()
    assert upkeep.verify(Store(tmp_path / "store"))[1] == []
    assert uslv_dist.run(JOB, tmp_path, client=client).complete
    same_cube(undisturbed, tmp_path)


class FatalScenario(WorkerPlugin):
    """Valuing anything on a model in the scenario `up` kills the worker."""

    def setup(self, worker):
        plain = tasks._compute

        def compute(stacks, revaluer, block, pieces, counts):
            if block.model and any("up" in piece.scenarios.labels for piece in pieces):
                os.kill(os.getpid(), signal.SIGKILL)
            return plain(stacks, revaluer, block, pieces, counts)

        tasks._compute = compute


def test_a_submitted_job_whose_tasks_kill_the_only_worker_loses_only_the_guilty_cell(undisturbed, tmp_path):
    with connect(Where(workers=1)) as doomed:
        doomed.register_plugin(FatalScenario())
        status = final_status(uslv_dist.submit(JOB, tmp_path, client=doomed), doomed)
    assert (status["state"], status["failures"]) == ("finished", 1)
    expected = uslv_dist.Result(undisturbed).cube["npv"].values.copy()
    expected[1, 0] = np.nan
    np.testing.assert_array_equal(uslv_dist.Result(tmp_path).cube["npv"], expected)
    assert uslv_dist.Result(tmp_path).table("failures")["reason"].tolist() == [KILLED]
    assert "driver was lost" not in (tmp_path / "uslv.log").read_text()


def test_jobs_finish_on_an_adaptive_cluster_that_starts_empty(undisturbed, tmp_path):
    with LocalCluster(n_workers=0, **LOOPBACK) as cluster, Client(cluster, set_as_default=False) as client:
        cluster.adapt(minimum=0, maximum=1, interval="200ms")
        uslv_dist.run(JOB, tmp_path / "run", client=client)
        wait_until(lambda: not client.nthreads())
        assert final_status(uslv_dist.submit(JOB, tmp_path / "submitted", client=client), client)["state"] == "finished"
        wait_until(lambda: not client.nthreads())  # a finished job holds on to no worker
    same_cube(undisturbed, tmp_path / "run")
    same_cube(undisturbed, tmp_path / "submitted")


def test_a_job_is_submitted_to_a_cluster_of_threads_in_this_process(undisturbed, tmp_path):
    with LocalCluster(n_workers=1, processes=False, **LOOPBACK) as cluster, Client(cluster) as client:
        assert final_status(uslv_dist.submit(JOB, tmp_path, client=client), client)["state"] == "finished"
    same_cube(undisturbed, tmp_path)


def test_a_local_worker_that_is_slow_to_restart_is_not_dropped():
    """Dask's patience is cut to nothing here, so that every restart is too slow for it."""
    with dask.config.set({"distributed.deploy.lost-worker-timeout": "1ms"}), connect(Where(workers=1)) as client:
        ((address, pid),) = client.run(os.getpid).items()
        os.kill(pid, signal.SIGKILL)
        wait_until(lambda: set(client.nthreads()) - {address}, 60)


def test_a_job_does_not_stay_queued_when_its_scheduler_dies(tmp_path):
    port = free_port()
    with scheduler(port) as doomed, worker(port):
        wait_until(lambda: listening(port))
        uslv_dist.submit(JOB, tmp_path, scheduler=f"tcp://127.0.0.1:{port}")
        assert uslv_dist.status(tmp_path)[0]["state"] == "queued"
        doomed.kill()
        wait_until(lambda: uslv_dist.status(tmp_path)[0]["state"] in ("lost", "failed"), 30)


def test_a_queued_job_on_other_machines_is_lost_once_it_has_been_silent(tmp_path):
    queued = statuses.new_status("0123456789ab", str(tmp_path), "queued", "Queued")
    queued["scheduler"] = {"host": "another-machine", "pid": 1}
    for age, state in ((65, "queued"), (305, "lost")):
        statuses.write_status(open_storage(tmp_path), queued | {"updated": time.time() - age})
        assert uslv_dist.status(tmp_path)[0]["state"] == state


def test_ctrl_c_while_the_workers_start_gives_no_traceback_and_leaves_no_process(tmp_path):
    with started(
        *USLV, "run", write_starter_for_workers(tmp_path), "--out", tmp_path / "out", "--workers", 2
    ) as process:
        children = psutil.Process(process.pid).children
        workers = wait_until(lambda: [child for child in children() if "spawn_main" in " ".join(child.cmdline())])
        time.sleep(0.3)
        os.killpg(process.pid, signal.SIGINT)
        output = process.communicate(timeout=100)[0]
        assert not any(child.is_running() and child.status() != psutil.STATUS_ZOMBIE for child in workers)
    assert process.returncode == 130
    assert "Traceback" not in output


def test_a_run_leaves_its_callers_environment_as_it_was_and_logs_through_logging(tmp_path):
    write_starter_for_workers(tmp_path)
    script = """
import logging, os, sys, uslv_dist
logging.basicConfig(stream=sys.stdout, format="%(name)s: %(message)s")
logging.getLogger("uslv_dist").setLevel(logging.INFO)
before = dict(os.environ)
uslv_dist.run("job.toml", "out", workers=1)
print("changed:", sorted(set(os.environ.items()) ^ set(before.items())))
"""
    plain = {name: os.environ[name] for name in ("PATH", "HOME", "PYTHONPATH", "USLV_CACHE_DIR") if name in os.environ}
    done = subprocess.run([sys.executable, "-c", script], cwd=tmp_path, env=plain, capture_output=True, text=True)
    assert "changed: []" in done.stdout
    assert "uslv_dist: stage: Calibrating" in done.stdout
    assert Path(tmp_path, "out/uslv.log").read_text().count("stage: Calibrating") == 1
