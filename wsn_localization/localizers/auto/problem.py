"""Robust least squares over a list of factors, by Levenberg and Marquardt."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from wsn_localization.filters.sparse import Cholesky, Pattern
from wsn_localization.localizers.auto.factors import Factor, Linear
from wsn_localization.model.arrays import Array

LOOSE = 1e-6  # 1/m²: holds what nothing else does, such as the frame of a relative map
_RETRIES = 8  # of a step, with ever more damping
_NOTHING = Linear(np.full((1, 1), -1), np.zeros((1, 1)), 0.0, np.ones(1))


class Problem:
    """Its unknowns are the `free` entries of `x` that some factor depends on. `x` is changed in place."""

    def __init__(self, factors: Sequence[Factor], x: Array, free: Array, group: Array) -> None:
        self.x, self.factors = x, [factor for factor in factors if len(factor.index)] or [_NOTHING]
        used = np.zeros(len(x) + 1, dtype=bool)
        for factor in self.factors:
            used[factor.index] = True
        self.entries = (used[:-1] & free).nonzero()[0]
        self.column = np.full(len(x) + 1, -1)  # of each entry; the last serves for "none"
        self.column[self.entries] = np.arange(len(self.entries))
        columns = [self.column[factor.index] for factor in self.factors]
        self._live = [(block.max(axis=0) >= 0).nonzero()[0] for block in columns]
        blocks = [block[:, live] for block, live in zip(columns, self._live, strict=True)]
        self._pattern = Pattern(blocks, group[self.entries])
        self._loose = np.full(len(self.entries), LOOSE)
        self._factor: Cholesky | None = None
        self._linear = [factor.linearise(x) for factor in self.factors]

    def solve(self, iterations: int, tolerance: float) -> bool:
        """Whether it ended with a step that was set to lower the loss by less than `tolerance`."""
        self.reweigh()
        damping, x = 0.0, self.x
        for _ in range(iterations):
            jacobian, scores, loss = self.jacobian(), self.scores(), self.loss
            gradient, start, before = jacobian.T @ scores, x[self.entries], self._linear
            for _ in range(_RETRIES):
                self._factor = Cholesky(jacobian, self._loose + damping, self._pattern.ordering)
                change = self._factor.solve(gradient)
                promise = 0.5 * change @ gradient
                x[self.entries] = start + change
                if promise < tolerance / 10:
                    self._linearise()
                    self.reweigh(keep_factor=not damping)
                    return True
                self._linearise()
                self.reweigh()
                # The curvature along the step: damping of this size halves it.
                curvature = 2 * promise / (change @ change)
                if self.loss < loss:
                    damping = damping / 10 if loss - self.loss > promise / 2 else damping + curvature / 2
                    break
                damping = max(4 * damping, 2 * curvature)
                x[self.entries], self._linear = start, before
            else:
                self.reweigh()
                return False
            if promise < tolerance and loss - self.loss < 2 * tolerance:
                return True
        return False

    def reweigh(self, keep_factor: bool = False) -> None:
        """Bring the weights up to date with the residuals, and with the factors' sigmas."""
        self.loss, self.scales = 0.0, []
        for factor, residual in zip(self.factors, self.residuals, strict=True):
            weight, loss = factor.loss(residual / factor.sigma)
            self.loss += float((factor.worth * loss).sum())
            self.scales.append(np.sqrt(factor.worth * weight) / factor.sigma)
        if not keep_factor:
            self._factor = None

    @property
    def residuals(self) -> list[Array]:
        return [residual for residual, _ in self._linear]

    @property
    def slopes(self) -> list[Array]:
        return [slopes for _, slopes in self._linear]

    def scores(self) -> Array:
        return np.concatenate([r * scale for r, scale in zip(self.residuals, self.scales, strict=True)])

    def jacobian(self) -> Any:
        parts = zip(self._linear, self._live, self.scales, strict=True)
        return self._pattern.matrix([slopes[:, live] * scale[:, None] for (_, slopes), live, scale in parts])

    def factor(self) -> Cholesky:
        """Of the information at the present answer."""
        if self._factor is None:
            self._factor = Cholesky(self.jacobian(), self._loose, self._pattern.ordering)
        return self._factor

    def covariances(self, entries: Array) -> Array:
        """Of sets `(q, k)` of entries; zero for what is no unknown."""
        if not len(self.entries):
            return np.zeros((*entries.shape, entries.shape[1]))
        return self.factor().blocks(self.column[entries])

    def split(self, values: Array) -> list[Array]:
        """Values of all rows, by factor."""
        return np.split(values, np.cumsum([len(factor.index) for factor in self.factors])[:-1])

    def _linearise(self) -> None:
        self._linear = [factor.linearise(self.x) for factor in self.factors]
