"""Outliers in a solved problem, and the likelihood-ratio test of a node's place against its fix."""

import numpy as np

from wsn_localization.localizers.auto.graph import reading_factors
from wsn_localization.localizers.auto.network import Network
from wsn_localization.localizers.initialization.fixes import Fixes
from wsn_localization.localizers.initialization.hypotheses import OUTLIER
from wsn_localization.model.arrays import Array, norm, trace
from wsn_localization.optimization.problem import Problem

# Statistical.
SUSPECT = 0.3  # the share of outliers at which a node may be lost
_BETTER = 4.0  # nats for which a node in doubt is moved
_FAR_BETTER = 12.0  # and one that is tracked
_CONVINCING = 8  # readings, before a fixed node is moved: junk can agree by chance


def refuted(network: Network, nodes: Array, held: Array, fixes: Fixes, eager: bool) -> Array:
    """Which of some placed nodes fit far better at their fix than where they are `held`."""
    d, in_doubt, variance = network.d, network.in_doubt[nodes], network.variance[nodes]
    apart = norm(fixes.best[:, :2] - held[:, :2]) ** 2
    elsewhere = apart > 9 * (trace(fixes.covariance[:, :d, :d]) * (not eager) + variance)
    enough = fixes.count >= np.where(network.moving[nodes], d + 1, _CONVINCING)
    lost = (fixes.gain > _FAR_BETTER) & (fixes.outliers < SUSPECT * fixes.count) & fixes.ready & enough
    lost &= ~(fixes.blocked & network.moving[nodes])
    return np.where(eager | in_doubt, fixes.gain > _BETTER, lost) & (elsewhere | in_doubt)


def outliers_by_node(problem: Problem, n: int) -> tuple[Array, Array]:
    """For each node: how many of its readings are outliers, and how many it has."""
    outliers, every = np.zeros(n), np.zeros(n)
    for factor, residual in reading_factors(problem):
        row, end = factor.readings.sought.nonzero()
        node = factor.readings.node[row, end]
        outliers += np.bincount(node, (np.abs(factor.scores(residual)) > OUTLIER)[row], n)
        every += np.bincount(node, minlength=n)
    return outliers, every


def count_outliers(problem: Problem, since: float = -np.inf) -> int:
    """Among the readings after a time."""
    return sum(
        int(np.sum((np.abs(factor.scores(residual)) > OUTLIER) & (factor.readings.time > since)))
        for factor, residual in reading_factors(problem)
    )
