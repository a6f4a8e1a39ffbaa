"""How a calibration hands out its tasks, without knowing who runs them."""

from collections.abc import Callable, Sequence
from typing import Any

Scatter = Callable[[Callable[..., Any], Sequence[tuple[str, tuple[Any, ...]]]], list[Any]]
"""Calls a function on each (task name, arguments), perhaps elsewhere, and returns the results in order."""


def in_process(function: Callable[..., Any], tasks: Sequence[tuple[str, tuple[Any, ...]]]) -> list[Any]:
    return [function(*arguments) for _, arguments in tasks]
