"""Kills workers, clients and schedulers at random moments, and checks that every finished cube has the same bits.

    python -m benchmarks.soak [--kills 100] [--seed 1]

Half of the kills fall on jobs whose store and output are a folder, and half on jobs on S3, which is moto on loopback.
Each job starts from an empty store and runs in one of three ways: on local workers, on a standing cluster, or
submitted to one. It takes up to ten kills, and is started again, as an operator would, whenever one ends it.

A moment is a random stage of the run, and a random wait once the job's status shows it. Waits alone would put most
kills among the imports. The seed fixes the stages, waits and victims; just what is interrupted depends on the machine.
It needs the `test` extra, and exits with 1 on any fault.
"""

import argparse
import os
import random
import subprocess
import sys
import tempfile
import time
from collections import Counter
from contextlib import ExitStack, suppress
from pathlib import Path

import psutil

from tests.processes import s3_server, scheduler, started, worker
from tests.support import USLV, free_port, listening, wait_until, write_plain_starter
from uslv_dist.runtime.statuses import ACTIVE, read_status
from uslv_dist.store.storage import open_storage

KILLS_PER_JOB = 10
PATIENCE_SECONDS = 900
LONGEST_WAIT = 1.0
STAGES = (
    "",
    "Starting workers",
    "Calibrating",
    "Revaluing",
    "Assembling",
    "Sensitivities",
    "Value at risk",
    "Reporting",
)
STAGE_WEIGHTS = (1, 1, 3, 6, 1, 1, 1, 1)
VICTIMS = {
    "local": ("worker", "worker", "client"),  # the scheduler is inside the client
    "standing": ("worker", "worker", "client", "scheduler"),
    "submitted": ("worker", "worker", "driver", "scheduler"),  # the driver is a submitted job's client
}
MORE_SCENARIOS = """
[run]
task_seconds = 0.1
keep_states = "base"
in_process = "never"

[[var]]
name = "soak"
method = "monte-carlo"
paths = 60
volatilities = { "curve/USD/parallel" = 0.001, "vol/USD/parallel" = 0.02 }
"""


def chunks_of(out: str) -> dict[str, bytes]:
    storage = open_storage(out)
    return {name: storage.read(name) for name in storage.sizes("results.zarr") if "/c." in name}


def descendants(process: subprocess.Popen, marker: str) -> list[psutil.Process]:
    """The live processes below this one that have `marker` in their command."""
    found = []
    with suppress(psutil.Error):
        for child in psutil.Process(process.pid).children(recursive=True):
            with suppress(psutil.Error):
                if marker in " ".join(child.cmdline()):
                    found.append(child)
    return found


class StandingCluster:
    """A scheduler and two workers under nannies."""

    def __init__(self) -> None:
        self._stack = ExitStack()
        self.start()

    def start(self) -> None:
        self._stack.close()
        port = free_port()
        self.address = f"tcp://127.0.0.1:{port}"
        self.scheduler = self._stack.enter_context(scheduler(port))
        self.workers = self._stack.enter_context(worker(port, "--nworkers", "2"))
        wait_until(lambda: listening(port))

    def close(self) -> None:
        self._stack.close()


