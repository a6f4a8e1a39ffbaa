"""How a calibration hands out its tasks, without knowing who runs them."""

from collections.abc import Callable, Sequence
from typing import Any

Tasks = Sequence[tuple[str, tuple[Any, ...]]]
"""(name, arguments) of each, with the quickest first."""


class Scatter:
    """This one runs them in process. The runtime has one that runs them on a cluster."""

    @property
    def width(self) -> int:
        """How many tasks can run at once. No result may depend on it."""
        return 1

    def run(self, function: Callable[..., Any], shared: Any, tasks: Tasks, apart: bool = False) -> list[Any]:
        """`function(shared, *arguments)` for each task, in order.

        `shared` holds the large inputs. While calls pass the very same object, each worker is sent it only once.
        Neighbouring tasks may be run as one, unless they are to be kept `apart`.
        """
        return [function(shared, *arguments) for _, arguments in tasks]
