"""The workers' own tasks, run one after another in the calling process."""

from collections.abc import Callable, Iterable, Iterator
from contextlib import AbstractContextManager, contextmanager
from typing import TYPE_CHECKING, Any

import numpy as np

from uslv_dist.calibration.scatter import Scatter
from uslv_dist.runtime.executor import Executor, Killed, Task
from uslv_dist.runtime.run_log import RunLog
from uslv_dist.runtime.tasks import forget_inputs
from uslv_dist.store.storage import Storage

if TYPE_CHECKING:
    from distributed import Client


class InProcess(Executor):
    """It has no client. Its caller holds BLAS to one thread, as a worker does, so that the bits are a worker's."""

    def __init__(self, log: RunLog, pulse: Callable[[], None] = lambda: None) -> None:
        self.log, self._pulse, self.tasks = log, pulse, 0

    def check_workers(self, storage: Storage, folder: str) -> None:
        """This process has its own versions, and has already written to the store."""

    def count_threads(self) -> int:
        return 1

    def scatter(self, label: str) -> Scatter:
        return Scatter()

    def completed(
        self, function: Callable[..., Any], tasks: Iterable[Task], per_thread: int = 1
    ) -> Iterator[tuple[int, Task, Any]]:
        for place, task in enumerate(tasks):
            self._pulse()
            self.tasks += 1
            yield place, task, self._run(function, task)

    def _run(self, function: Callable[..., Any], task: Task) -> Any:
        name, arguments = task
        try:
            with np.errstate(all="ignore"):  # an overflow shows as a failed cell, with its reason
                return function(*arguments)
        except MemoryError:
            self.log.warning(f"the task {name} ran out of memory")
            return Killed()


@contextmanager
def executor_on(
    connection: AbstractContextManager["Client | None"],
    no_workers_timeout: float,
    log: RunLog,
    pulse: Callable[[], None] = lambda: None,
) -> Iterator[Executor]:
    """On the connection's client, or in this process if it gives none."""
    with connection as client:
        if client is not None:
            yield Executor(client, no_workers_timeout, log, pulse)
            return
        log.info('the tasks run in this process; in_process = "never" under [run] gives them to workers')
        try:
            yield InProcess(log, pulse)
        finally:
            forget_inputs()
