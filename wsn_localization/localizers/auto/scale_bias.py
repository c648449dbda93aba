"""The scale bias of a map that is built from bearings, and Laplace's correction of it.

Bearings fit a small map as well as a large one, and a small one has smaller errors of motion, so the most
likely map is too small. But a large map fits the bearings in more ways. The mean of the posterior lies at
δ = -½ H⁻¹ ∇ log det H from its mode, which pushes the ends of each bearing apart by that bearing's leverage.
"""

import numpy as np

from wsn_localization.localizers.auto.factors import MeasurementFactor
from wsn_localization.model.arrays import Array
from wsn_localization.model.measurements.base import Antenna
from wsn_localization.optimization.problem import Problem

_DRAWS = 16  # size limit
_LINEAR = 0.2  # statistical: the correction holds for distances that are known to this share


def scale_correction(problem: Problem, rng: np.random.Generator) -> Array:
    """The step δ."""
    force = np.zeros(problem.size)
    for factor, linear, whitening, columns in zip(
        problem.factors, problem.linear, problem.whitening, problem.columns, strict=True
    ):
        if not (
            isinstance(factor, MeasurementFactor)
            and factor.model.angular
            and len(factor.ends) == 2
            and problem.size
        ):
            continue
        errors = problem.cholesky().solve(
            problem.jacobian.T @ rng.standard_normal((problem.jacobian.shape[0], _DRAWS))
        )
        gradient = factor.gradients[1].position
        across, along = (
            _slopes(factor, each, columns.shape[1])
            for each in (gradient, gradient[:, [1, 0, 2]] * [1, -1, 0])
        )
        leverage, doubt = np.zeros((2, len(factor)))
        for error in np.vstack([errors, np.zeros(_DRAWS)]).T:
            whole, moved, stretched = (
                np.einsum("mk,mk->m", each, error[columns]) for each in (linear.jacobian[:, 0], across, along)
            )
            leverage += whole * moved * whitening[:, 0] ** 2 / _DRAWS
            doubt += stretched**2 / _DRAWS
        leverage *= doubt < _LINEAR**2
        # Where each node starts is no evidence: a field is no likelier for being large.
        starts = 2 * len(np.unique(factor.readings.node[factor.readings.sought]))
        push = along * leverage[:, None] * (1 - starts / max(leverage.sum(), starts, 1))
        force += np.bincount(columns.ravel() + 1, push.ravel(), problem.size + 1)[1:]
    return problem.cholesky().solve(force) if force.any() else force


def _slopes(factor: MeasurementFactor, gradient: Array, width: int) -> Array:
    """The derivatives `(m, width)` of any function of the target's position less the observer's."""
    parts = [each[:, 0] for each in factor.chained([Antenna(-gradient), Antenna(gradient)])]
    return np.hstack([*parts, np.zeros((len(gradient), width - sum(each.shape[1] for each in parts)))])
