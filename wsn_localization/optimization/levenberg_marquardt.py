"""The Levenberg-Marquardt loop, the only one of the general methods.

Each step solves (JᵀWJ + λ D) δ = -JᵀW r, where D = 1 / scale² makes the variables' units alike. It starts
as Gauss-Newton, with λ = 0. After a step that fails, λ becomes the curvature along that step, which about
halves it. See Madsen, Nielsen and Tingleff, "Methods for Non-Linear Least Squares Problems".

It drives many independent problems at once: a sparse graph is a batch of one.
"""

from typing import NamedTuple, Protocol

import numpy as np

from wsn_localization.model.arrays import Array
from wsn_localization.optimization.work import Work

_RETRIES = 8  # size limit: failed steps, beyond the iterations asked for


class StepTrial(NamedTuple):
    """Of a step, for each problem that took it."""

    predicted: Array  # the fall in cost by the linearization
    actual: Array
    length: Array  # δᵀDδ


class LeastSquares(Protocol):
    count: int  # of the problems

    def try_step(self, active: Array, damping: Array) -> Work[StepTrial]:
        """Take a damped Gauss-Newton step in the `active` problems."""

    def conclude(self, active: Array, accepted: Array, trial: StepTrial) -> Array:
        """Take back the steps that are not accepted. Gives which problems are still worth solving."""


def levenberg_marquardt(problem: LeastSquares, iterations: int, tolerance: Array | float) -> Work[Array]:
    """Gives which problems ended with a step that changed the cost by less than `tolerance`."""
    damping, steps = np.zeros(problem.count), np.zeros(problem.count)
    converged, active = np.zeros(problem.count, dtype=bool), np.arange(problem.count)
    for _ in range(iterations + _RETRIES):
        used, least = damping[active], tolerance[active] if isinstance(tolerance, np.ndarray) else tolerance
        trial = yield from problem.try_step(active, used)
        predicted, actual, length = trial
        small = (predicted < least) & (np.abs(actual) < 2 * least)
        accepted = (actual > 0) | small
        curvature = 2 * predicted / np.maximum(length, 1e-300)
        eased = np.where(actual > predicted / 2, used / 10, used + curvature / 2)
        damping[active] = np.where(accepted, eased, np.maximum(4 * used, 2 * curvature))
        steps[active] += accepted
        converged[active] = small
        active = active[problem.conclude(active, accepted, trial) & ~small & (steps[active] < iterations)]
        if not len(active):
            break
    return converged
