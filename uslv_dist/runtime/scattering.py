"""One calibration's tasks on the cluster: many short rounds, each of which waits for the last.

A round's large inputs are the result of a task of their own, and not data put on a worker. Each worker fetches them
once, and if all that hold them die, the scheduler makes them again. Tasks are placed here, since the scheduler knows
nothing of their lengths and would leave them beside their inputs. Dask spends some milliseconds on each, so those that
would queue for one thread go as one, under the name of the last.
"""

import uuid
import warnings
from collections.abc import Callable
from dataclasses import dataclass
from itertools import cycle
from typing import TYPE_CHECKING, Any

import numpy as np

from uslv_dist.calibration.scatter import Scatter, Tasks
from uslv_dist.runtime.fingerprint import versions
from uslv_dist.runtime.worker import guarded

if TYPE_CHECKING:
    from distributed import Future

    from uslv_dist.runtime.executor import Executor, Task


class ClusterScatter(Scatter):
    def __init__(
        self,
        executor: "Executor",
        label: str,
        threads: Callable[[], list[str]],
        results: Callable[[list["Task"], list["Future"]], list[Any] | None],
    ) -> None:
        """`threads` gives a worker's address for each thread. `results` waits, and gives None if a task was killed."""
        self._executor, self._label, self._threads, self._results = executor, label, threads, results
        self._kept: tuple[Any, Future] | None = None

    @property
    def width(self) -> int:
        return max(len(self._threads()), 1)

    def run(self, function: Callable[..., Any], shared: Any, tasks: Tasks, apart: bool = False) -> list[Any]:
        """Dask groups tasks by what comes before the first hyphen that a digit follows."""
        named = [(f"calibrate_{name.replace('-', '_')}-{self._label}", arguments) for name, arguments in tasks]
        threads = self._threads() or [""]
        # The tasks come quickest first, so the threads that take one more than the rest have the quick ones.
        places = np.array_split(range(len(named)), len(named) if apart else min(len(named), len(threads)))
        shares = [named[own[0] : own[-1] + 1] for own in places]
        with self._executor.cluster_errors():
            inputs = self._keep(shared)
            futures = [
                self._submit(
                    _Calls(versions(), function, [own for _, own in share]), share[-1][0], inputs, worker=worker
                )
                for share, worker in zip(shares, cycle(threads))
            ]
        results = self._results([share[-1] for share in shares], futures)
        if results is None:  # each task then carries its own inputs, and one that kills its workers is found and named
            self._kept = None
            return list(self._executor.in_order(function, [(name, (shared, *own)) for name, own in named]))
        return [result for share in results for result in share]

    def _keep(self, shared: Any) -> "Future":
        if self._kept is None or self._kept[0] is not shared:
            with warnings.catch_warnings():
                warnings.filterwarnings("ignore", "Sending large graph")
                self._kept = shared, self._submit(_Inputs(shared), f"calibration_inputs-{self._label}")
        return self._kept[1]

    def _submit(self, function: Callable[..., Any], name: str, *arguments: Any, worker: str = "") -> "Future":
        self._executor.tasks += 1
        place = {"workers": [worker], "allow_other_workers": True} if worker else {}
        return self._executor.client.submit(function, *arguments, key=f"{name}-{uuid.uuid4().hex}", **place)


@dataclass(frozen=True, eq=False)
class _Inputs:
    shared: Any

    def __call__(self) -> Any:
        return self.shared


@dataclass(frozen=True, eq=False)
class _Calls:
    versions: dict[str, str]
    function: Callable[..., Any]
    arguments: list[tuple[Any, ...]]

    def __call__(self, shared: Any) -> list[Any]:
        return [guarded(self.versions, self.function, (shared, *own)) for own in self.arguments]
