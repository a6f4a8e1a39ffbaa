"""Real processes are killed mid-run. Each time the cube must be that of an undisturbed run, bit for bit."""

import errno
import json
import os
import pathlib
import re
import resource
import signal

import numpy as np
import psutil
import pytest
from distributed import WorkerPlugin

import uslv_dist
from tests.processes import scheduler, started, worker
from tests.support import USLV, free_port, listening, rates_book, usd_job, uslv, wait_until, write_plain_starter
from tests.test_runs import same_cube
from uslv_dist import RunError
from uslv_dist.pricing.linear import PaymentsPricer
from uslv_dist.runtime import executor
from uslv_dist.runtime.cluster import Where, connect
from uslv_dist.runtime.narrowing import KILLED, narrow
from uslv_dist.store.store import Piece

LONG = """
[run]
task_seconds = 0.001  # many tasks, so that the run is still under way when its first pieces stand
in_process = "never"

[[var]]
name = "mc"
method = "monte-carlo"
paths = 80
volatilities = { "curve/USD/parallel" = 0.001, "vol/USD/parallel" = 0.02 }

[[var]]
name = "slow"  # with a shock to the speed factors, each scenario takes the full refit
method = "monte-carlo"
paths = 128
volatilities = { "curve/USD/parallel" = 0.001, "sf/USD/parallel" = 0.02 }
"""


def write_long_job(folder):
    job = write_plain_starter(folder)
    job.write_text(job.read_text() + LONG)
    return job


@pytest.fixture(scope="module")
def job(tmp_path_factory):
    return write_long_job(tmp_path_factory.mktemp("job"))


@pytest.fixture(scope="module")
def undisturbed(job, client):
    uslv_dist.run(job, job.parent / "out", client=client)
    return job.parent / "out"


def pieces(out):
    return len(list(out.glob("store/pieces/*.zarr")))


def under_way(out):
    wait_until(lambda: pieces(out) >= 10)


def resumed(job, out, undisturbed, client):
    assert not (out / "run.json").exists()
    standing = pieces(out)
    counts = uslv_dist.run(job, out, client=client).record["counts"]
    assert counts["chunks_reused"] >= standing
    assert counts["chunks_computed"] > 0
    same_cube(undisturbed, out)


def sockets_of(process):
    family = [psutil.Process(process.pid), *psutil.Process(process.pid).children(recursive=True)]
    return {c.laddr.ip for member in family for c in member.net_connections() if c.status == psutil.CONN_LISTEN}


def test_a_killed_worker_changes_nothing_and_a_second_writer_is_refused(job, undisturbed, tmp_path):
    with started(*USLV, "run", job, "--out", tmp_path, "--workers", 2) as process:
        under_way(tmp_path)
        assert sockets_of(process) == {"127.0.0.1"}
        with pytest.raises(RunError, match="another run is writing"):
            uslv_dist.run(job, tmp_path, workers=1)
        next(
            child for child in psutil.Process(process.pid).children() if "spawn_main" in " ".join(child.cmdline())
        ).kill()
        assert process.wait(200) == 0
    same_cube(undisturbed, tmp_path)
    log = (tmp_path / "uslv.log").read_text()
    assert re.search(r"stage: Calibrating.*stage: Revaluing.*WARNING worker \S+ was lost.*finished", log, re.DOTALL)


def test_a_killed_client_leaves_no_workers_and_resumes(job, undisturbed, client, tmp_path):
    with started(*USLV, "run", job, "--out", tmp_path, "--workers", 2) as process:
        under_way(tmp_path)
        children = psutil.Process(process.pid).children(recursive=True)
        process.kill()
        process.wait()
        wait_until(lambda: all(not child.is_running() or child.status() == psutil.STATUS_ZOMBIE for child in children))
    assert uslv_dist.status(tmp_path)[0]["state"] == "lost"
    resumed(job, tmp_path, undisturbed, client)


@pytest.mark.parametrize(("how", "code", "state"), [("ctrl-c", 130, "interrupted"), ("cancel", 1, "cancelled")])
def test_a_run_stops_cleanly_when_asked_and_resumes(how, code, state, job, undisturbed, client, tmp_path):
    with started(*USLV, "run", job, "--out", tmp_path, "--workers", 1) as process:
        under_way(tmp_path)
        os.killpg(process.pid, signal.SIGINT) if how == "ctrl-c" else uslv_dist.cancel(tmp_path)
        output = process.communicate(timeout=60)[0]
    assert process.returncode == code
    assert "again to resume" in output
    assert "Traceback" not in output
    assert uslv_dist.status(tmp_path)[0]["state"] == state
    resumed(job, tmp_path, undisturbed, client)


