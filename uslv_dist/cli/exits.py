"""Errors into messages and exit codes."""

import signal
import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager

import typer

from uslv_dist.errors import InputError, UslvError

FAILED, BAD_INPUT, INCOMPLETE, INTERRUPTED = 1, 2, 3, 130
_MOST_PROBLEMS = 50


@contextmanager
def exit_codes() -> Iterator[None]:
    if threading.current_thread() is threading.main_thread():
        for number in (signal.SIGINT, signal.SIGTERM):
            signal.signal(number, signal.default_int_handler)
    try:
        yield
    except InputError as error:
        for problem in error.problems[:_MOST_PROBLEMS]:
            print(f"error: {problem}", file=sys.stderr)
        if len(error.problems) > _MOST_PROBLEMS:
            print(f"… and {len(error.problems) - _MOST_PROBLEMS:,} more; `uslv check` lists them all", file=sys.stderr)
        raise typer.Exit(BAD_INPUT) from None
    except UslvError as error:
        print(f"error: {error}", file=sys.stderr)
        raise typer.Exit(FAILED) from None
    except KeyboardInterrupt:
        print("Interrupted. What has finished is stored: run the same command again to resume.", file=sys.stderr)
        raise typer.Exit(INTERRUPTED) from None
