"""Files under one URL: a local or shared folder, or anything fsspec reaches. Every write is atomic."""

import errno
import os
import re
import shutil
import tempfile
import uuid
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import IO, Any

from uslv_dist.errors import RunError

PARTIAL = ".partial"
"""Ends the name of anything still being written."""

_REMEDIES = {
    errno.ENOSPC: "The disk is full. Free some space, perhaps with `uslv store gc`, and run again to resume",
    errno.EDQUOT: "The disk quota is used up. Free some space and run again to resume",
    errno.EFBIG: "The disk or a file-size limit is full. Free some space and run again to resume",
    errno.EROFS: "It is read-only. Choose a folder that can be written",
    errno.EACCES: "It is read-only for this user. Choose a folder that can be written",
    errno.EPERM: "It is read-only for this user. Choose a folder that can be written",
}

_PATTERN_MARKS = re.compile(r"[*?\[]")
_NEW_FILE = os.O_WRONLY | os.O_CREAT | os.O_EXCL | getattr(os, "O_BINARY", 0)


class DamagedError(RunError):
    """Something stored is missing or fails its checksum."""


def absolute_url(url: str | os.PathLike[str]) -> str:
    text = os.fspath(url).removeprefix("file://")
    return text.rstrip("/") if "://" in text else str(Path(text).expanduser().resolve())


def open_storage(url: str | os.PathLike[str]) -> "Storage":
    url = absolute_url(url)
    return _Remote(url) if "://" in url else Storage(url)


def _create(path: str, data: bytes) -> None:
    """With half of the system calls that `open` makes."""
    file, left = os.open(path, _NEW_FILE, 0o666), memoryview(data)
    try:
        while left:
            left = left[os.write(file, left) :]
    finally:
        os.close(file)


class Storage:
    """A folder. Paths are relative, with forward slashes."""

    local = True

    def __init__(self, url: str) -> None:
        self.url = url

    def at(self, path: str) -> str:
        return f"{self.url}/{path}" if path else self.url

    @contextmanager
    def _trying(self, action: str, path: str) -> Iterator[None]:
        try:
            yield
        except OSError as error:
            if action == "read" and isinstance(error, FileNotFoundError | NotADirectoryError | IsADirectoryError):
                raise DamagedError(f"{self.at(path)} is missing") from None
            remedy = _REMEDIES.get(error.errno or 0, "Check the path and its permissions")
            raise RunError(f"cannot {action} {self.at(path)}: {error.strerror or error}. {remedy}") from None

    def read(self, path: str) -> bytes:
        with self._trying("read", path), open(self.at(path), "rb", buffering=0) as file:  # noqa: PTH123
            return file.read()

    def write(self, path: str, data: bytes) -> None:
        with self.writing(path) as file:
            file.write(data)

    @contextmanager
    def writing(self, path: str) -> Iterator[IO[bytes]]:
        target = Path(self.at(path))
        partial = target.with_name(f"{target.name}.{uuid.uuid4().hex}{PARTIAL}")
        with self._trying("write", path):
            target.parent.mkdir(parents=True, exist_ok=True)
            try:
                with partial.open("wb") as file:
                    yield file
                partial.replace(target)
            finally:
                partial.unlink(missing_ok=True)

    def append(self, path: str, data: bytes) -> None:
        """For a log, which has one writer."""
        with self._trying("write", path), Path(self.at(path)).open("ab") as file:
            file.write(data)

    def write_tree(self, path: str, files: dict[str, bytes]) -> None:
        """A folder that appears whole or not at all. The last file is its manifest.

        Writers of one path write the same bytes, so if it exists it is mended file by file.
        """
        partial = f"{self.at(path)}.{uuid.uuid4().hex}{PARTIAL}"
        with self._trying("write", path):
            try:
                try:
                    os.mkdir(partial)  # noqa: PTH102
                except FileNotFoundError:
                    Path(partial).mkdir(parents=True)
                for folder in sorted({name.rpartition("/")[0] for name in files} - {""}):
                    os.mkdir(f"{partial}/{folder}")  # noqa: PTH102
                for name, data in files.items():  # pathlib would double the time this takes
                    _create(f"{partial}/{name}", data)
                with suppress(OSError):
                    os.rename(partial, self.at(path))  # noqa: PTH104
                    return
            except BaseException:
                shutil.rmtree(partial, ignore_errors=True)
                raise
        shutil.rmtree(partial, ignore_errors=True)
        for name, data in files.items():
            self.write(f"{path}/{name}", data)

    def exists(self, path: str) -> bool:
        return os.path.lexists(self.at(path))

    def is_link(self, path: str) -> bool:
        return Path(self.at(path)).is_symlink()

    def names(self, folder: str) -> list[str]:
        with self._trying("list", folder):
            return sorted(os.listdir(self.at(folder))) if self.exists(folder) else []  # noqa: PTH208

    def sizes(self, path: str) -> dict[str, int]:
        """Every file at or under a path, by its path from the root."""
        top, sizes = Path(self.at(path)), {}
        for entry in top.rglob("*") if top.is_dir() else [top]:
            with suppress(FileNotFoundError, NotADirectoryError):  # a running job may remove it meanwhile
                if entry.is_symlink() or not entry.is_dir():
                    sizes[entry.relative_to(self.url).as_posix()] = entry.lstat().st_size
        return sizes

    def remove(self, path: str) -> None:
        target = Path(self.at(path))
        with self._trying("remove", path), suppress(FileNotFoundError):
            shutil.rmtree(target) if target.is_dir() else target.unlink()

    def move(self, path: str, other: "Storage", target: str) -> None:
        """Over whatever is there: by renaming if it can be, and otherwise a file at a time, shallowest last."""
        if self.local and other.local:
            with other._trying("write", target):
                Path(other.at(target)).parent.mkdir(parents=True, exist_ok=True)
            if Path(self.at(path)).is_dir():
                other.remove(target)
            with suppress(OSError):
                Path(self.at(path)).replace(other.at(target))
                return
        names = sorted(self.sizes(path), key=lambda name: -name.count("/"))
        if not names:
            raise DamagedError(f"{self.at(path)} is missing")
        if names != [path]:  # one file replaces another in one step, but a folder's old files must go first
            other.remove(target)
        for name in names:
            self._copy(name, other, target + name.removeprefix(path))
        self.remove(path)

    def _copy(self, path: str, other: "Storage", target: str) -> None:
        with self.reading(path) as source, other.writing(target) as sink:
            shutil.copyfileobj(source, sink)

    @contextmanager
    def reading(self, path: str) -> Iterator[IO[bytes]]:
        with self._trying("read", path), Path(self.at(path)).open("rb") as file:
            yield file


