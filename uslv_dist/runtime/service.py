"""Asking after jobs, and cancelling them. Dask is imported only for a job on a cluster, since that is slow."""

import time
from typing import TYPE_CHECKING

from uslv_dist.errors import InputError, Problem
from uslv_dist.runtime.output import cancel_file
from uslv_dist.runtime.statuses import ACTIVE, Status, read_status
from uslv_dist.store.storage import open_storage

if TYPE_CHECKING:
    from distributed import Client

_CANCEL_SECONDS = 15


def statuses(client: "Client") -> list[Status]:
    """Every job that was submitted since the scheduler started."""
    from uslv_dist.runtime.job_board import JOBS

    return list(client.get_metadata([JOBS], default={}).values())


def find_status(job: str, client: "Client | None") -> Status:
    """`job` is an id known to the scheduler, or an output folder."""
    out = open_storage(job)
    found = [
        status for status in (statuses(client) if client else ()) if job == status["id"] or out.url == status["out"]
    ]
    status = max(found, key=lambda status: status["updated"]) if found else read_status(out)
    if status is None:
        raise InputError(Problem(f"no job is known as {job!r}", "Give its output folder, or its id with --scheduler"))
    return status


def cancel_job(job: str, client: "Client | None") -> Status:
    """Ask a job to stop, and give it a few seconds to say that it has."""
    status, deadline = find_status(job, client), time.monotonic() + _CANCEL_SECONDS
    if status["state"] in ACTIVE:
        if client and any(other["id"] == status["id"] for other in statuses(client)):
            from uslv_dist.runtime.job_board import ask

            ask(client, "cancel", job_id=status["id"])
        else:
            open_storage(status["out"]).write(cancel_file(status["id"]), b"")
    while status["state"] in ACTIVE and time.monotonic() < deadline:
        time.sleep(0.2)
        status = find_status(job, client)
    return status
