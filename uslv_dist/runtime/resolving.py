"""A large book's runs, resolved into blocks in the store, so that the client never holds their flows.

The client keeps each trade's cells and labels. So a block that is lost or damaged can be made again, and a block
needs no protection from `gc` in the time before its job is registered.
"""

from collections.abc import Callable, Iterable, Iterator
from contextlib import AbstractContextManager, ExitStack
from itertools import starmap
from typing import Any

from uslv_dist.arrays import Ints
from uslv_dist.inputs.books.book import products_travel
from uslv_dist.inputs.books.runs import Parts, ResolvedRun, TableRun
from uslv_dist.inputs.job import Inputs
from uslv_dist.runtime.cuts import cuts_of
from uslv_dist.runtime.executor import Executor
from uslv_dist.runtime.progress import Progress, silent
from uslv_dist.store.store import SCRATCH, Store


def resolve_run(inputs: Inputs, run: TableRun, url: str) -> ResolvedRun:
    """The task. With no `url`, the blocks are measured and not kept."""
    resolved = run.resolve()
    parts, resolved.parts = resolved.parts, Parts()
    if resolved.doubt is None:
        resolved.blocks = [cut.set_aside(inputs, url) for cut in cuts_of(inputs, [parts])]
    return resolved


def measuring(inputs: Inputs, whole: TableRun, runs: list[Ints]) -> Iterator[ResolvedRun]:
    """In this process, for a job that is only checked."""
    return (resolve_run(inputs, whole.take(places), "") for places in runs)


def _resolved(inputs: Inputs, runs: Iterable[TableRun], url: str, executor: Executor) -> Iterator[ResolvedRun]:
    without_book = Inputs(inputs.as_of, inputs.run, markets=inputs.markets, models=inputs.models)
    arguments = ((without_book, run, url) for run in runs)
    if not products_travel():
        return starmap(resolve_run, arguments)
    return executor.in_order(resolve_run, (("resolve", one) for one in arguments))


class OnWorkers(ExitStack):
    """Connects only if the job has a large book. Its `client` then lasts until this is closed, to serve the run too."""

    def __init__(self, connect: Callable[[], AbstractContextManager[Any]], progress: Progress | None = None) -> None:
        super().__init__()
        self.client: Any = None
        self._connect, self._progress = connect, progress or silent

    def resolve(self, url: str, inputs: Inputs, whole: TableRun, runs: list[Ints]) -> Iterator[ResolvedRun]:
        store = Store(url).create()
        if self.client is None:
            self.client = self.enter_context(self._connect())
        executor = Executor(self.client, inputs.run.no_workers_timeout)
        executor.check_workers(store.storage, SCRATCH)
        self._progress("Resolving", 0, len(runs))
        for done, resolved in enumerate(_resolved(inputs, map(whole.take, runs), store.url, executor), 1):
            self._progress("Resolving", done, len(runs))
            yield resolved


def mend_blocks(inputs: Inputs, store: Store, executor: Executor) -> None:
    """Resolve again each run of which the store lacks a block."""
    book = inputs.positions
    runs = [run for run in book.runs if run.blocks]
    checks = (("check-blocks", (store.url, [cut.key for cut in run.blocks])) for run in runs)
    lacking = [run for run, whole in zip(runs, executor.in_order(are_intact, checks), strict=True) if not whole]
    again = (one for run in lacking for one in book.unresolved(run.trades) if isinstance(one, TableRun))
    for run in _resolved(inputs, again, store.url, executor):
        executor.log.warning(f"{len(run.trades):,} trades were missing from the store, and were resolved again")


def are_intact(url: str, keys: list[str]) -> bool:
    return all(Store(url).intact("trades", key) for key in keys)