class Trial:
    """One job, from an empty store to a finished cube."""

    def __init__(self, job: Path, out: str, way: str, cluster: StandingCluster) -> None:
        self.job, self.out, self.way, self.cluster = job, out, way, cluster
        self.faults: list[str] = []
        self._stack = ExitStack()
        self.start()

    def start(self) -> None:
        """A submission is waited for, so a submitted job's random moments begin once it has been accepted."""
        self._stack.close()
        where = ["--workers", 2] if self.way == "local" else ["--scheduler", self.cluster.address]
        verb = "submit" if self.way == "submitted" else "run"
        self.client = self._stack.enter_context(started(*USLV, verb, self.job, "--out", self.out, *where))
        if self.way == "submitted" and self.client.wait(PATIENCE_SECONDS):
            self.faults.append(f"submit failed: {self.client.communicate()[0]}")

    def running(self) -> bool:
        if self.way == "submitted":
            return (read_status(open_storage(self.out)) or {}).get("state") in ACTIVE
        return self.client.poll() is None

    def wait(self, seconds: float) -> bool:
        """Whether the job is still running afterwards."""
        deadline = time.monotonic() + seconds
        while self.running() and time.monotonic() < deadline:
            time.sleep(min(0.25, max(deadline - time.monotonic(), 0)))
        return self.running()

    def reach(self, stage: int) -> None:
        """Wait until the running job is in this stage or a later one, or has ended."""
        deadline = time.monotonic() + PATIENCE_SECONDS
        while stage and self.wait(0.1) and time.monotonic() < deadline:
            status = read_status(open_storage(self.out)) or {}
            if status.get("state") == "running" and status["stage"] in STAGES[stage:]:
                return

    def kill(self, victim: str, choose: random.Random) -> bool:
        """Whether there was such a process to kill. A kill that ends the job is followed by a new start."""
        if victim == "client":
            self.client.kill()
            self.client.wait()
            self.start()
        elif victim == "scheduler":
            self.cluster.scheduler.kill()
            if self.wait(PATIENCE_SECONDS):
                self.faults.append("the job outlived its scheduler")
            self._check_output()
            self.cluster.start()
            self.start()
        else:
            found = self._processes(victim)
            with suppress(psutil.NoSuchProcess):
                return bool(found) and choose.choice(found).kill() is None
            return False
        return True

    def _processes(self, victim: str) -> list[psutil.Process]:
        if victim == "worker":
            return descendants(self.client if self.way == "local" else self.cluster.workers, "spawn_main")
        status = read_status(open_storage(self.out)) or {}
        with suppress(
            psutil.Error, ProcessLookupError
        ):  # a driver whose worker has died is no longer below the cluster's processes
            if "pid" in status and os.getsid(status["pid"]) == self.cluster.workers.pid:
                return [psutil.Process(status["pid"])]
        return descendants(self.cluster.workers, "runtime.driver")

    def _check_output(self) -> str:
        output = self.client.communicate()[0] if self.way != "submitted" else ""
        if "Traceback" in output:
            self.faults.append(f"a traceback was shown: {output}")
        return output

    def finish(self, expected: dict[str, bytes]) -> None:
        """No kill since the last start has been fatal, so the job must now finish by itself."""
        if self.wait(PATIENCE_SECONDS):
            self.faults.append("the job hung")
        else:
            output, status = self._check_output(), read_status(open_storage(self.out)) or {}
            if status.get("state") != "finished" or self.client.returncode:
                self.faults.append(f"the job ended as {status}: {output}")
            elif chunks_of(self.out) != expected:
                self.faults.append("the cube differs")
        self._stack.close()


def soak(job: Path, root: str, kills: int, choose: random.Random, cluster: StandingCluster, expected: dict) -> int:
    """Returns the number of faults."""
    tally, faults, jobs = Counter(), [], 0
    while tally.total() < kills:
        way, jobs = list(VICTIMS)[jobs % len(VICTIMS)], jobs + 1
        trial, killed = Trial(job, f"{root}/job{jobs}", way, cluster), []
        count = min(KILLS_PER_JOB, kills - tally.total())
        for stage in sorted(choose.choices(range(len(STAGES)), STAGE_WEIGHTS, k=count)):
            victim, seconds = choose.choice(VICTIMS[way]), choose.uniform(0, LONGEST_WAIT)
            trial.reach(stage)
            status = read_status(open_storage(trial.out)) or {}
            if trial.wait(seconds) and trial.kill(victim, choose):
                killed.append((victim, status["stage"] if status.get("state") in ACTIVE else "its imports"))
        trial.finish(expected)
        tally.update(victim for victim, _ in killed)
        faults += trial.faults
        story = ", ".join(f"{victim} in {stage}" for victim, stage in killed)
        print(f"  job {jobs}, {way}: {story or 'no kill'}: {'; '.join(trial.faults) or 'same bits'}", flush=True)
    print(f"{root}: {jobs} jobs, {tally.total()} kills ({dict(tally)}), {len(faults)} faults", flush=True)
    return len(faults)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--kills", type=int, default=100)
    parser.add_argument("--seed", type=int, default=1)
    options = parser.parse_args()
    choose = random.Random(options.seed)
    with tempfile.TemporaryDirectory() as folder, s3_server() as variables, ExitStack() as stack:
        os.environ |= variables
        job = write_plain_starter(Path(folder))
        job.write_text(job.read_text() + MORE_SCENARIOS)
        subprocess.run([*USLV, "run", job, "--out", f"{folder}/reference"], check=True, capture_output=True)
        expected, cluster = chunks_of(f"{folder}/reference"), StandingCluster()
        stack.callback(cluster.close)
        shares = {f"{folder}/jobs": options.kills // 2, "s3://risk/jobs": options.kills - options.kills // 2}
        faults = sum(soak(job, root, kills, choose, cluster, expected) for root, kills in shares.items())
    sys.exit(1 if faults else 0)


if __name__ == "__main__":
    main()
