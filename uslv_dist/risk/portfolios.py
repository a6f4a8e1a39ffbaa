"""The portfolio tree, and sums up it."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import scipy.sparse as sp

from uslv_dist.arrays import Floats, Ints

TOTAL = "ALL"


@dataclass(frozen=True, eq=False)
class PortfolioTree:
    """`names[0]` is the total; the rest are every path and each of its prefixes."""

    names: tuple[str, ...]
    members: sp.csr_array
    """(portfolio, trade): 1 where the trade is in the portfolio or below it."""

    @classmethod
    def of(cls, paths: Sequence[str]) -> "PortfolioTree":
        leaves: dict[str, int] = {}
        leaf_of = [leaves.setdefault(path, len(leaves)) for path in paths]
        lineage = [[TOTAL, *_prefixes(path)] for path in leaves]
        names = (TOTAL, *sorted({name for line in lineage for name in line[1:]}, key=lambda n: n.split("/")))
        place = {name: row for row, name in enumerate(names)}
        pairs = np.array([(place[name], leaf) for leaf, line in enumerate(lineage) for name in line]).T
        ancestors = sp.csr_array((np.ones(pairs.shape[1]), tuple(pairs)), (len(names), len(leaves)))
        trades = sp.csr_array((np.ones(len(paths)), (leaf_of, np.arange(len(paths)))), (len(leaves), len(paths)))
        members = ancestors @ trades
        members.sort_indices()
        return cls(names, members)

    @property
    def sizes(self) -> Ints:
        return np.diff(self.members.indptr).astype(np.int64)

    def totals(self, values: Floats) -> tuple[Floats, Ints]:
        """(scenario, portfolio) sums of (scenario, trade) values, and how many trades each sum lacks.

        A sum that lacks all its trades is NaN.
        """
        missing = np.isnan(values)
        sums = (self.members @ np.where(missing, 0.0, values).T).T
        failed = (self.members @ missing.T.astype(float)).T.astype(np.int64)
        return np.where(failed == self.sizes, np.nan, sums), failed


def _prefixes(path: str) -> list[str]:
    parts = path.split("/") if path else []
    return ["/".join(parts[: depth + 1]) for depth in range(len(parts))]
