"""An output folder: one writer at a time, a status that others can read, and results that appear together."""

import json
import os
import socket
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

import locket
import psutil

from uslv_dist.errors import RunError
from uslv_dist.store.storage import DamagedError, Storage

STATUS, RECORD, STAGING = "status.json", "run.json", ".staging"
CANCEL = ".cancel"
ACTIVE = ("queued", "running")
_LOCK = ".lock"
_BEAT_SECONDS = 1.0
_SILENT_SECONDS = 60.0

Relay = Callable[[dict[str, Any]], bool]
"""Passes a status on, and says whether the run has been asked to stop."""


class CancelledError(RunError):
    pass


def read_status(out: Storage) -> dict[str, Any] | None:
    try:
        return judged(json.loads(out.read(STATUS)))
    except (DamagedError, ValueError):
        return None


def judged(status: dict[str, Any]) -> dict[str, Any]:
    """A run that says it is running, but whose process is gone or has fallen silent, is lost."""
    gone = status.get("host") == socket.gethostname() and not _alive(status["pid"])
    if status["state"] == "running" and (gone or time.time() - status["updated"] > _SILENT_SECONDS):
        return status | {"state": "lost", "message": "the run stopped without a word; run the same job again to resume"}
    return status


def _alive(pid: int) -> bool:
    with suppress(psutil.Error):
        return bool(psutil.Process(pid).status() != psutil.STATUS_ZOMBIE)
    return False


class Output:
    def __init__(self, storage: Storage, run_id: str, relay: Relay | None = None) -> None:
        self.storage, self._relay = storage, relay
        self._cancelled, self._over = threading.Event(), threading.Event()
        self.status: dict[str, Any] = {
            "id": run_id,
            "state": "running",
            "out": storage.url,
            "stage": "Starting",
            "done": 0,
            "total": 0,
            "message": "",
        }
        self.status |= {"host": socket.gethostname(), "pid": os.getpid()}

    @contextmanager
    def claimed(self) -> Iterator[None]:
        """Hold the folder, and keep its status true however the run ends."""
        with self._locked():
            self.storage.remove(STAGING)
            self._publish_status()
            beat = threading.Thread(target=self._beat, name="uslv-status", daemon=True)
            beat.start()
            outcome = {"state": "finished"}
            try:
                yield
            except BaseException as error:
                state = (
                    "cancelled"
                    if isinstance(error, CancelledError)
                    else "failed"
                    if isinstance(error, Exception)
                    else "interrupted"
                )
                outcome = {"state": state, "message": str(error)}
                raise
            finally:
                self._over.set()
                beat.join(10)
                self.status |= outcome
                for step in (
                    lambda: self.storage.remove(STAGING),
                    lambda: self.storage.remove(CANCEL),
                    self._publish_status,
                ):
                    with suppress(RunError):  # a full disk must not hide the error that it caused
                        step()

    def pulse(self) -> None:
        if self._cancelled.is_set():
            raise CancelledError("the run was cancelled; run the same job again to resume")

    def publish(self, known: tuple[str, ...], record: dict[str, Any]) -> None:
        """Move what is staged into place, and remove `known` files that this run did not make.

        run.json goes first and comes back last, so it marks a whole, finished set.
        """
        self.storage.write(f"{STAGING}/{RECORD}", json.dumps(record, indent=1).encode())
        staged = self.storage.names(STAGING)
        self.storage.remove(RECORD)
        for name in known:
            self.storage.move(f"{STAGING}/{name}", self.storage, name) if name in staged else self.storage.remove(name)
        self.storage.move(f"{STAGING}/{RECORD}", self.storage, RECORD)

    def _publish_status(self) -> None:
        status = self.status | {"updated": time.time()}
        if self._relay and self._relay(status):
            self._cancelled.set()
        self.storage.write(STATUS, json.dumps(status, indent=1).encode())

    def _beat(self) -> None:
        while not self._over.wait(_BEAT_SECONDS):
            with suppress(RunError):
                self._publish_status()
                if self.storage.read(CANCEL).decode() == self.status["id"]:
                    self._cancelled.set()

    @contextmanager
    def _locked(self) -> Iterator[None]:
        with exclusive(self.storage, self.status["id"]):
            if not self.storage.local:  # of two that start together, the one that wrote last goes on
                self._publish_status()
                time.sleep(0.5)
                if (read_status(self.storage) or self.status)["id"] != self.status["id"]:
                    raise _busy(self.storage)
            yield


@contextmanager
def exclusive(out: Storage, run_id: str = "") -> Iterator[None]:
    """A folder has a lock, which dies with its process. On an object store the status is the lease."""
    if not out.local:
        status = read_status(out)
        if status and status["state"] == "running" and status["id"] != run_id:
            raise _busy(out)
        yield
        return
    if not out.exists(_LOCK):
        out.write(".writable", b"")
        out.remove(".writable")
    lock = locket.lock_file(str(Path(out.at(_LOCK))), timeout=0)
    try:
        lock.acquire()
    except locket.LockError:
        raise _busy(out) from None
    except OSError as error:
        raise RunError(f"cannot write to {out.url}: {error.strerror}. Choose a folder that can be written") from None
    try:
        yield
    finally:
        lock.release()


def _busy(out: Storage) -> RunError:
    return RunError(f"another run is writing to {out.url}. Wait for it, cancel it, or choose another output folder")
