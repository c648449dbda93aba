"""Batch re-optimization of a long stretch of the log: the states and the noise in turn.

Fixed nodes that may be in a wrong place are then initialized again, and the solve is repeated if any moves.
"""

from dataclasses import dataclass

import numpy as np

from wsn_localization.localizers.auto.graph import Graph, adopt, linearized
from wsn_localization.localizers.auto.integrity import outliers_by_node
from wsn_localization.localizers.auto.network import Network, NodeStatus
from wsn_localization.localizers.auto.noise.first_guess import guess_noise, guess_signal_level
from wsn_localization.localizers.auto.noise.learner import NoiseLearner
from wsn_localization.localizers.auto.placement import place_by_fixes, place_regardless
from wsn_localization.localizers.initialization.buffer import SLOTS, Pending
from wsn_localization.model.arrays import some
from wsn_localization.optimization.problem import Problem
from wsn_localization.optimization.work import Work

# Size limits.
_FEW_NODES = 64  # up to here, every fixed node is initialized again
_FIX_WORK = 100  # residuals for each reading of a fix: its hypotheses times their iterations
# Statistical.
_STEADY = 0.1  # learning ends when no variance changes by a larger share
_SUSPECT = 0.1  # the share of outliers at which a fixed node is initialized again


@dataclass(frozen=True)
class Effort:
    rounds: int  # of learning the noise
    repairs: int
    group: int  # how many nodes are initialized again in one piece of work


def tolerance(problem: Problem) -> float:
    """A cost that leaves the unknowns a small part of a deviation from their best."""
    return 0.01 + 1e-3 * problem.size


def solved(network: Network, graph: Graph, calibrating: bool, iterations: int) -> Work[Problem]:
    """Solved from the keyframes as they stand."""
    problem = yield from linearized(network, graph, calibrating)
    yield from problem.solve(iterations, tolerance(problem))
    adopt(network, graph, problem.values)
    return problem


def reoptimized(
    network: Network, graph: Graph, rng: np.random.Generator, effort: Effort
) -> Work[tuple[Problem, NoiseLearner]]:
    """Changes the network and the keyframes."""
    guess_noise(network, graph.readings)
    guess_signal_level(network, graph.readings)
    yield len(graph.readings)
    result = yield from _learnt(network, graph, rng, effort.rounds)
    for _ in range(effort.repairs):
        if not (yield from _repair(network, graph, result[0], effort.group)):
            break
        result = yield from _learnt(network, graph, rng, effort.rounds)
    return result


def _learnt(
    network: Network, graph: Graph, rng: np.random.Generator, rounds: int
) -> Work[tuple[Problem, NoiseLearner]]:
    iterations = 2 + 2 * rounds
    problem = yield from solved(network, graph, True, iterations)
    learner = NoiseLearner(network, problem, rng)
    yield from learner.start()
    for _ in range(rounds if problem.size else 0):
        change = yield from learner.learn()
        yield from problem.solve(iterations, tolerance(problem))
        if change < _STEADY:
            break
    adopt(network, graph, problem.values)
    return problem, learner


def _repair(network: Network, graph: Graph, problem: Problem, group: int) -> Work[bool]:
    """Whether any node has moved."""
    n, fixed = len(network.nodes), network.nodes.unknown & ~network.moving
    outliers, every = outliers_by_node(problem, n)
    suspects = fixed & (network.in_doubt | (outliers > _SUSPECT * every) | (n <= _FEW_NODES))
    if not some(suspects):
        return False
    pending = Pending.of(graph.readings, suspects)
    yield len(pending)
    mirrored = fixed & (network.status == NodeStatus.MIRRORED)
    if some(mirrored) and len(graph.readings) > 2 * network.readings_at_mirror:
        network.status[mirrored], network.readings_at_mirror = NodeStatus.WAITING, len(graph.readings)
        return len(place_regardless(network, graph.keyframes, pending)) > 0
    part, moved = (np.cumsum(suspects) - 1)[pending.subject] // group, 0
    for each in np.unique(part):
        own = pending.where(part == each)
        moved += len(place_by_fixes(network, graph.keyframes, own, eager=True))
        yield len(own) + _FIX_WORK * min(len(own), SLOTS * group)
    return moved > 0
