"""Tasks onto a Dask client, in a moving window, with every way of waiting for ever turned into an error."""

import queue
import time
import uuid
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import CancelledError
from contextlib import contextmanager, suppress
from itertools import islice
from typing import TYPE_CHECKING, Any

from uslv_dist.calibration.scatter import Scatter
from uslv_dist.errors import RunError, UslvError
from uslv_dist.runtime.fingerprint import versions
from uslv_dist.runtime.run_log import RunLog
from uslv_dist.runtime.scattering import ClusterScatter
from uslv_dist.runtime.worker import guarded, probe
from uslv_dist.store.storage import Storage

if TYPE_CHECKING:  # a run in the calling process never imports Dask, which is slow
    from distributed import Client, Future

Task = tuple[str, tuple[Any, ...]]
"""(the name shown in the dashboard, arguments)."""

_TASKS_PER_THREAD = 4
DEEP_QUEUE = 12
"""Tasks per thread, where results are small. An adaptive cluster grows only while it sees over 5 s of work a thread."""
_CHECK_SECONDS = 2.0
_SCHEDULER_SECONDS = 60
_RESUME = "What has finished is stored: run the same job again to resume"


class Killed:
    """Stands for the result of a task whose workers kept dying."""


class Executor:
    def __init__(
        self,
        client: "Client",
        no_workers_timeout: float,
        log: RunLog | None = None,
        pulse: Callable[[], None] = lambda: None,
    ) -> None:
        """`pulse` is called at least twice a second while waiting, and may raise to stop the run."""
        self.client, self.log, self._patience, self._pulse = client, log or RunLog(), no_workers_timeout, pulse
        self._workers: dict[str, int] = {}
        """The threads of each worker, at the last check."""
        self._checked, self._staffed = 0.0, time.monotonic()
        self.tasks = 0

    def wait_for_workers(self) -> list[str]:
        """Their addresses. An adaptive cluster starts none until it has a task, so it is given one."""
        if not self.count_threads():
            self.log.info("the cluster has no workers; waiting for one")
            with self.cluster_errors():
                summons = self.client.submit(int, key=f"start-a-worker-{uuid.uuid4().hex}")
            while not self.count_threads():
                self._pulse()
                time.sleep(0.25)
            del summons
        return list(self._workers)

    def check_workers(self, storage: Storage, folder: str) -> None:
        """Before any work: there is a worker, and each has our versions and can read and write `storage`."""
        self.wait_for_workers()
        token = uuid.uuid4().hex.encode()
        path = f"{folder}/probe-{token.decode()}"
        storage.write(path, token)
        with self.cluster_errors():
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
        self, function: Callable[..., Any], tasks: Iterable[Task], per_thread: int = _TASKS_PER_THREAD
    ) -> Iterator[tuple[int, Task, Any]]:
        """(place, task, result) as each finishes. The result is a `Killed` if the task kills its workers."""
        waiting, done = enumerate(tasks), queue.SimpleQueue["Future"]()
        running: dict[str, tuple[int, Task, Future]] = {}
        self._staffed = time.monotonic()  # an adaptive cluster may rightly have emptied while it had no tasks
        try:
            while True:
                self._check()
                window = per_thread * max(sum(self._workers.values()), 1)
                if len(running) <= window // 2:  # tasks that are sent together cost the scheduler far less each
                    for place, task, future in self._submit(function, list(islice(waiting, window - len(running)))):
                        running[str(future.key)] = place, task, future
                        future.add_done_callback(done.put)
                if not running:
                    return
                self._pulse()
                finished = []
                with suppress(queue.Empty):
                    finished.append(done.get(timeout=0.5))
                    while True:
                        finished.append(done.get_nowait())
                fetched = self._fetch_together(finished)
                for key in (str(future.key) for future in finished):
                    place, task, future = running.pop(key)
                    yield place, task, fetched.pop(key) if key in fetched else self._result(task, future)
        finally:
            for _, _, future in running.values():
                with suppress(Exception):
                    future.release()

    def _submit(self, function: Callable[..., Any], placed: list[tuple[int, Task]]) -> list[tuple[int, Task, "Future"]]:
        if not placed:
            return []
        self.tasks += len(placed)
        keys = [f"{name}-{uuid.uuid4().hex}" for _, (name, _) in placed]
        shared = [versions()] * len(placed), [function] * len(placed)
        with self.cluster_errors():
            futures = self.client.map(guarded, *shared, [_Opaque(task[1]) for _, task in placed], key=keys, pure=False)
        return [(place, task, future) for (place, task), future in zip(placed, futures, strict=True)]

    def _fetch_together(self, futures: list["Future"]) -> dict[str, Any]:
        """Results by key, in one request. A client that falls behind has more to fetch at once, and so catches up."""
        ready = [future for future in futures if future.status == "finished"]
        if len(ready) > 1:
            with suppress(Exception):  # `_result` then meets the fault, and knows what to make of it
                results = self.client.sync(self.client.gather, ready, callback_timeout=_CHECK_SECONDS)
                return {str(future.key): result for future, result in zip(ready, results, strict=True)}
        return {}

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
        """With none of this run's other tasks beside it, so that if a worker dies, this task is to blame."""
        self.log.info(f"retrying the task {task[0]} by itself")
        return next(self.completed(function, [task]))[2]

    def scatter(self, label: str) -> Scatter:
        """For one calibration."""

        def threads() -> list[str]:
            self._check()
            self._pulse()
            return [address for address, count in sorted(self._workers.items()) for _ in range(count)]

        def results(tasks: list[Task], futures: "list[Future]") -> list[Any] | None:
            found = list(map(self._result, tasks, futures))
            return None if any(isinstance(result, Killed) for result in found) else found

        self._staffed = time.monotonic()  # as in `completed`
        return ClusterScatter(self, label, threads, results)

    def _result(self, task: Task, future: "Future") -> Any:
        from distributed import KilledWorker

        patience = 1.0
        while True:
            was_ready = future.status == "finished"
            try:
                with self.cluster_errors():
                    return future.result(timeout=patience)
            except (KilledWorker, MemoryError) as error:
                mishap = "ran out of memory" if isinstance(error, MemoryError) else "lost its worker each time"
                self.log.warning(f"the task {task[0]} {mishap}")
                return Killed()
            except TimeoutError:  # it is slow to fetch, or it died with its worker and is being computed again
                patience = 2 * patience if was_ready and future.status == "finished" else 1.0
                self._check()
                self._pulse()

    def _check(self) -> None:
        if time.monotonic() - self._checked > _CHECK_SECONDS or self.client.status != "running":
            self.count_threads()

    def count_threads(self) -> int:
        """Ask the scheduler, and log the workers that have come or gone. Raises if it has had none for too long."""
        try:
            if self.client.status != "running":
                raise OSError(self.client.status)
            workers = self.client.sync(self.client.scheduler.ncores, callback_timeout=_SCHEDULER_SECONDS)
        except (OSError, AttributeError, CancelledError):
            raise self._lost() from None
        for address in sorted(self._workers.keys() - workers.keys()):
            self._log_departure(address)
        if joined := workers.keys() - self._workers.keys():
            self.log.info(f"workers joined: {len(joined)}; the cluster has {len(workers)}")
        self._workers, self._checked = dict(workers), time.monotonic()
        if workers:
            self._staffed = self._checked
        elif self._checked - self._staffed > self._patience:
            raise RunError(
                f"the cluster has had no workers for {self._patience:g} s. Start "
                f"some, or raise no_workers_timeout under [run]. {_RESUME}"
            )
        return sum(workers.values())

    def _log_departure(self, address: str) -> None:
        with self.cluster_errors():
            events = [event for _, event in self.client.get_events(address) if isinstance(event, dict)]
        removal = next((event for event in events if event.get("action") == "remove-worker"), {})
        if removal.get("expected"):
            self.log.info(f"worker {address} was retired")
        else:
            held = len(removal.get("processing-tasks", ()))
            self.log.warning(f"worker {address} was lost; Dask retries the {held} tasks that it held")

    @contextmanager
    def cluster_errors(self) -> Iterator[None]:
        from distributed.scheduler import KilledWorker, NoWorkerError

        try:
            yield
        except (UslvError, KilledWorker, TimeoutError):
            raise
        except NoWorkerError:
            raise RunError(f"the scheduler gave up waiting for a worker. Start some. {_RESUME}") from None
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
