"""Outliers in a solved problem."""

import numpy as np

from wsn_localization.localizers.auto.graph import reading_factors
from wsn_localization.localizers.initialization.hypotheses import OUTLIER
from wsn_localization.model.arrays import Array
from wsn_localization.optimization.problem import Problem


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
