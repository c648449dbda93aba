"""Undoing the shrinkage of a map that is built from bearings.

Bearings fit a small map as well as a large one, and a small one has smaller errors of motion, so least
squares shrinks it. But a large map can fit the bearings in more ways. Counting those (Laplace's correction)
pushes the ends of each bearing apart, by the share that the bearing has in fixing them.
"""

import numpy as np

from wsn_localization.localizers.auto.problem import Problem
from wsn_localization.localizers.auto.sightings import Sightings
from wsn_localization.model.arrays import Array
from wsn_localization.model.sensing import BEARING

_SAMPLES = 16
_LINEAR = 0.2  # the correction holds for distances that are known to this share


def dilation(problem: Problem, rng: np.random.Generator) -> Array:
    """What to add to the solved vector."""
    shift = np.zeros(len(problem.x))
    for part, slopes, scale in zip(problem.factors, problem.slopes, problem.scales, strict=True):
        if not (isinstance(part, Sightings) and part.kind == BEARING and len(problem.entries)):
            continue
        jacobian, column = problem.jacobian(), problem.column[part.index]
        errors = problem.factor().solve(jacobian.T @ rng.standard_normal((jacobian.shape[0], _SAMPLES)))
        across, along = (
            part.slopes_of(part.gradient),
            part.slopes_of(part.gradient[:, [1, 0, 2]] * [1, -1, 0]),
        )
        share, doubt = np.zeros((2, len(scale)))
        for error in np.vstack([errors, np.zeros(_SAMPLES)]).T:
            whole, moved, stretched = (
                np.einsum("mk,mk->m", of, error[column]) for of in (slopes, across, along)
            )
            share += whole * moved * scale**2 / _SAMPLES
            doubt += stretched**2 / _SAMPLES
        share *= doubt < _LINEAR**2
        # Where each node starts is no evidence: a field is no likelier for being large.
        starts = 2 * len(np.unique(part.rows.node[part.rows.sought]))
        push = along * share[:, None] * (1 - starts / max(share.sum(), starts, 1))
        force = np.bincount(column.ravel() + 1, push.ravel(), len(problem.entries) + 1)[1:]
        shift[problem.entries] = problem.factor().solve(force)
    return shift
