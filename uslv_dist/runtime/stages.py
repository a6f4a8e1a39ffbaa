"""The two stages that fill the store: calibrations, and then revaluations."""

from collections import Counter
from contextlib import suppress
from dataclasses import replace
from functools import partial
from typing import Any

from uslv_dist.runtime.executor import DEEP_QUEUE, Executor, Killed, Task
from uslv_dist.runtime.narrowing import narrow
from uslv_dist.runtime.plan import Bundle, Plan
from uslv_dist.runtime.progress import Progress
from uslv_dist.runtime.resolving import mend_blocks
from uslv_dist.runtime.tasks import BlockRef, Calibrated, PieceRef, calibrate_model, revalue, revalue_part
from uslv_dist.store.storage import DamagedError
from uslv_dist.store.store import Piece, Store, object_path

COUNTS = ("calibrations_computed", "calibrations_reused", "chunks_computed", "chunks_reused")
_DIED = "the worker that calibrated this model died each time; the next run tries again"


def needed_objects(plan: Plan) -> list[str]:
    paths = [object_path("markets", key) for key in plan.market_keys.values()]
    paths += [object_path("states", model.key) for model in plan.models.values()]
    for group in plan.groups:
        paths += [
            object_path("trades", group.ref.trades_key),
            *(object_path("pieces", p.key) for p in plan.all_pieces(group)),
        ]
    return paths


def calibrate_all(
    plan: Plan, store: Store, executor: Executor, progress: Progress, counts: Counter[str]
) -> dict[str, Calibrated]:
    for name, market in plan.inputs.markets.items():
        store.put("markets", plan.market_keys[name], market, name=name, as_of=market.as_of.isoformat())
    for model in plan.models.values():
        if model.source not in (None, store.url) and not store.intact("states", model.key):
            with suppress(DamagedError):  # it is then calibrated again, from the stored market
                store.copy_from(Store(str(model.source)), "states", model.key)
    fused = [model for model in plan.models.values() if not plan.scattered(model)]
    done: dict[str, Calibrated] = {}
    progress("Calibrating", 0, len(plan.models))
    tasks = [(f"calibrate_model-{model.label}", (store.url, model)) for model in fused]
    killed = []
    for place, task, result in executor.completed(calibrate_model, tasks, DEEP_QUEUE):
        if isinstance(result, Killed):
            killed.append((fused[place], task))
        else:
            done[fused[place].label] = result
        progress("Calibrating", len(done), len(plan.models))
    for model, task in killed:
        result = executor.alone(calibrate_model, task)
        done[model.label] = Calibrated(failure=_DIED, mishap=True) if isinstance(result, Killed) else result
    for label, model in plan.models.items():
        if label not in done:
            done[label] = calibrate_model(store.url, model, executor.scatter(label))
        progress("Calibrating", len(done), len(plan.models))
    counts.update("calibrations_reused" if one.reused else "calibrations_computed" for one in done.values())
    return {label: done[label] for label in plan.models}


def revalue_all(
    plan: Plan,
    store: Store,
    scratch: str,
    executor: Executor,
    progress: Progress,
    counts: Counter[str],
    calibrated: dict[str, Calibrated],
) -> None:
    """Pieces go into the store, but one that lacks cells because workers died goes into `scratch`."""
    for group in plan.groups:
        if group.cut.held:
            store.put("trades", group.ref.trades_key, group.cut.held)
    if plan.inputs.positions.is_large:
        mend_blocks(plan.inputs, store, executor)

    total, killed = sum(1 for _ in plan.bundles()), list[tuple[Any, ...]]()
    progress("Revaluing", 0, total)
    bundles = (bundle_task(store.url, scratch, calibrated, bundle) for bundle in plan.bundles())
    for finished, (_, (_, bundle), result) in enumerate(executor.completed(revalue_each, bundles, DEEP_QUEUE), 1):
        if isinstance(result, Killed):
            killed += bundle
        else:
            counts.update(result)
        progress("Revaluing", finished, total)

    # Only now, with nothing else running, can a task that kills be told from one that was beside it.
    sizes = {group.ref.key: len(group.trades) for group in plan.groups}
    for url, block, failure, pieces, _ in killed:
        for piece in pieces:
            result = executor.alone(revalue, _task(url, scratch, calibrated, block, [piece]))
            if isinstance(result, Killed):
                attempt = partial(_attempt, executor, url, block, failure, piece)
                narrowed = narrow(attempt, len(piece.scenarios), sizes[block.key])
                if narrowed.provisional:
                    executor.log.error(f"cells of {block.label} kill every worker that values them, and have failed")
                store.put_piece(
                    piece.key, replace(narrowed, provisional=narrowed.provisional or failure == _DIED), scratch
                )
                result = ["chunks_computed"]
            counts.update(result)


def _task(url: str, scratch: str, calibrated: dict[str, Calibrated], block: BlockRef, pieces: list[PieceRef]) -> Task:
    model = calibrated[block.label] if block.model else Calibrated()
    return f"revalue-{block.label}", (url, block, model.failure, pieces, scratch if model.mishap else "")


def bundle_task(url: str, scratch: str, calibrated: dict[str, Calibrated], bundle: Bundle) -> Task:
    """For `revalue_each`."""
    tasks = [_task(url, scratch, calibrated, group.ref, pieces) for group, pieces in bundle]
    return tasks[0][0], tuple(arguments for _, arguments in tasks)


def revalue_each(*bundle: tuple[Any, ...]) -> Counter[str]:
    """The task for a bundle, which holds the arguments of `revalue` several times over."""
    counts = Counter[str]()
    for arguments in bundle:
        counts.update(revalue(*arguments))
    return counts


def _attempt(
    executor: Executor, url: str, block: BlockRef, failure: str, piece: PieceRef, rows: range, trades: range
) -> Piece | None:
    result = executor.alone(revalue_part, (f"narrow-{block.label}", (url, block, failure, piece, rows, trades)))
    return None if isinstance(result, Killed) else result
