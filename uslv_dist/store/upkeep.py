"""Looking after a store: what is in it, whether it is whole, and removing what nothing needs."""

import socket
from collections import Counter
from collections.abc import Iterator, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any

from uslv_dist.errors import InputError, Problem, RunError
from uslv_dist.store import documents, ownership
from uslv_dist.store.storage import DamagedError
from uslv_dist.store.store import MARKER, OBJECTS, ROOTS, SCRATCH, Store, object_path


def listing(store: Store) -> list[dict[str, str]]:
    """Named calibrations, jobs and base states, each with the name that `describe` takes."""
    rows = []
    for folder, name, root in _roots(store, skip_damaged=True):
        about = (
            f"{', '.join(root['markets'])}: {len(root['states'])} states"
            if folder == "names"
            else f"{root['state']}: {root['out']}"
        )
        rows.append({"kind": root["kind"], "name": name, "as_of": root["as_of"], "about": about})
    keys, bumped_by_base = store.keys("states"), Counter[str]()
    for key, labels in _scenarios(store, [key for key in keys if "-" in key]).items():
        bumped_by_base[_stem(key)] += len(labels)
    for key in (key for key in keys if "-" not in key):
        with suppress(DamagedError):
            found = store.group("states", key).attributes
            bumped = bumped_by_base[key]
            about = f"{found['model']}, {found['settings']['flavour']}" + (f", and {bumped} bumped" if bumped else "")
            rows.append({"kind": "state", "name": key, "as_of": found["as_of"], "about": about})
    return rows


def _scenarios(store: Store, keys: list[str]) -> dict[str, list[str]]:
    """The labels in each stack of bumped states. The first release stored each state by itself."""
    labels = {}
    for key in keys:
        with suppress(DamagedError):
            found = store.group("states", key).attributes
            labels[key] = found.get("scenarios") or [found["scenario"]]
    return labels


def describe(store: Store, name: str | None) -> dict[str, Any]:
    """A named calibration, a job or an object; or, with no name, the store itself."""
    if name is None:
        sizes = {
            folder: {
                "count": len(store.roots(folder) if folder in ROOTS else store.keys(folder)),
                "bytes": sum(store.storage.sizes(folder).values()),
            }
            for folder in (*ROOTS, *OBJECTS)
        }
        return {
            "url": store.url,
            "format_version": documents.FORMAT_VERSION,
            "calibrations": store.roots("names"),
            **sizes,
        }
    for folder in ROOTS:
        if name in store.roots(folder):
            root = store.get_root(folder, name)
            return {**root, "needs": f"{len(root['needs'])} objects"}
    for folder in OBJECTS:
        if name in store.keys(folder):
            group = store.group(folder, name)
            shapes = {
                name: dict(zip(spec.dims, spec.shape, strict=True))
                for name, spec in group.specs.items()
                if "/" not in name
            }
            description = {"path": store.storage.at(group.path), **group.attributes, "variables": shapes}
            bumped = _scenarios(store, store.keys(folder, f"{name}-"))
            return description | ({"bumped": bumped} if bumped else {})
    raise InputError(Problem(f"{store.url} has nothing named {name!r}", "`uslv store ls` lists what it has"))


def verify(store: Store) -> tuple[int, list[str]]:
    """How many things were checked, and what is wrong."""
    count, faults = 1, []
    try:
        documents.decode(store.storage.read(MARKER), store.storage.at(MARKER))
    except DamagedError as error:
        faults.append(str(error))
    present = {object_path(folder, key) for folder in OBJECTS for key in store.keys(folder)}
    for folder in (*OBJECTS, *ROOTS):
        for name in store.roots(folder) if folder in ROOTS else store.keys(folder):
            count += 1
            try:
                if folder in OBJECTS:
                    needs = [
                        object_path("states", key)
                        for key in store.group(folder, name).verify().attributes.get("states", ())
                    ]
                else:
                    root = store.get_root(folder, name)
                    needs = root["needs"] if root.get("state", "finished") == "finished" else []
                faults += [
                    f"{store.storage.at(path)} is missing; {folder}/{name} needs it"
                    for path in needs
                    if path not in present
                ]
            except RunError as error:
                if folder in ROOTS or ownership.is_our_object(store.storage, object_path(folder, name)):
                    faults.append(str(error))
    return count, faults


