"""How a run tells its caller where it is."""

from collections.abc import Callable

Progress = Callable[[str, int, int], None]
"""(stage, steps done, steps in all)."""


def silent(stage: str, done: int, total: int) -> None:
    """Tell no one."""
