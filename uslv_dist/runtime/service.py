"""Jobs that run on a standing cluster without their terminal.

The job's driver is itself a task. If its worker dies, Dask starts it again elsewhere and it resumes.
"""

import json
import time
from contextlib import nullcontext, suppress
from typing import Any

from distributed import Client, fire_and_forget, worker_client

from uslv_dist.errors import InputError, Problem, RunError
from uslv_dist.runtime.executor import Executor
from uslv_dist.runtime.fingerprint import versions
from uslv_dist.runtime.output import ACTIVE, CANCEL, STATUS, exclusive, judged, read_status
from uslv_dist.runtime.run import Request, run_job
from uslv_dist.runtime.worker import guarded
from uslv_dist.store.storage import open_storage
from uslv_dist.store.store import SCRATCH, Store

_JOBS, _CANCELS = "uslv-jobs", "uslv-cancels"
_AHEAD_OF_TASKS = 100


def submit_job(client: Client, request: Request) -> None:
    """Returns once the scheduler holds the job. What can be checked beforehand is checked here."""
    executor, out = Executor(client, request.inputs.run.no_workers_timeout), open_storage(request.out)
    status = {
        "id": request.id,
        "state": "queued",
        "out": out.url,
        "stage": "Queued",
        "done": 0,
        "total": 0,
        "message": "",
        "updated": time.time(),
    }
    with exclusive(out):
        for other in statuses(client):
            if other["out"] == out.url and other["state"] in ACTIVE:
                raise RunError(
                    f"job {other['id']} is writing to {out.url}. Wait for "
                    "it, cancel it, or choose another output folder"
                )
        store = Store(request.store).create()
        executor.check_workers(store.storage, SCRATCH)
        executor.check_workers(out, ".probe")
        out.remove(".probe")
        out.write(STATUS, json.dumps(status).encode())
    client.set_metadata([_JOBS, request.id], status)
    key = f"uslv_job-{request.id}"
    fire_and_forget(client.submit(guarded, versions(), _drive, (request,), key=key, priority=_AHEAD_OF_TASKS))
    deadline = time.monotonic() + 60
    while not (
        any(key in keys for keys in client.processing().values())
        or client.get_metadata([_JOBS, request.id])["state"] != "queued"
    ):
        if time.monotonic() > deadline:  # every worker is busy; the scheduler has long since had it
            break
        time.sleep(0.05)


def _drive(request: Request) -> None:
    with worker_client() as client:
        last = {"id": request.id, "out": request.out, "stage": "Queued", "done": 0, "total": 0}

        def relay(status: dict[str, Any]) -> bool:
            last.update(status)
            with suppress(Exception):  # the run reports a lost scheduler itself
                client.set_metadata([_JOBS, request.id], status)
                return bool(client.get_metadata([_CANCELS, request.id], default=False))
            return False

        try:
            run_job(request, lambda: nullcontext(client), relay=relay)
        except Exception as error:
            if last.get("state", "running") == "running":  # it failed before it could hold its folder
                relay(last | {"state": "failed", "message": str(error), "updated": time.time()})


def statuses(client: Client) -> list[dict[str, Any]]:
    """Every job that was submitted since the scheduler started."""
    return [judged(status) for status in client.get_metadata([_JOBS], default={}).values()]


def find_status(job: str, client: Client | None) -> dict[str, Any]:
    """`job` is an id known to the scheduler, or an output folder."""
    out = open_storage(job)
    found = [
        status for status in (statuses(client) if client else ()) if job == status["id"] or out.url == status["out"]
    ]
    status = max(found, key=lambda status: status["updated"]) if found else read_status(out)
    if status is None:
        raise InputError(Problem(f"no job is known as {job!r}", "Give its output folder, or its id with --scheduler"))
    return status


def cancel_job(job: str, client: Client | None) -> dict[str, Any]:
    """Ask a job to stop, and give it a few seconds to say that it has."""
    status, deadline = find_status(job, client), time.monotonic() + 15
    if status["state"] in ACTIVE:
        if client and any(other["id"] == status["id"] for other in statuses(client)):
            client.set_metadata([_CANCELS, status["id"]], True)
        else:
            open_storage(status["out"]).write(CANCEL, status["id"].encode())
    while status["state"] in ACTIVE and time.monotonic() < deadline:
        time.sleep(0.2)
        status = find_status(job, client)
    return status