def collect_garbage(store: Store, forget: Sequence[str] = (), dry_run: bool = False) -> tuple[list[str], int]:
    """The paths that no named calibration and no kept or unfinished job needs, and their size in bytes.

    A job is kept until a later run into the same folder finishes, its folder is deleted, or it is forgotten.
    Whatever is not provably ours is left alone.
    """
    known = {name: folder for folder in ROOTS for name in store.roots(folder)}
    if unknown := [name for name in forget if name not in known]:
        raise InputError(Problem(f"{store.url} has no calibration or job {unknown[0]!r}", "`uslv store ls` lists them"))
    # Candidates are listed before the roots are read, and a job writes its root before anything else, so
    # whatever a job that starts meanwhile writes is not a candidate.
    candidates = [f"{folder}/{name}" for folder in (*OBJECTS, SCRATCH) for name in store.storage.names(folder)]
    dropped = {*forget, *(name for _, name, root in _roots(store, ignoring=forget) if _abandoned(root))}
    garbage, size, seen, needed = [], 0, None, _Needed(store, dropped)
    for path in candidates:
        if needed.has(path):
            continue
        is_ours = ownership.is_our_scratch if path.startswith(f"{SCRATCH}/") else ownership.is_our_object
        if not is_ours(store.storage, path):
            continue
        if (roots := [store.storage.names(folder) for folder in ROOTS]) != seen:  # a new job may want to reuse it
            seen, needed = roots, _Needed(store, dropped)
        if not needed.has(path):
            size += sum(store.storage.sizes(path).values())
            garbage.append(path)
            if not dry_run:
                store.storage.remove(path)
    for name in () if dry_run else dropped:
        store.remove_root(known.get(name, "jobs"), name)
    return garbage, size


class _Needed:
    def __init__(self, store: Store, dropped: set[str]) -> None:
        self.paths: set[str] = set()
        self.open_stems: set[str] = set()
        """An unfinished job also needs whatever it is writing, and any bumped state of its base states."""
        for _, name, root in _roots(store, ignoring=dropped):
            self.paths.update(root["needs"])
            if root.get("state", "finished") != "finished":
                self.paths.add(f"{SCRATCH}/{name}")
                self.open_stems.update(map(_stem, root["needs"]))
        for path in [path for path in self.paths if path.startswith("pieces/")]:
            with suppress(DamagedError):
                states = store.group("pieces", _stem(path).partition("/")[2]).attributes["states"]
                self.paths.update(object_path("states", key) for key in states)

    def has(self, path: str) -> bool:
        return path in self.paths or _stem(path) in self.open_stems


def _stem(path: str) -> str:
    return path.partition(".")[0].partition("-")[0]


def _abandoned(root: dict[str, Any]) -> bool:
    """Only the machine that ran a job can tell that its local folder is gone."""
    out = root.get("out", "")
    return root.get("host") == socket.gethostname() and "://" not in out and not Path(out).exists()


def _roots(
    store: Store, skip_damaged: bool = False, ignoring: Sequence[str] | set[str] = ()
) -> Iterator[tuple[str, str, dict[str, Any]]]:
    for folder in ROOTS:
        for name in store.roots(folder):
            try:
                if name not in ignoring:
                    yield folder, name, store.get_root(folder, name)
            except DamagedError as error:
                if not skip_damaged and name in store.roots(folder):
                    raise RunError(
                        f"{error}, so what it needs is unknown and nothing is removed. Use --forget {name}"
                    ) from None
