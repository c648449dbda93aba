"""Factors, in batches: one object holds m rows of one kind, each with a residual vector r(x).

A row costs w ρ(‖r / σ‖). A factor whose errors are correlated whitens them in `linearize`.
"""

from abc import ABC, abstractmethod

import numpy as np

from wsn_localization.model.arrays import Array
from wsn_localization.optimization.losses import Loss, QuadraticLoss
from wsn_localization.optimization.variables import Keys, Values


class Factor(ABC):
    keys: tuple[Keys, ...]
    sigma: Array  # (m, r)
    weight: Array | float = 1.0  # (m,): below one for a row that shares its error with others
    loss: Loss = QuadraticLoss()

    def __len__(self) -> int:
        return len(self.sigma)

    @abstractmethod
    def linearize(self, values: Values) -> tuple[Array, list[Array]]:
        """The residuals `(m, r)`, predicted less measured, and their Jacobians by each of `keys`.

        A Jacobian is `(m, r, k · axes)`: by the first variable's axes, then by the second's.
        """

    def evaluate(self, residual: Array) -> tuple[Array, Array | float]:
        """Each row's cost ρ and its robust weight."""
        scores = residual / self.sigma
        return self.loss(np.einsum("mr,mr->m", scores, scores))


class PriorFactor(Factor):
    """r = x ⊖ mean, along the axes of `keys`, for one variable a row. An infinite sigma frees that axis."""

    def __init__(self, keys: Keys, mean: Array, sigma: Array, loss: Loss | None = None) -> None:
        self.keys, self.mean, self.sigma, self.loss = (keys,), mean, sigma, loss or self.loss

    def linearize(self, values: Values) -> tuple[Array, list[Array]]:
        (keys,) = self.keys
        manifold, axes = keys.type.manifold, list(keys.axes)
        difference = manifold.local(self.mean, values.at(keys.type, keys.key[:, 0]))
        jacobian = manifold.local_jacobian(difference)
        if jacobian is None:
            return difference[:, axes], [
                np.broadcast_to(np.eye(len(axes)), (len(self), len(axes), len(axes)))
            ]
        return difference[:, axes], [jacobian[:, axes][:, :, axes]]


class BetweenFactor(Factor):
    """r = (x₂ ⊖ x₁) - expected, for two variables a row on a flat manifold: a random walk."""

    def __init__(self, keys: Keys, sigma: Array, expected: Array | float = 0.0) -> None:
        self.keys, self.sigma, self._expected = (keys,), sigma, expected

    def linearize(self, values: Values) -> tuple[Array, list[Array]]:
        (keys,) = self.keys
        pair, unit = values.at(keys.type, keys.key), np.eye(len(keys.axes))
        difference = keys.type.manifold.local(pair[:, 0], pair[:, 1])[:, list(keys.axes)]
        jacobian = np.broadcast_to(np.hstack([-unit, unit]), (len(self), len(unit), 2 * len(unit)))
        return difference - self._expected, [jacobian]
