"""Finite differences for factors: as an oracle for Jacobians, and to write a test's factor in a few lines."""

import numpy as np

from wsn_localization.optimization.factors import Factor


def numeric_jacobians(residual, keys, values, step=1e-6):
    """By each of `keys`. One variable moves at a time, so two ends on one variable add up as they should."""
    found = []
    for type, key, axes in keys:
        jacobian = np.zeros((*residual(values).shape, key.shape[1], len(axes)))
        for each in np.unique(key[key >= 0]):
            first = (key == each) & (np.cumsum(key == each, axis=1) == 1)
            for place, axis in enumerate(axes):
                sides = []
                for sign in (1, -1):
                    moved, delta = values.copy(), sign * step * np.eye(type.manifold.dof)[[axis]]
                    moved.set(type, [each], type.manifold.retract(values.at(type, [each]), delta))
                    sides.append(residual(moved))
                jacobian[..., place] += first[:, None] * ((sides[0] - sides[1]) / (2 * step))[..., None]
        found.append(jacobian.reshape(*jacobian.shape[:2], -1))
    return found


class Numeric(Factor):
    """`function` gets the `(m, k, size)` values of each of `keys`, and gives whitened residuals."""

    def __init__(self, function, values, *keys):
        self.keys, self._function = keys, function
        self.sigma = np.ones(self._residual(values).shape)

    def linearize(self, values):
        return self._residual(values), numeric_jacobians(self._residual, self.keys, values)

    def _residual(self, values):
        return self._function(*(values.at(each.type, each.key) for each in self.keys))


def assert_jacobians_match(problem, rng, step=1e-6, tolerance=1e-3):
    """Of every factor as the problem uses it, along a random step of all its unknowns."""
    direction = np.append(rng.normal(0, step, problem.size), 0.0)
    start = problem.values.copy()
    exact = [np.concatenate(factor.linearize(start)[1], axis=2) for factor in problem.factors]
    problem.retract(direction[:-1])
    ahead = [factor.linearize(problem.values)[0] for factor in problem.factors]
    problem.retract(-2 * direction[:-1])
    for factor, columns, jacobian, later in zip(problem.factors, problem.columns, exact, ahead, strict=True):
        found = (later - factor.linearize(problem.values)[0]) / 2
        expected = np.einsum("mrc,mc->mr", jacobian, direction[columns])
        np.testing.assert_allclose(found, expected, atol=tolerance * step, err_msg=type(factor).__name__)
    problem.retract(direction[:-1])
