"""Tasks onto a Dask client, in a moving window, with every way of waiting for ever turned into an error."""

import queue
import time
import uuid
from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import CancelledError
from contextlib import contextmanager, suppress
from itertools import islice
from typing import Any

from distributed import Client, Future, KilledWorker

from uslv_dist.errors import RunError, UslvError
from uslv_dist.runtime.fingerprint import versions
from uslv_dist.runtime.worker import guarded, probe
from uslv_dist.store.storage import Storage

Task = tuple[str, tuple[Any, ...]]
"""(the name shown in the dashboard, arguments)."""

_TASKS_PER_THREAD = 4
_CHECK_SECONDS = 2.0
_SCHEDULER_SECONDS = 60
_RESUME = "What has finished is stored: run the same job again to resume"


class Killed:
    """Stands for the result of a task whose workers kept dying."""


class Executor:
    def __init__(self, client: Client, no_workers_timeout: float, pulse: Callable[[], None] = lambda: None) -> None:
        """`pulse` is called at least twice a second while waiting, and may raise to stop the run."""
        self.client, self._patience, self._pulse = client, no_workers_timeout, pulse
        self._threads, self._checked, self._staffed = 0, 0.0, time.monotonic()
        self.tasks = 0

    def check_workers(self, storage: Storage, folder: str) -> None:
        """Before any work: there is a worker, and each has our versions and can read and write `storage`."""
        while not self._check(force=True):
            self._pulse()
            time.sleep(0.25)
        token = uuid.uuid4().hex.encode()
        path = f"{folder}/probe-{token.decode()}"
        storage.write(path, token)
        with self._cluster_errors():
            answers = self.client.run(
                guarded, versions(), probe, (storage.url, path, token), on_error="return", callback_timeout=300
            )
        storage.remove(path)
        for worker, answer in answers.items():
            if isinstance(answer, RunError):
                raise RunError(f"{answer} (worker {worker})")
            if isinstance(answer, Exception) and not isinstance(answer, OSError):  # one that just left is no fault
                raise RunError(
                    f"worker {worker} cannot run this uslv-dist: {answer!r}. Install the client's versions there"
                )

    def completed(
        self, function: Callable[..., Any], tasks: Iterable[Task], window: int | None = None
    ) -> Iterator[tuple[int, Task, Any]]:
        """(place, task, result) as each finishes. The result is a `Killed` if the task kills its workers."""
        waiting, done = enumerate(tasks), queue.SimpleQueue[Future]()
        running: dict[str, tuple[int, Task, Future]] = {}
        try:
            while True:
                self._check()
                room = (window or _TASKS_PER_THREAD * max(self._threads, 1)) - len(running)
                for place, task in islice(waiting, max(room, 0)):
                    key, self.tasks = f"{task[0]}-{uuid.uuid4().hex}", self.tasks + 1
                    with self._cluster_errors():
                        future = self.client.submit(guarded, versions(), function, _Opaque(task[1]), key=key)
                    running[key] = place, task, future
                    future.add_done_callback(done.put)
                if not running:
                    return
                self._pulse()
                with suppress(queue.Empty):
                    place, task, future = running.pop(str(done.get(timeout=0.5).key))
                    yield place, task, self._result(future)
        finally:
            for _, _, future in running.values():
                with suppress(Exception):
                    future.release()

    def in_order(self, function: Callable[..., Any], tasks: Iterable[Task]) -> Iterator[Any]:
        early: dict[int, Any] = {}
        turn = 0
        for place, task, result in self.completed(function, tasks):
            early[place] = self.alone(function, task) if isinstance(result, Killed) else result
            if isinstance(early[place], Killed):
                raise RunError(
                    f"the task {task[0]} kills every worker that runs it. Give the workers more memory. {_RESUME}"
                )
            while turn in early:
                yield early.pop(turn)
                turn += 1

    def alone(self, function: Callable[..., Any], task: Task) -> Any:
        return next(self.completed(function, [task]))[2]

    def scatter(self, label: str) -> Callable[[Callable[..., Any], Sequence[Task]], list[Any]]:
        """For one calibration. Dask groups tasks by what comes before the first hyphen that a digit follows."""
        return lambda function, tasks: list(
            self.in_order(function, [(f"calibrate_{name.replace('-', '_')}-{label}", args) for name, args in tasks])
        )

    def _result(self, future: Future) -> Any:
        while True:
            try:
                with self._cluster_errors():
                    return future.result(timeout=1)
            except KilledWorker:
                return Killed()
            except TimeoutError:  # the result died with its worker, and is being computed again
                self._check()
                self._pulse()

    def _check(self, force: bool = False) -> int:
        now = time.monotonic()
        if force or now - self._checked > _CHECK_SECONDS or self.client.status != "running":
            try:
                if self.client.status != "running":
                    raise OSError(self.client.status)
                threads = self.client.sync(self.client.scheduler.ncores, callback_timeout=_SCHEDULER_SECONDS)
            except (OSError, AttributeError, CancelledError):
                raise self._lost() from None
            self._threads, self._checked = sum(threads.values()), now
            if self._threads:
                self._staffed = now
            elif now - self._staffed > self._patience:
                raise RunError(
                    f"the cluster has had no workers for {self._patience:g} s. Start "
                    f"some, or raise no_workers_timeout under [run]. {_RESUME}"
                )
        return self._threads

    @contextmanager
    def _cluster_errors(self) -> Iterator[None]:
        try:
            yield
        except (UslvError, KilledWorker, TimeoutError):
            raise
        except ImportError as error:
            raise RunError(
                f"the cluster cannot load this uslv-dist: {error}. Install the client's versions there"
            ) from None
        except Exception as error:
            if isinstance(error, CancelledError | OSError) or self.client.status != "running":
                raise self._lost() from None
            raise

    @staticmethod
    def _lost() -> RunError:
        return RunError(f"the connection to the scheduler was lost. {_RESUME}")


class _Opaque(tuple[Any, ...]):
    """Dask searches plain tuples and lists for futures, which is slow and finds none here."""

    __slots__ = ()
