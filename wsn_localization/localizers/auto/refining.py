"""Solving a whole stretch of the log: the poses, the calibration and the noise in turn."""

import numpy as np

from wsn_localization.localizers.auto.graph import Graph, Network
from wsn_localization.localizers.auto.learning import Probes, learn
from wsn_localization.localizers.auto.problem import Problem
from wsn_localization.localizers.auto.sightings import Sightings
from wsn_localization.model.arrays import Array

_ANNEALINGS = 6
_FAR = 3.5  # deviations
_STEADY = 0.1  # learning ends when no variance changes by a larger share


def settled(network: Network, graph: Graph, calibrating: bool, iterations: int) -> Problem:
    """Solved from the knots as they stand. Where most rows are far off, they are not yet called outliers."""
    problem = network.problem(graph, calibrating)
    sightings = [
        (k, part, part.sigma) for k, part in enumerate(problem.factors) if isinstance(part, Sightings)
    ]
    widest = np.inf
    for _ in range(_ANNEALINGS):
        leeway = [
            max(np.median(np.abs(problem.residuals[k] / sigma)) / 0.6745, 1.0) for k, _, sigma in sightings
        ]
        for (_, part, sigma), factor in zip(sightings, leeway, strict=True):
            part.sigma = sigma * factor
        problem.solve(iterations, tolerance(problem))
        if not 1.5 < max(leeway, default=1.0) < widest / 1.5:
            break
        widest = max(leeway)
    network.adopt(problem.x, graph.knots)
    return problem


def tolerance(problem: Problem) -> float:
    """A loss that leaves the unknowns a small part of a deviation from their best."""
    return 0.01 + 1e-3 * len(problem.entries)


def refined(
    network: Network, graph: Graph, rng: np.random.Generator, rounds: int, iterations: int
) -> tuple[Problem, Probes]:
    """Solved, with up to `rounds` of learning the noise."""
    problem = settled(network, graph, True, iterations)
    probes = Probes(problem, rng)
    probes.adopt(network.noise)
    for _ in range(rounds):
        change = learn(network, problem, probes)
        problem.solve(iterations, tolerance(problem))
        if change < _STEADY:
            break
    network.adopt(problem.x, graph.knots)
    return problem, probes


def outliers(problem: Problem, since: float = -np.inf) -> int:
    """How many values after a time are far off, and so count for little."""
    parts = zip(problem.factors, problem.residuals, strict=True)
    return sum(
        int(np.sum((np.abs(residual) > _FAR * part.sigma) & (part.rows.time > since)))
        for part, residual in parts
        if isinstance(part, Sightings)
    )


def misfits(problem: Problem, n: int) -> tuple[Array, Array]:
    """For each node, how many of its rows are far off, and how many it has."""
    far, every = np.zeros(n), np.zeros(n)
    for part, residual in zip(problem.factors, problem.residuals, strict=True):
        if isinstance(part, Sightings):
            row, end = part.rows.sought.nonzero()
            node = part.rows.node[row, end]
            far += np.bincount(node, (np.abs(residual) > _FAR * part.sigma)[row], n)
            every += np.bincount(node, minlength=n)
    return far, every
