"""Telling what we wrote from what a user put beside it. Nothing is replaced or removed without such proof.

A name is no proof, since a user may choose any. The proof is in the content: our documents carry a stamp, and
our Zarr groups hold only manifests and chunks that end in their own CRC-32C. Every release has written both,
so a store needs no list of its files.
"""

import re

import google_crc32c

from uslv_dist.store import documents
from uslv_dist.store.storage import DamagedError, Storage
from uslv_dist.store.zarr_layout import MANIFEST

_UNFINISHED = r"\.[0-9a-f]{32}\.partial"
KEY = re.compile(r"[0-9a-f]{32}(-[0-9a-f]{20})?")
"""A hash of inputs. A stack of bumped states adds a hash of its shocks to its base's."""
_OBJECT = re.compile(rf"{KEY.pattern}\.zarr({_UNFINISHED})?")
_RUN_FOLDER = re.compile(r"[0-9a-f]{12}")
_PROBE = re.compile(rf"probe-[0-9a-f]{{32}}({_UNFINISHED})?")
_CHUNK = re.compile(r"c(\.\d+)+")
_GROUP_FILE = re.compile(rf"(zarr\.json|{_CHUNK.pattern})({_UNFINISHED})?")
_STAMP = re.compile(rb'"uslv_checksum":"|"format_version":\d+,"kind":"')
"""Either half of `documents.stamp`, so that a document with a damaged byte is still known as ours."""


def is_stamped(data: bytes) -> bool:
    """Whether a JSON document is one of ours, whole or damaged. A power cut can leave one of ours empty."""
    return not data or _STAMP.search(data) is not None


def is_our_document(storage: Storage, path: str) -> bool:
    try:
        return not storage.is_link(path) and is_stamped(storage.read(path))
    except DamagedError:
        return False


def is_our_group(storage: Storage, path: str) -> bool:
    """Whether a Zarr group, finished or not, holds nothing but what we wrote."""
    files = list(storage.sizes(path))
    if storage.is_link(path) or path in files or not all(_GROUP_FILE.fullmatch(_name(file)) for file in files):
        return False
    try:
        manifest = storage.read(f"{path}/{MANIFEST}")
    except DamagedError:  # its writer was stopped, or its manifest was lost
        return _chunks_are_ours(storage, files)
    return is_stamped(manifest) and not _has_added_arrays(manifest, path, files)


def is_our_object(storage: Storage, path: str) -> bool:
    """For an entry of a store's `markets`, `states`, `trades` or `pieces`."""
    return _OBJECT.fullmatch(_name(path)) is not None and is_our_group(storage, path)


def is_our_scratch(storage: Storage, path: str) -> bool:
    """For an entry of a store's `scratch`: a run's working folder, or the file that tested the workers' access."""
    files = list(storage.sizes(path))
    if storage.is_link(path):
        return False
    if path in files:
        return _PROBE.fullmatch(_name(path)) is not None
    named_as_ours = all(_GROUP_FILE.fullmatch(_name(file)) or _PROBE.fullmatch(_name(file)) for file in files)
    return _RUN_FOLDER.fullmatch(_name(path)) is not None and named_as_ours and _chunks_are_ours(storage, files)


def _name(path: str) -> str:
    return path.rpartition("/")[2]


def _chunks_are_ours(storage: Storage, files: list[str]) -> bool:
    """Judged by the first chunk, which ends in its checksum. With no chunks there are no data to lose."""
    first_chunk = next((file for file in sorted(files) if _CHUNK.fullmatch(_name(file))), None)
    if first_chunk is None:
        return True
    try:
        data = storage.read(first_chunk)
    except DamagedError:
        return False
    return not data or google_crc32c.value(data[:-4]).to_bytes(4, "little") == data[-4:]


def _has_added_arrays(manifest: bytes, path: str, files: list[str]) -> bool:
    """Whether someone has stored arrays in our group that its manifest does not list."""
    try:
        listed = documents.decode(manifest, path)["consolidated_metadata"]["metadata"]
    except DamagedError:
        return False  # a damaged manifest lists nothing that can be trusted
    folders = {file.removeprefix(f"{path}/").rpartition("/")[0] for file in files}
    return not folders <= {"", *listed}
