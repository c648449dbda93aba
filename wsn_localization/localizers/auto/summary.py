"""What rows that are no longer kept said of the unknowns that still are: a Gaussian, in square-root form."""

from dataclasses import dataclass

import numpy as np

from wsn_localization.localizers.auto.factors import Linear
from wsn_localization.localizers.auto.knots import Knots
from wsn_localization.localizers.auto.problem import LOOSE, Problem
from wsn_localization.model.arrays import Array, Table, rank_in_group

MAX_JOINT = 120  # unknowns: with more, each node keeps a block of its own and the calibration stands still
STAY = 1e-2  # 1/m²: holds the unknowns while their information is worked out, and is then taken away


@dataclass(frozen=True, eq=False)
class Summary(Table):
    """Blocks of `k` unknowns. Knots come and go, so an unknown is named by its node and time."""

    key: Array  # (b, k): the knot's key; -1 for the calibration
    part: Array  # (b, k): the axis, or the index in the calibration; -1 for none
    root: Array  # (b, k, k)
    target: Array  # (b, k)

    @classmethod
    def none(cls) -> "Summary":
        return cls(
            np.zeros((0, 1), dtype=complex),
            np.zeros((0, 1), dtype=int),
            np.zeros((0, 1, 1)),
            np.zeros((0, 1)),
        )

    @classmethod
    def of(cls, problem: Problem, kept: Array, knots: Knots, base: int, joint: bool) -> "Summary":
        """The marginal of the entries `kept`, each of which the problem holds with a prior of `STAY`."""
        factor, sets = problem.factor(), kept[None]
        if joint:
            covariance = factor.joint(problem.column[kept])[None]
        else:
            block = np.unique(knots.node[(kept - base) // 4], return_inverse=True)[1]
            place = rank_in_group(block)
            sets = np.full((block.max() + 1, place.max() + 1), -1)
            sets[block, place] = kept
            covariance = problem.covariances(sets)
        given, unit = sets >= 0, np.eye(sets.shape[1])
        information = np.linalg.inv(covariance + unit * ~given[:, None] / STAY)
        change = factor.solve(problem.jacobian().T @ problem.scores())[problem.column[sets]] * given
        pull = np.einsum("bij,bj->bi", information, change)

        # Scaled first: the unknowns' units differ by many orders.
        scale = np.sqrt(np.einsum("bii->bi", information))
        values, vectors = np.linalg.eigh(
            (information - (STAY + LOOSE) * unit) / scale[:, None] / scale[..., None]
        )
        size = np.sqrt(np.where(values > 1e-11, values, 0.0))
        root = size[..., None] * vectors.transpose(0, 2, 1) * (scale * given)[:, None]
        offset = np.einsum("bij,bi->bj", vectors, pull / scale) / np.where(size > 0, size, np.inf)
        target = offset + np.einsum("bij,bj->bi", root, problem.x[sets])
        posed = sets >= base
        key = np.where(posed, knots.key[np.maximum(sets - base, 0) // 4], -1)
        return cls(key, np.where(posed, (sets - base) % 4, sets), root, target)

    def factor(self, knots: Knots, base: int) -> Linear:
        entries = np.where(self.key.real >= 0, base + 4 * knots.key.searchsorted(self.key), 0) + self.part
        k = entries.shape[1]
        index, target = np.repeat(entries, k, axis=0), self.target.ravel()
        return Linear(index, self.root.reshape(-1, k), target, np.ones(len(target)))

    def without(self, nodes: Array) -> "Summary":
        """With the unknowns of the nodes in a mask marginalised: for nodes that start afresh."""
        gone = (self.key.real >= 0) & nodes[self.key.real.astype(int)]
        blocks = gone.any(axis=1)
        if not blocks.any():
            return self
        root, target = self.root.copy(), self.target.copy()
        columns = root[blocks] * gone[blocks, None]
        rest = np.eye(root.shape[1]) - columns @ np.linalg.pinv(columns, rcond=1e-9)
        root[blocks] = rest @ root[blocks] * ~gone[blocks, None]
        target[blocks] = np.einsum("bij,bj->bi", rest, target[blocks])
        return Summary(np.where(gone, -1, self.key), np.where(gone, -1, self.part), root, target)
