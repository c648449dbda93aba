"""The joint Gaussian over the positions and velocities of a group."""

import numpy as np

from wsn_localization.filters.base import symmetric
from wsn_localization.localizers.initialization.mds import normal_equations
from wsn_localization.model.arrays import Array


class Neighbourhood:
    """A member that is not `held` has no variance, so nothing changes it."""

    def __init__(self, n: int, d: int) -> None:
        self.held = np.zeros(n, dtype=bool)
        self.mean = np.zeros((2, n, d))  # positions, then velocities
        self.covariance = np.zeros((2 * n * d, 2 * n * d))
        self._cells = np.arange(2 * n * d).reshape(2, n, d)

    def start(self, members: Array, position: Array, covariance: Array) -> None:
        """At rest, with the joint `covariance` of their positions."""
        self.drop(members)
        cells = self._cells[0, members].ravel()
        self.held[members], self.mean[0, members] = True, position
        self.covariance[np.ix_(cells, cells)] = covariance

    def drop(self, members: Array) -> None:
        cells = self._cells[:, members].ravel()
        self.held[members], self.mean[:, members] = False, 0.0
        self.covariance[cells] = self.covariance[:, cells] = 0.0

    def disturb(self, members: Array, noise: Array) -> None:
        """Add a `(2, 2)` covariance of position and velocity on each axis."""
        cells = self._cells[:, members].reshape(2, -1)
        self.covariance[cells[:, None], cells[None]] += noise[..., None]

    def advance(self, duration: float) -> None:
        half = len(self.covariance) // 2
        self.mean[0] += duration * self.mean[1]
        self.covariance[:half] += duration * self.covariance[half:]
        self.covariance[:, :half] += duration * self.covariance[:, half:]

    def position(self, members: Array, lag: Array) -> Array:
        """Of `(m, 2)` members, `lag` seconds from now."""
        return self.mean[0, members] + lag[:, None, None] * self.mean[1, members]

    def position_covariance(self, members: Array) -> Array:
        cells = self._cells[0, members].ravel()
        return self.covariance[np.ix_(cells, cells)]

    def variances(self) -> Array:
        """Of each member's position, on its average axis."""
        return np.diag(self.covariance)[self._cells[0]].mean(axis=1)

    def rows(self, members: Array, gradient: Array, lag: Array) -> tuple[Array, Array]:
        """A Jacobian's columns and values, from gradients `(m, 2, d)` by the positions of two members."""
        columns = np.concatenate(self._cells[:, members], axis=1)
        values = np.concatenate([gradient, gradient * lag[:, None, None]], axis=1)
        return columns.reshape(len(lag), -1), values.reshape(len(lag), -1)

    def predicted_variance(self, columns: Array, values: Array) -> Array:
        covariance = self.covariance[columns[:, :, None], columns[:, None, :]]
        return np.maximum(np.einsum("mi,mij,mj->m", values, covariance, values), 0)

    def update(self, columns: Array, values: Array, residual: Array, weight: Array) -> Array:
        """All rows at once, in information form; returns what is left of the residuals.

        (P⁻¹ + HᵀR⁻¹H)⁻¹ is solved for as (I + P HᵀR⁻¹H)⁻¹ P, which allows a singular P.
        """
        size = len(self.covariance)
        information, pull = normal_equations(columns, values, residual, weight, size)
        gain = np.eye(size) + self.covariance @ information
        self.covariance = symmetric(np.linalg.solve(gain, self.covariance))
        change = self.covariance @ pull
        self.mean += change.reshape(self.mean.shape)
        return residual - (values * change[columns]).sum(axis=1)
