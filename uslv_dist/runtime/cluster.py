"""A local process cluster on loopback, or a connection to a standing one."""

import logging
import os
import signal
import sys
import tempfile
import threading
import time
import warnings
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from importlib.machinery import ModuleSpec
from multiprocessing import resource_tracker
from pathlib import Path

import dask
from dask.system import CPU_COUNT
from distributed import Client, LocalCluster, Security

from uslv_dist.errors import RunError
from uslv_dist.runtime.placement import Where
from uslv_dist.runtime.run_log import LOGGER

_LOOPBACK = "127.0.0.1"
_DASHBOARD_PORT = 8787
_CONNECT_SECONDS = 10
_START_SECONDS = 120
_LOCAL_CONFIG = {
    "distributed.scheduler.allowed-failures": 1,
    "distributed.scheduler.worker-ttl": "2 minutes",
    "distributed.deploy.lost-worker-timeout": "7 days",  # Dask drops for good a worker that takes 15 s to restart
    "distributed.worker.profile.enabled": False,
    "distributed.admin.tick.interval": "1s",  # Dask's own monitors otherwise take a twentieth of a core
    "distributed.admin.system-monitor.interval": "5s",
    "distributed.worker.memory.monitor-interval": "1s",
    **{f"distributed.worker.memory.{stage}": False for stage in ("target", "spill", "pause")},  # see cluster/dask.yaml
    "distributed.nanny.pre-spawn-environ.MALLOC_TRIM_THRESHOLD_": 1 << 27,  # see cluster/dask.yaml
    "distributed.nanny.pre-spawn-environ.MALLOC_MMAP_THRESHOLD_": 1 << 25,
    "distributed.admin.large-graph-warning-threshold": "1GB",
}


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
    with ExitStack() as stack:
        stack.enter_context(_main_hidden())
        stack.enter_context(dask.config.set(_LOCAL_CONFIG))
        stack.enter_context(_environment_restored())
        folder = stack.enter_context(tempfile.TemporaryDirectory(ignore_cleanup_errors=True))
        with _interrupts_deferred() as interrupted:
            cluster = _start_local(workers, folder, interrupted)
            stack.callback(_close, cluster)
        yield cluster


def _start_local(workers: int, folder: str, interrupted: Callable[[], bool]) -> LocalCluster:
    """Every listener is named, because Dask's dashboards otherwise bind all interfaces."""
    deadline = time.monotonic() + _START_SECONDS
    while True:
        try:
            with warnings.catch_warnings():
                warnings.filterwarnings("ignore", f"Port {_DASHBOARD_PORT} is already in use")  # Dask picks a free one
                return LocalCluster(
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
        except (RuntimeError, OSError) as error:  # a worker may be killed as it starts
            failure = error.__cause__ or error
            if time.monotonic() > deadline or interrupted():
                remedy = "Check this machine's memory and its limits"
                raise RunError(f"the local workers cannot be started: {failure!r}. {remedy}") from None
            LOGGER.warning("the local workers did not start, and are tried again: %r", failure)


def _close(cluster: LocalCluster) -> None:
    with suppress(Exception):
        cluster.close(timeout=10)


@contextmanager
def _environment_restored() -> Iterator[None]:
    """Dask passes settings to a new worker by writing them into its parent's environment, which is our caller's."""
    names = [*dask.config.get("distributed.nanny.pre-spawn-environ"), "PYTHONHASHSEED", "__DASK_PARENT_PID"]
    before = {name: os.environ.get(name) for name in names}
    try:
        yield
    finally:
        for name, value in before.items():
            if value is None:
                os.environ.pop(name, None)
            else:
                os.environ[name] = value


@contextmanager
def _interrupts_deferred() -> Iterator[Callable[[], bool]]:
    """Hold Ctrl-C and SIGTERM back until the cluster has started, since half a cluster cannot be closed.

    A terminal sends Ctrl-C to the workers too. They inherit from this thread that it is blocked, so that it
    cannot reach them while they import. What is yielded says whether a signal is waiting.
    """
    if threading.current_thread() is not threading.main_thread() or not hasattr(signal, "pthread_sigmask"):
        yield lambda: False
        return
    received: list[int] = []
    handlers = {number: signal.getsignal(number) for number in (signal.SIGINT, signal.SIGTERM)}
    handlers = {number: handler for number, handler in handlers.items() if callable(handler)}
    resource_tracker.ensure_running()  # its first start unblocks signals in whichever thread spawns a worker
    for number in handlers:
        signal.signal(number, lambda number, _: received.append(number))
    mask = signal.pthread_sigmask(signal.SIG_BLOCK, {signal.SIGINT})
    try:
        yield lambda: bool(received)
    finally:
        signal.pthread_sigmask(signal.SIG_SETMASK, mask)
        for number, handler in handlers.items():
            signal.signal(number, handler)
        if received:
            signal.raise_signal(received[0])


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