def test_a_lost_scheduler_ends_in_a_message_and_a_restarted_one_resumes(job, undisturbed, tmp_path):
    port = free_port()
    command = [*USLV, "run", job, "--out", tmp_path, "--scheduler", f"tcp://127.0.0.1:{port}"]
    with scheduler(port) as first, worker(port), started(*command) as process:
        under_way(tmp_path)
        first.kill()
        output = process.communicate(timeout=100)[0]
    assert process.returncode == 1
    assert "scheduler was lost" in output
    assert "Traceback" not in output
    standing = pieces(tmp_path)
    with scheduler(port), worker(port) as leaving, started(*command) as process:
        wait_until(lambda: pieces(tmp_path) > standing + 3)
        with worker(port):  # one worker joins, and the only other is lost for good
            leaving.kill()
            assert process.wait(200) == 0
    assert json.loads((tmp_path / "run.json").read_text())["counts"]["chunks_reused"] >= standing
    same_cube(undisturbed, tmp_path)


def test_no_workers_ends_in_a_message(tmp_path):
    port = free_port()
    with scheduler(port):
        wait_until(lambda: listening(port))
        with pytest.raises(RunError, match="no workers for 1 s"):
            uslv_dist.run(
                usd_job(rates_book(), run={"no_workers_timeout": 1}), tmp_path, scheduler=f"tcp://127.0.0.1:{port}"
            )


def test_a_trade_that_kills_its_worker_fails_alone_and_is_tried_again_next_time(client, tmp_path):
    class Poison(WorkerPlugin):
        def setup(self, worker):
            plain = PaymentsPricer.values

            def values(pricer, table, scenario):
                is_poisoned = np.isclose(table.flows.fixed / table.flows.annuity, 0.0666).any()
                return os._exit(1) if scenario.market.unshocked and is_poisoned else plain(pricer, table, scenario)

            PaymentsPricer.values = values

    job = usd_job(
        rates_book({}, {"strike": 0.0666}, {"strike": 0.02}, product="swap"), stress=[{"name": "up", "curve_bp": 10}]
    )
    with connect(Where(workers=1)) as poisoned:
        poisoned.register_plugin(Poison())
        result = uslv_dist.run(job, tmp_path / "out", client=poisoned)
    assert np.isnan(result.cube["npv"].values).tolist() == [[False] * 3, [False, True, False]]
    assert result.table("failures")["reason"].tolist() == [KILLED]
    assert uslv_dist.run(job, tmp_path / "out", client=client).complete


@pytest.mark.parametrize("kills", [lambda s, t: t == 37, lambda s, t: s == 5, lambda s, t: (s, t) == (2, 50)])
def test_narrowing_isolates_a_trade_a_scenario_or_a_cell_in_few_deaths(kills):
    deadly, deaths = np.array([[kills(s, t) for t in range(64)] for s in range(8)]), []

    def attempt(rows, columns):
        if deadly[np.ix_(rows, columns)].any():
            return deaths.append(1)
        return Piece(np.ones((len(rows), len(columns))), [""] * len(rows), [0.0] * len(rows), [])

    np.testing.assert_array_equal(np.isnan(narrow(attempt, 8, 64).values), deadly)
    assert len(deaths) <= 9


def test_a_full_disk_ends_in_a_message(job, tmp_path):
    """A limit on file size makes real writes fail, as a full disk does."""
    done = uslv(
        "run",
        job,
        "--out",
        tmp_path,
        "--workers",
        1,
        preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (20_000, 20_000)),
    )
    assert done.returncode == 1
    assert "is full" in done.stderr
    assert "Traceback" not in done.stderr
    assert not list(tmp_path.rglob("*.partial"))


def test_a_read_only_store_ends_in_a_message(client, tmp_path, monkeypatch):
    """The file system's refusal is imitated, because permissions do not stop root."""
    plain = pathlib.Path.open

    def read_only(path, mode="r", *arguments, **options):
        if "w" in mode and "frozen" in path.parts:
            raise OSError(errno.EROFS, "Read-only file system")
        return plain(path, mode, *arguments, **options)

    monkeypatch.setattr(pathlib.Path, "open", read_only)
    with pytest.raises(RunError, match=r"frozen.*read-only"):
        uslv_dist.run(usd_job(rates_book()), tmp_path / "out", store=tmp_path / "frozen", client=client)


def test_a_store_that_workers_cannot_see_is_caught_before_any_work(client, tmp_path):
    with pytest.raises(RunError, match="a worker cannot see memory://"):
        uslv_dist.run(usd_job(rates_book()), tmp_path, store="memory://only-here", client=client)


def test_mismatched_versions_are_named(client, tmp_path, monkeypatch):
    mine = executor.versions()
    monkeypatch.setattr(executor, "versions", lambda: mine | {"numba": "0.1"})
    with pytest.raises(RunError, match=f"numba {mine['numba']}, not 0.1"):
        uslv_dist.run(usd_job(rates_book()), tmp_path, client=client)
