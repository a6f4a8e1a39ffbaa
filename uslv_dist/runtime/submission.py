"""Submitting a job to a standing cluster. `driver` runs it, and `service` asks after it."""

import time
import uuid

import cloudpickle
from distributed import Client, fire_and_forget

from uslv_dist.errors import RunError
from uslv_dist.runtime import ledger
from uslv_dist.runtime.claim import exclusive
from uslv_dist.runtime.driver import Submission, keep, start_driver
from uslv_dist.runtime.executor import Executor
from uslv_dist.runtime.fingerprint import versions
from uslv_dist.runtime.job_board import KEEPER, JobBoard, ask
from uslv_dist.runtime.run import Request
from uslv_dist.runtime.run_log import RunLog
from uslv_dist.runtime.service import statuses
from uslv_dist.runtime.statuses import ACTIVE, Status, new_status, write_status
from uslv_dist.runtime.worker import guarded
from uslv_dist.store.storage import Storage, open_storage
from uslv_dist.store.store import SCRATCH, Store

_AHEAD_OF_TASKS = 100
_HANDOVER_SECONDS = 60


def submit_job(client: Client, request: Request) -> None:
    """Returns once the scheduler holds the job. What can be checked beforehand is checked here."""
    log, out = RunLog(request.id), open_storage(request.out)
    executor = Executor(client, request.inputs.run.no_workers_timeout, log)
    submission = Submission(request.id, versions(), cloudpickle.dumps(request))
    ledger.require_room(out, request.report_files)
    with executor.cluster_errors():
        for other in statuses(client):
            if other["out"] == out.url and other["state"] in ACTIVE:
                raise _taken(other)
        with exclusive(out):
            executor.check_workers(Store(request.store).create().storage, SCRATCH)
            _check_output(executor, out)
            worker = executor.wait_for_workers()[0]
            client.register_plugin(JobBoard())
            queued = new_status(request.id, out.url, "queued", "Queued")
            status = ask(client, "add", status=queued, submitter=client.id)
            if status["id"] != request.id:
                raise _taken(status)
            write_status(out, status)
        _hand_over(client, submission, worker)
    log.info(f"submitted as job {request.id}")


def _taken(other: Status) -> RunError:
    remedy = "Wait for it, cancel it, or choose another output folder"
    return RunError(f"job {other['id']} is writing to {other['out']}. {remedy}")


def _check_output(executor: Executor, out: Storage) -> None:
    folder = f".uslv-trial-{uuid.uuid4().hex}"
    try:
        executor.check_workers(out, folder)
    finally:
        out.remove(folder)


def _hand_over(client: Client, submission: Submission, worker: str) -> None:
    """Start the job's driver and its keeper. The driver needs no free thread, so a busy cluster does not delay it."""
    job_id = submission.job_id
    token = ask(client, "vacancy", job_id=job_id)["token"]
    keeper = client.submit(
        guarded,
        versions(),
        keep,
        (submission,),
        key=KEEPER + job_id,
        priority=_AHEAD_OF_TASKS,
        workers=[worker],
        allow_other_workers=True,
    )
    fire_and_forget(keeper)
    try:
        client.run(start_driver, submission, token, workers=[worker])
    except (OSError, KeyError):  # that worker has just gone, so the keeper will start the driver elsewhere
        ask(client, "died", job_id=job_id, token=token)
    deadline = time.monotonic() + _HANDOVER_SECONDS
    while not ask(client, "is_kept", job_id=job_id) and time.monotonic() < deadline:
        time.sleep(0.05)