class _Remote(Storage):
    """An object store, where each object is atomic by itself. Listings are never cached."""

    local = False

    def __init__(self, url: str) -> None:
        super().__init__(url)
        import fsspec

        try:
            self.fs: Any
            self.fs, self._root = fsspec.url_to_fs(url, use_listings_cache=False)
        except (ImportError, ValueError) as error:
            raise RunError(f"cannot open {url}: {error}. For S3, install uslv-dist[s3]") from None

    @contextmanager
    def _trying(self, action: str, path: str) -> Iterator[None]:
        try:
            with super()._trying(action, path):
                yield
        except RunError:
            raise
        except Exception as error:  # each client library has its own kinds
            raise RunError(f"cannot {action} {self.at(path)}: {error}. Check the endpoint and credentials") from None

    def read(self, path: str) -> bytes:
        with self._trying("read", path):
            return bytes(self.fs.cat_file(self.at(path)))

    def write(self, path: str, data: bytes) -> None:
        with self._trying("write", path):
            self.fs.pipe_file(self.at(path), data)

    @contextmanager
    def writing(self, path: str) -> Iterator[IO[bytes]]:
        """The bytes gather in a local file, because fsspec's own stream is committed even if its writer fails."""
        with self._trying("write", path), tempfile.TemporaryDirectory(prefix="uslv-upload-") as folder:
            gathered = Path(folder, "object")
            with gathered.open("wb") as file:
                yield file
            self.fs.put_file(str(gathered), self.at(path))

    def append(self, path: str, data: bytes) -> None:
        self.write(path, (self.read(path) if self.exists(path) else b"") + data)

    def is_link(self, path: str) -> bool:
        return False

    def _copy(self, path: str, other: Storage, target: str) -> None:
        """Within one folder the server copies, which it refuses if the source has gone. Leases rely on that."""
        if other.url != self.url:
            super()._copy(path, other, target)
            return
        with self._trying("write", target):
            self.fs.cp_file(self.at(path), self.at(target))

    def write_tree(self, path: str, files: dict[str, bytes]) -> None:
        *parts, manifest = files
        with self._trying("write", path):
            self.fs.pipe({self.at(f"{path}/{name}"): files[name] for name in parts})
        self.write(f"{path}/{manifest}", files[manifest])

    def exists(self, path: str) -> bool:
        with self._trying("list", path):
            return bool(self.fs.exists(self.at(path)))

    def names(self, folder: str) -> list[str]:
        with self._trying("list", folder), suppress(FileNotFoundError):
            return sorted(name.rstrip("/").rpartition("/")[2] for name in self.fs.ls(self.at(folder), detail=False))
        return []

    def sizes(self, path: str) -> dict[str, int]:
        with self._trying("list", path):
            found = self.fs.find(self.at(path), detail=True)
        return {name.removeprefix(f"{self._root}/"): info["size"] for name, info in found.items()}

    def remove(self, path: str) -> None:
        """fsspec's bulk removal reads names as patterns, so a name that looks like one is removed by itself."""
        names = [self.at(name) for name in self.sizes(path)]
        plain = [name for name in names if not _PATTERN_MARKS.search(name)]
        with self._trying("remove", path):
            for name in filter(_PATTERN_MARKS.search, names):
                self.fs.rm_file(name)
            if plain:
                self.fs.rm(plain)

    @contextmanager
    def reading(self, path: str) -> Iterator[IO[bytes]]:
        with self._trying("read", path), self.fs.open(self.at(path), "rb") as file:
            yield file
