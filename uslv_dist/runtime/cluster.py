"""A local process cluster on loopback, or a connection to a standing one."""

import logging
import os
import sys
import tempfile
import warnings
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import dataclass
from importlib.machinery import ModuleSpec
from pathlib import Path
from typing import Any

import dask
from dask.system import CPU_COUNT
from distributed import Client, LocalCluster, Security

from uslv_dist.errors import InputError, Problem, RunError

_LOOPBACK = "127.0.0.1"
_DASHBOARD_PORT = 8787
_CONNECT_SECONDS = 10
_LOCAL_CONFIG = {
    "distributed.scheduler.allowed-failures": 1,
    "distributed.scheduler.worker-ttl": "2 minutes",
    "distributed.worker.profile.enabled": False,
    "distributed.admin.tick.interval": "1s",  # Dask's own monitors otherwise take a twentieth of a core
    "distributed.admin.system-monitor.interval": "5s",
    "distributed.worker.memory.monitor-interval": "1s",
    **{f"distributed.worker.memory.{stage}": False for stage in ("target", "spill", "pause")},  # see cluster/dask.yaml
    "distributed.nanny.pre-spawn-environ.MALLOC_TRIM_THRESHOLD_": 1 << 27,  # see cluster/dask.yaml
    "distributed.nanny.pre-spawn-environ.MALLOC_MMAP_THRESHOLD_": 1 << 25,
    "distributed.admin.large-graph-warning-threshold": "1GB",
}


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
def connect(where: Where) -> Iterator[Client]:
    if where.client is not None:
        yield where.client
        return
    with ExitStack() as stack:
        stack.enter_context(_quiet())
        if where.scheduler is None:
            client = Client(stack.enter_context(_local_cluster(where.workers or CPU_COUNT)), set_as_default=False)
        else:
            client = _join(where.scheduler, where.tls)
        try:
            yield client
        finally:
            with suppress(Exception):  # the scheduler may be gone, which is already being reported
                client.close(timeout=5)


class _Client(Client):
    def __del__(self) -> None:
        """`connect` closes it. Dask's finaliser hangs, and then raises, if the connection was never made."""


def _join(address: str, tls: str | os.PathLike[str] | None) -> Client:
    try:
        security = None
        if tls is not None:
            ca, certificate, key = (str(Path(tls, name)) for name in ("ca.pem", "client.pem", "client.key"))
            security = Security(
                tls_ca_file=ca, tls_client_cert=certificate, tls_client_key=key, require_encryption=True
            )
        return _Client(address, security=security, timeout=_CONNECT_SECONDS, set_as_default=False)
    except (OSError, TypeError, ValueError, RuntimeError, AssertionError) as error:
        remedy = "Check that it is running"
        if address.startswith("tls") or tls:
            remedy += ", and give --tls a folder with a certificate that it accepts"
        raise RunError(f"cannot connect to the scheduler at {address}: {error}. {remedy}") from None


@contextmanager
def _local_cluster(workers: int) -> Iterator[LocalCluster]:
    """Every listener is named, because Dask's dashboards otherwise bind all interfaces."""
    with (
        _main_hidden(),
        dask.config.set(_LOCAL_CONFIG),
        tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as folder,
    ):
        warnings.filterwarnings("ignore", f"Port {_DASHBOARD_PORT} is already in use")  # Dask then picks a free one
        cluster = LocalCluster(
            n_workers=workers,
            threads_per_worker=1,
            processes=True,
            protocol="tcp://",
            host=_LOOPBACK,
            dashboard_address=f"{_LOOPBACK}:{_DASHBOARD_PORT}",
            worker_dashboard_address=f"{_LOOPBACK}:0",
            silence_logs=logging.CRITICAL,
            preload=["uslv_dist.runtime.worker"],
            local_directory=folder,
        )
        try:
            yield cluster
        finally:
            with suppress(Exception):
                cluster.close(timeout=10)


@contextmanager
def _main_hidden() -> Iterator[None]:
    """Keep spawned workers from running the user's script again, so that it needs no `__main__` guard."""
    main = sys.modules["__main__"]
    previous, main.__spec__ = getattr(main, "__spec__", None), ModuleSpec("__main__", None)
    try:
        yield
    finally:
        main.__spec__ = previous


@contextmanager
def _quiet() -> Iterator[None]:
    """Faults are reported once, in plain words, and not also as Dask's tracebacks."""
    loggers = [logging.getLogger(name) for name in ("distributed", "distributed.client", "tornado", "asyncio")]
    levels = [logger.level for logger in loggers]
    for logger in loggers:
        logger.setLevel(logging.CRITICAL)
    try:
        yield
    finally:
        for logger, level in zip(loggers, levels, strict=True):
            logger.setLevel(level)
