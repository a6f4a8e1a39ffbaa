"""Where a job's tasks run: on a cluster or, if starting one would not pay, in the calling process."""

import os
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

from uslv_dist.errors import InputError, Problem
from uslv_dist.runtime import costs
from uslv_dist.runtime.estimate import estimate
from uslv_dist.runtime.plan import Plan

if TYPE_CHECKING:
    from distributed import Client

_CLUSTER_START_SECONDS = 2.5
_LONGEST_IN_PROCESS_SECONDS = 300.0
"""Beyond this, even one worker's start is a small price for going on after a task that kills its process."""
_REFITS_IN_A_BASE_FIT = 4


@dataclass(frozen=True)
class Where:
    """Where to run: on a given client, on a scheduler, or on this many local workers."""

    client: Any = None
    scheduler: str | None = None
    workers: int | None = None
    tls: str | os.PathLike[str] | None = None
    """A folder with ca.pem, client.pem and client.key. Without it, Dask's own configuration applies."""

    def __post_init__(self) -> None:
        if sum(choice is not None for choice in (self.client, self.scheduler, self.workers)) > 1:
            raise InputError(Problem("workers, scheduler and client exclude each other", "Give one"))
        if self.workers is not None and self.workers < 1:
            raise InputError(Problem(f"cannot run on {self.workers} workers", "Give 1 or more"))


@contextmanager
def placed(
    where: Where, plan: Plan | None = None, on_start: Callable[[], None] = lambda: None, after_a_death: bool = False
) -> Iterator["Client | None"]:
    """A client, or None if the plan is to run in this process. With no plan there is always a client.

    `on_start` is called before a cluster is started or joined.
    `after_a_death` says that the last run into the same folder died, as a task in its process may have made it.
    """
    if plan is not None and stays_in_process(where, plan, after_a_death):
        yield None
        return
    on_start()
    from uslv_dist.runtime.cluster import connect  # Dask is slow to import

    with connect(where) as client:
        yield client


def stays_in_process(where: Where, plan: Plan, after_a_death: bool = False) -> bool:
    """Whether local workers would save less time than they take to start. The values are the same either way."""
    if where.client is not None or where.scheduler is not None:
        return False
    if plan.inputs.run.in_process != "auto":
        return plan.inputs.run.in_process == "always"
    workers, models = where.workers or os.cpu_count() or 1, plan.models.values()
    if after_a_death or (workers > 1 and any(map(plan.scattered, models))):
        return False
    base_fits = _REFITS_IN_A_BASE_FIT * sum(costs.calibration(model.settings) for model in models)
    seconds = base_fits + estimate(plan)["core_seconds"]
    saved_by_workers = seconds * (1 - 1 / workers)
    return saved_by_workers < _CLUSTER_START_SECONDS and seconds < _LONGEST_IN_PROCESS_SECONDS
