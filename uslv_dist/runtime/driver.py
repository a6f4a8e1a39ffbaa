"""A submitted job's driver: the process that runs the job in place of the user's terminal.

A worker starts it, because workers have the store's credentials. It is a process of its own, because a task that
kills its worker must not take with it the one process that can find out which cells are to blame.

A task called the keeper watches over it, and starts another if it dies. Dask restarts the keeper in turn. Being
a task, the keeper also makes an adaptive cluster start a worker, and keep it while the job lasts.
"""

import os
import pickle
import socket
import subprocess
import sys
import threading
import time
from contextlib import suppress
from dataclasses import dataclass
from functools import partial
from typing import Any

import dask
from distributed import Client, get_client, get_worker, secede

from uslv_dist.errors import UslvError
from uslv_dist.runtime.claim import BusyError
from uslv_dist.runtime.job_board import ask
from uslv_dist.runtime.output import Output
from uslv_dist.runtime.placement import Where, placed
from uslv_dist.runtime.run import Request, run_job
from uslv_dist.runtime.statuses import Status, stated, write_status
from uslv_dist.runtime.worker import guarded
from uslv_dist.store.storage import open_storage

_WATCH_SECONDS = 1.0
_HANDOVER_SECONDS = 30.0
"""How long a new driver waits for the one that it replaces to let go of the output folder."""


@dataclass(frozen=True)
class Submission:
    """A job as workers pass it on. Only the driver unpickles the request, which holds the whole book."""

    job_id: str
    versions: dict[str, str]
    request: bytes


@dataclass(frozen=True)
class _Orders:
    submission: Submission
    token: str
    scheduler: str
    security: Any

    @property
    def own_process(self) -> bool:
        """False for a cluster that lives inside one process, which no other can reach."""
        return not self.scheduler.startswith("inproc://")


class _ReplacedError(Exception):
    """The scheduler took this driver for dead, and has another."""


def keep(submission: Submission) -> None:
    """The keeper task. It lasts as long as the job, and gives its thread back to the worker meanwhile."""
    worker, client = get_worker(), get_client()
    secede()
    while True:
        vacancy = ask(client, "vacancy", job_id=submission.job_id)
        if not vacancy["active"]:
            return
        if vacancy["token"]:
            start_driver(submission, vacancy["token"], worker)
        time.sleep(_WATCH_SECONDS)


def start_driver(submission: Submission, token: str, dask_worker: Any) -> None:
    """On a worker. Returns at once."""
    orders = _Orders(submission, token, dask_worker.scheduler.address, dask_worker.security)
    threading.Thread(target=_attend, args=(orders, dask_worker), name="uslv-driver", daemon=True).start()


def _attend(orders: _Orders, worker: Any) -> None:
    """Start the driver, wait for it, and tell the scheduler when it has ended."""

    def tell(action: str, **arguments: Any) -> None:
        arguments |= {"job_id": orders.submission.job_id, "token": orders.token}
        worker.loop.add_callback(worker.scheduler.uslv_board, action=action, arguments=arguments)

    try:
        if not orders.own_process:
            _drive(orders)
            return
        environment = os.environ | {"PYTHONPATH": os.pathsep.join(filter(None, sys.path))}
        environment["DASK_INTERNAL_INHERIT_CONFIG"] = dask.config.serialize(dask.config.config)
        command = [sys.executable, "-P", "-c", f"from {__name__} import main; main()"]
        with subprocess.Popen(command, stdin=subprocess.PIPE, env=environment) as process:
            tell("started", host=socket.gethostname(), pid=process.pid)
            process.communicate(pickle.dumps(orders))
    finally:
        tell("died")


def main() -> None:
    """The driver's process. Its orders come on standard input, from the worker that started it."""
    with suppress(KeyboardInterrupt, EOFError, pickle.UnpicklingError):  # that worker may die while it writes them
        _drive(pickle.load(sys.stdin.buffer))


def _drive(orders: _Orders) -> None:
    """Connect as the worker does, with its certificate, and run the job."""
    try:
        client = Client(orders.scheduler, security=orders.security, name="worker", set_as_default=False, timeout=10)
    except OSError:
        _leave_word(pickle.loads(orders.submission.request), "the connection to the scheduler was lost")
        return
    try:
        with suppress(_ReplacedError):
            _Driver(orders, client).run()
    finally:
        with suppress(Exception):  # the scheduler may be gone, which the status has said
            client.close(timeout=5)


def _leave_word(request: Request, message: str) -> None:
    """Say in the output folder why a job never started, if the folder still shows it as queued."""
    with suppress(UslvError):
        out = open_storage(request.out)
        status = stated(out)
        if status and status["id"] == request.id and status["state"] == "queued":
            write_status(out, status | {"state": "failed", "message": message, "updated": time.time()})


class _Driver:
    def __init__(self, orders: _Orders, client: Client) -> None:
        self._orders, self._client = orders, client

    def run(self) -> None:
        submission = self._orders.submission
        request: Request = pickle.loads(submission.request)
        deadline = time.monotonic() + _HANDOVER_SECONDS
        while True:
            output = Output(open_storage(request.out), request.id, request.report_files, self._relay)
            try:
                self._introduce(output)
                guarded(submission.versions, run_job, (request, partial(placed, Where(self._client)), output))
            except _ReplacedError:
                raise
            except Exception as error:
                if isinstance(error, BusyError) and time.monotonic() < deadline:
                    time.sleep(_WATCH_SECONDS)
                    continue
                if output.status["state"] == "running":  # it failed before it could hold its folder
                    output.status |= {"state": "failed", "message": str(error)}
                    _leave_word(request, str(error))
            # Only now has the folder been let go, so that a user who sees the job end can use it at once.
            self._relay(output.status)
            return

    def _introduce(self, output: Output) -> None:
        answer = self._report(None)
        if answer["replaced"]:
            raise _ReplacedError
        output.status["scheduler"] = answer["scheduler"]
        if answer["drivers_started"] > 1:
            output.log.warning(f"the job's driver was lost; driver {answer['drivers_started']} resumes the job")

    def _relay(self, status: Status) -> bool:
        try:
            answer = self._report(status)
        except Exception:  # the run reports a lost scheduler itself
            return False
        if answer["replaced"] and self._orders.own_process:
            os._exit(0)  # without a word: the folder and its status are the other driver's now
        return bool(answer["replaced"] or answer["cancelled"])

    def _report(self, status: Status | None) -> dict[str, Any]:
        job_id, token = self._orders.submission.job_id, self._orders.token
        return dict(ask(self._client, "report", job_id=job_id, token=token, client_id=self._client.id, status=status))
