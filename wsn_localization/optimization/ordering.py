"""The sparsity pattern of a Jacobian, and an elimination order that makes JᵀJ a bordered band.

Tracks and fields are long and thin, so their unknowns fit a band: in the order of their keys, or in the
reverse Cuthill-McKee order. The few that touch everything (a beacon, a range scale) form a dense border.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import sparse

from wsn_localization.model.arrays import Array

# Size limits.
_DENSE_UNKNOWNS = 200  # up to here, no order is worth finding
_DENSE_CELLS = 300_000  # up to here, a Jacobian is quicker as a plain array
_MAX_BORDER = 600  # groups
_HUB_DEGREES = (3, 10, 50)  # times the median degree: the borders that are tried


@dataclass(frozen=True, eq=False)
class Ordering:
    rank: Array  # each unknown's place: the band first, then the border
    banded: int  # how many are in the band
    width: int  # diagonals below the main one


class Pattern:
    """Where the entries of a Jacobian lie. It is fixed while the values change."""

    def __init__(self, columns: list[Array], size: int) -> None:
        """`columns` are blocks `(m, k)` of scalar rows, with -1 for no entry."""
        self.size, self.rows = size, sum(len(block) for block in columns)
        flat = np.concatenate([block.ravel() for block in columns])
        self._given = flat >= 0
        self._column = flat[self._given].astype(np.int32)
        counts = np.concatenate([np.count_nonzero(block >= 0, axis=1) for block in columns])
        self._starts = np.concatenate([[0], counts.cumsum()])
        self._cells = None
        if size <= _DENSE_UNKNOWNS and self.rows * size <= _DENSE_CELLS:
            self._cells = np.arange(self.rows).repeat(counts) * size + self._column

    def matrix(self, values: list[Array]) -> Any:
        """The Jacobian, dense or sparse. Values that share a cell add up."""
        data = np.concatenate([block.ravel() for block in values])[self._given]
        shape = (self.rows, self.size)
        if self._cells is not None:
            return np.bincount(self._cells, data, self.rows * self.size).reshape(shape)
        return sparse.csr_matrix((data, self._column, self._starts), shape=shape)

    def ordering(self, key: Array, last: Array | None = None) -> Ordering:
        """The cheapest of a few. Unknowns with one key stay together, and those `last` are in the border."""
        best = Ordering(np.arange(self.size), 0, 0)
        if self.size <= _DENSE_UNKNOWNS:
            return best
        from scipy.sparse.csgraph import reverse_cuthill_mckee

        group = np.unique(key, return_inverse=True)[1]
        sizes, ones = np.bincount(group), np.ones(len(self._column), dtype=np.float32)
        touches = sparse.csr_matrix((ones, group[self._column], self._starts), shape=(self.rows, len(sizes)))
        touches.sum_duplicates()
        linked = (touches.T @ touches).tocsr()
        degree = np.diff(linked.indptr).astype(float)
        usual, forced = np.median(degree), 0
        if last is not None:
            degree[group[last]] = np.inf
            forced = int(np.isinf(degree).sum())
        least = self.size**3 / 3
        for count in sorted(
            {max(min(np.sum(degree > k * usual), _MAX_BORDER), forced) for k in _HUB_DEGREES}
        ):
            hubs, rest = np.split(np.argsort(-degree, kind="stable"), [count])
            if not len(rest := np.sort(rest)):
                continue
            within = linked[rest][:, rest]
            pairs = within.tocoo()
            for order in (np.arange(len(rest)), reverse_cuthill_mckee(within, symmetric_mode=True)):
                end = np.empty(len(rest), dtype=int)
                end[order] = np.cumsum(sizes[rest[order]])
                reach = (end[pairs.row] - end[pairs.col] + sizes[rest[pairs.col]]).max(initial=1) - 1
                banded, width = int(end.max()), int(max(reach, sizes[rest].max() - 1))
                cost = banded * (width + 2 * (self.size - banded)) ** 2
                if cost < least:
                    place = np.argsort(np.concatenate([rest[order], hubs]))
                    rank = np.argsort(np.argsort(place[group], kind="stable"))
                    best, least = Ordering(rank, banded, width), cost
        return best
