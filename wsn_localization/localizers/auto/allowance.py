"""What is added to the covariances of least squares for errors that last.

The part of such an error that looks like a shift of the node leaves no residual, so it cannot be measured.
It is taken to be there in so far as the rest is: where errors repeat, averaging is not trusted.
"""

from dataclasses import dataclass

import numpy as np

from wsn_localization.localizers.auto.graph import Network
from wsn_localization.localizers.auto.knots import Knots
from wsn_localization.localizers.auto.learning import Probes
from wsn_localization.localizers.auto.noise import KINDS
from wsn_localization.localizers.auto.problem import Problem
from wsn_localization.model.arrays import Array, Table, norm
from wsn_localization.model.sensing import COMPASS

_SHIFTS = 24  # samples of the links' errors
_WHOLLY = 0.3  # with this share of the variance seen to repeat, the distrust is complete
_WIDENING = 2.0  # what complete distrust adds to a covariance, in multiples of it


@dataclass(frozen=True, eq=False)
class Allowance(Table):
    factor: Array
    added: Array  # (n, d, d)

    @classmethod
    def none(cls, n: int, d: int) -> "Allowance":
        return cls(np.ones(n), np.zeros((n, d, d)))

    @classmethod
    def of(cls, network: Network, knots: Knots, problem: Problem, probes: Probes) -> "Allowance":
        """For every knot."""
        d, (distrust, one_reading) = network.d, _distrust(network, probes)
        added = np.zeros((len(knots), d, d))
        if distrust.any():
            shifts = np.vstack(
                [probes.lasting_shifts(network.noise, network.calibration.doubt, _SHIFTS), np.zeros(_SHIFTS)]
            )
            moved = shifts[problem.column[network.base + 4 * np.arange(len(knots))[:, None] + np.arange(d)]]
            added = moved @ moved.transpose(0, 2, 1) / _SHIFTS
        # However often a fixed node is read, it is then known no better than from one reading.
        floor = distrust * one_reading * ~network.moving
        return cls(1 + _WIDENING * distrust[knots.node], added + floor[knots.node, None, None] * np.eye(d))

    def widened(self, covariance: Array) -> Array:
        return self.factor[:, None, None] * covariance + self.added


def _distrust(network: Network, probes: Probes) -> tuple[Array, Array]:
    """For each node: how far its readings repeat their errors, and the variance that one leaves it with."""
    n, share = len(network.nodes), np.minimum(network.noise.repeated / _WHOLLY, 1.0) ** 3
    rows, information, distrusted = np.zeros(n), np.zeros(n), np.zeros(n)
    for part in probes.repeats:
        if part.kind != COMPASS:
            row, end = part.rows.sought.nonzero()
            node, each = part.rows.node[row, end], (norm(part.gradient) / part.sigma)[row] ** 2
            rows += np.bincount(node, minlength=n)
            information += np.bincount(node, each, n)
            distrusted += np.bincount(
                node, each * share[part.kind + KINDS * ~np.isnan(part.rows.sigma[row])], n
            )
    information = np.maximum(information, 1e-12)
    return distrusted / information, rows / information
