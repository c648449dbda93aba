"""Sparse least squares: a Cholesky factor of the normal equations, and the covariances that it holds.

Tracks and fields are long and thin, so their unknowns can be ordered into a band. The few that touch
everything (a beacon, a range scale) go into a dense border. LAPACK then does all the work, and the
covariances within the band follow from the factor (Takahashi's recursion) without the whole inverse.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from scipy import sparse
from scipy.linalg import lapack

from wsn_localization.model.arrays import Array

_DENSE_UNKNOWNS = 200  # up to here, no order is worth finding
_DENSE_CELLS = 300_000  # up to here, a Jacobian is quicker as a plain array
_MAX_BORDER = 600  # groups
_JITTERS = (1e-13, 1e-10, 1e-7, 1e-4)  # of the diagonal, tried in turn against rounding


@dataclass(frozen=True, eq=False)
class Ordering:
    rank: Array  # each unknown's place: the band first, then the border
    banded: int  # how many are in the band
    width: int  # diagonals below the main one


class Pattern:
    """Where the entries of a Jacobian lie. It is fixed while the values change."""

    def __init__(self, columns: list[Array], group: Array) -> None:
        """`columns` are blocks `(m, k)` of rows, -1 for no entry. Unknowns of a `group` stay together."""
        self.size, self.rows = len(group), sum(len(block) for block in columns)
        flat = np.concatenate([block.ravel() for block in columns])
        widths = np.repeat([block.shape[1] for block in columns], [len(block) for block in columns])
        self._entries = (flat >= 0).nonzero()[0]
        self._row, self._column = np.repeat(np.arange(self.rows), widths)[self._entries], flat[self._entries]
        self.ordering = Ordering(np.arange(self.size), 0, 0)
        if self.size > _DENSE_UNKNOWNS:
            self.ordering = self._order(np.unique(group, return_inverse=True)[1])

    def matrix(self, values: list[Array]) -> Any:
        """The Jacobian, dense or sparse. Values that share a cell add up."""
        data = np.concatenate([block.ravel() for block in values])[self._entries]
        shape = (self.rows, self.size)
        if self.size <= _DENSE_UNKNOWNS and self.rows * self.size <= _DENSE_CELLS:
            return np.bincount(self._row * self.size + self._column, data, shape[0] * shape[1]).reshape(shape)
        return sparse.csr_matrix((data, self._column, self._starts), shape=shape)

    @cached_property
    def _starts(self) -> Array:
        return np.searchsorted(self._row, np.arange(self.rows + 1))

    def _order(self, group: Array) -> Ordering:
        """The cheapest of a few choices of border, each with the rest as given or by Cuthill-McKee."""
        from scipy.sparse.csgraph import reverse_cuthill_mckee

        sizes = np.bincount(group)
        ones = np.ones(len(self._row), dtype=np.float32)
        touches = sparse.csr_matrix((ones, group[self._column], self._starts), shape=(self.rows, len(sizes)))
        touches.sum_duplicates()
        linked = (touches.T @ touches).tocsr()
        degree = np.diff(linked.indptr)
        counts = {int(np.sum(degree > factor * np.median(degree))) for factor in (3, 10, 50)}
        best, least = self.ordering, self.size**3 / 3
        for count in sorted({min(count, _MAX_BORDER) for count in counts}):
            hubs, rest = np.split(np.argsort(-degree, kind="stable"), [count])
            rest = np.sort(rest)
            within = linked[rest][:, rest]
            pairs = within.tocoo()
            for order in (np.arange(len(rest)), reverse_cuthill_mckee(within, symmetric_mode=True)):
                end = np.empty(len(rest), dtype=int)
                end[order] = np.cumsum(sizes[rest[order]])
                reach = (end[pairs.row] - end[pairs.col] + sizes[rest[pairs.col]]).max(initial=1) - 1
                banded, width = int(end.max()), int(max(reach, sizes.max() - 1))
                cost = banded * (width + 2 * (self.size - banded)) ** 2
                if cost < least:
                    place = np.argsort(np.concatenate([rest[order], hubs]))
                    rank = np.argsort(np.argsort(place[group], kind="stable"))
                    best, least = Ordering(rank, banded, width), cost
        return best


class Cholesky:
    """The factor of JᵀJ + diag(damping)."""

    def __init__(self, jacobian: Any, damping: Array, ordering: Ordering) -> None:
        self._rank, self._banded = ordering.rank, ordering.banded
        normal = jacobian.T @ jacobian
        for jitter in _JITTERS:
            if self._factorise(normal, damping + jitter * normal.diagonal(), ordering.width):
                return
        raise np.linalg.LinAlgError("the normal equations are not positive definite")

    def solve(self, right: Array) -> Array:
        """For one right-hand side, or one in each column."""
        if not self._banded:
            return self._solve_border(right)
        ordered = np.empty_like(right)
        ordered[self._rank] = right
        band, border = ordered[: self._banded], ordered[self._banded :]
        border[:] = self._solve_border(border - self._coupling.T @ band)
        band[:] = lapack.dpbtrs(self._band, band, lower=1)[0] - self._coupling @ border
        return ordered[self._rank]

    def joint(self, unknowns: Array) -> Array:
        """The covariance of any unknowns."""
        if not self._banded:
            return self._border_inverse[unknowns[:, None], unknowns]
        units = np.zeros((len(self._rank), len(unknowns)))
        units[unknowns, np.arange(len(unknowns))] = 1.0
        return self.solve(units)[unknowns]

    def blocks(self, unknowns: Array) -> Array:
        """Covariances `(q, k, k)` of sets `(q, k)` whose groups share a row. -1 gives zeros."""
        given = unknowns >= 0
        mask, rank = given[:, :, None] & given[:, None, :], self._rank[unknowns]
        if not self._banded:
            return self._border_inverse[rank[:, :, None], rank[:, None, :]] * mask
        inside = given & (rank < self._banded)
        place = np.where(inside, rank, 0)
        through = self._coupling[place] * inside[..., None]
        through[(*(given & ~inside).nonzero(), rank[given & ~inside] - self._banded)] = -1.0
        covariance = through @ self._border_inverse @ through.transpose(0, 2, 1)

        both, strips = inside[:, :, None] & inside[:, None, :], self._band_inverse
        low = np.minimum(place[:, :, None], place[:, None, :])
        high = np.maximum(place[:, :, None], place[:, None, :])
        return covariance + both * strips[low, both * (high - low + low % (strips.shape[1] // 2))]

    def _factorise(self, normal: Any, damping: Array, width: int) -> bool:
        banded, size = self._banded, len(self._rank)
        if banded:
            entries = normal.tocoo()
            row, column = self._rank[entries.row], self._rank[entries.col]
            damping = damping[np.argsort(self._rank)]
            band, sides = np.zeros((width + 1, banded), order="F"), np.zeros((size, size - banded))
            lower, aside = (row >= column) & (row < banded), column >= banded
            band[(row - column)[lower], column[lower]] = entries.data[lower]
            sides[row[aside], column[aside] - banded] = entries.data[aside]
            band[0] += damping[:banded]
            self._band, failed = lapack.dpbtrf(band, lower=1, overwrite_ab=1)
            if failed:
                return False
            self._coupling = sides[:banded]
            if size > banded:
                self._coupling = lapack.dpbtrs(self._band, sides[:banded], lower=1)[0]
            border = sides[banded:] - sides[:banded].T @ self._coupling
        else:
            border = normal.toarray() if sparse.issparse(normal) else normal.copy()
        self._border, failed = border, 0
        if len(border):
            border.flat[:: len(border) + 1] += damping[banded:]
            self._border, failed = lapack.dpotrf(border, lower=1)
        return not failed

    def _solve_border(self, right: Array) -> Array:
        return lapack.dpotrs(self._border, right, lower=1)[0] if right.size else right

    @cached_property
    def _border_inverse(self) -> Array:
        return self._solve_border(np.eye(len(self._border)))

    @cached_property
    def _band_inverse(self) -> Array:
        """The band's inverse in strips `(n, 2 s)`: each `s` rows hold their diagonal block and the next."""
        s = max(len(self._band) - 1, 32)
        count = -(-self._banded // s)
        strips, later = np.empty((count, s, 2 * s)), np.zeros((s, s))
        for k in reversed(range(count)):
            stored = self._band[:, k * s : (k + 1) * s].T
            padded = np.zeros((s, 2 * s + 1))
            padded[:, 0] = 1.0
            padded[: len(stored), : stored.shape[1]] = stored
            upper = padded.ravel()[: 2 * s * s].reshape(s, 2 * s)  # each row moves right by its number
            inverse = lapack.dtrtri(upper[:, :s])[0]
            gain = inverse @ upper[:, s:]
            strips[k, :, s:] = beside = -gain @ later
            strips[k, :, :s] = later = inverse @ inverse.T - beside @ gain.T
        return strips.reshape(count * s, 2 * s)
