"""A stretch of a log as a least-squares problem."""

from dataclasses import dataclass, replace

import numpy as np

from wsn_localization.localizers.auto.calibration import Calibration
from wsn_localization.localizers.auto.factors import Expectation, Factor, Guess, Prior
from wsn_localization.localizers.auto.knots import Knots
from wsn_localization.localizers.auto.movement import Coasting, Legs, wandering
from wsn_localization.localizers.auto.noise import Noise, Repeats
from wsn_localization.localizers.auto.problem import Problem
from wsn_localization.localizers.auto.rows import Rows
from wsn_localization.localizers.auto.sightings import Sightings
from wsn_localization.localizers.auto.summary import MAX_JOINT, STAY, Summary
from wsn_localization.model.arrays import Array, column, norm, some
from wsn_localization.model.records import Nodes, Role
from wsn_localization.model.sensing import (
    BEARING,
    COMPASS,
    MAX_SIGMA,
    MIN_SIGMA,
    compass_model,
    dimensions,
    sensing_models,
)
from wsn_localization.model.settings import Settings

_FEW = 8  # rows: fewer reveal no calibration, and would only be explained away by one


@dataclass(frozen=True, eq=False)
class Graph:
    knots: Knots
    rows: Rows
    summary: Summary  # of all earlier rows


class Network:
    """What holds for the whole log: the nodes, and what has been learnt of their devices."""

    def __init__(self, nodes: Nodes, settings: Settings) -> None:
        self.nodes, self.settings, self.d = nodes, settings, dimensions(nodes, settings)
        self.models = (*sensing_models(settings), compass_model(settings))
        self.calibration, self.noise = Calibration(nodes, settings), Noise(nodes, settings, self.models)
        self.base = len(self.calibration)  # where the knots start in the vector of unknowns
        self.level = nodes.unknown & np.isnan(nodes.pose[:, 2]) & (self.d == 2)
        self.placed = np.zeros(len(nodes), dtype=bool)  # whether a node's knots are worth refining
        self.moving = nodes.role == Role.MOBILE  # a sensor too, once its odometry says so
        self.blur = np.zeros(len(nodes))  # the variance per axis of each placed node's position
        self.turns = norm(nodes.offset[:, :2]) > 0  # whether its yaw bears on any row
        # The deviation of each node's first pose about `guess`; infinite where it has none.
        self.guess = nodes.pose.copy()
        stated = np.clip(nodes.sigma, MIN_SIGMA, MAX_SIGMA)[:, None] + 0 * nodes.pose
        self.guess_sigma = np.where(nodes.unknown[:, None] & ~np.isnan(stated), stated, np.inf)

    def note_turning(self, rows: Rows) -> None:
        self.turns[rows.node[(rows.kind == BEARING) | (rows.kind == COMPASS), 0]] = True

    def vector(self, knots: Knots) -> Array:
        return np.concatenate([self.calibration.value, knots.pose.ravel()])

    def adopt(self, x: Array, knots: Knots) -> None:
        self.calibration.value[:], knots.pose[:] = x[: self.base], x[self.base :].reshape(-1, 4)

    def sightings(self, rows: Rows, knots: Knots, x: Array) -> list[Sightings]:
        """Weighed, by kind."""
        found = []
        for kind in np.bincount(rows.kind).nonzero()[0]:
            part = Sightings(
                rows.where(rows.kind == kind), knots, self.nodes.offset, self.level, self.base, self.d
            )
            part.linearise(x)
            self.noise.weigh(part)
            found.append(part)
        return found

    def problem(self, graph: Graph, calibrating: bool) -> Problem:
        """Over the placed nodes. The calibration stands still unless `calibrating`."""
        knots, x = graph.knots, self.vector(graph.knots)
        rows = graph.rows.where(graph.rows.among(self.placed))
        factors = self._factors(replace(graph, rows=rows), x, self.placed[knots.node] & ~knots.folded)
        calibrating = calibrating and (len(rows) >= _FEW or len(graph.summary) > 0)
        free = self._free(knots, calibrating)
        if calibrating:
            calibration, open_ = self.calibration, _used(factors, free)
            open_ = open_[open_ < self.base]
            adopted = ~np.isnan(calibration.adopted[open_, 0])
            factors.append(Prior(open_[adopted], *calibration.adopted[open_[adopted]].T))
            open_ = open_[~adopted]
            factors.append(
                Expectation(open_, calibration.family[open_], calibration.usual, calibration.width)
            )
        return Problem(factors, x, free, self._group(knots))

    def folded(self, graph: Graph, cut: float, long: bool) -> Graph:
        """With all up to the time `cut` moved into the summary. A `long` stretch shows which rows repeat."""
        knots, x, done = graph.knots, self.vector(graph.knots), graph.rows.time <= cut
        # The first knot after the cut counts as old: rows before the cut lean on it.
        old = np.append(True, knots.time[:-1] < cut)
        old[knots.first] = True
        # A velocity needs two knots to go on from, and odometry one.
        outlived = np.append(old[1:] & (knots.node[1:] == knots.node[:-1]), False)
        stays = ~outlived | (~knots.driven & ~np.append(outlived[1:], False))
        folding = old & self.placed[knots.node] & (knots.folded | (knots.first != knots.last)[knots.node])
        rows = graph.rows.where(done & graph.rows.among(self.placed))
        factors = self._factors(replace(graph, rows=rows), x, folding & ~knots.folded)
        for factor in factors:
            if long and isinstance(factor, Sightings):
                self.noise.weigh(factor, Repeats.of(factor, x))

        kept = _used(
            factors, self._free(knots, True) & np.append(np.ones(self.base, dtype=bool), stays.repeat(4))
        )
        joint = len(kept) <= MAX_JOINT and len(graph.summary) <= 1
        kept, summary = kept if joint else kept[kept >= self.base], Summary.none()
        if len(kept):
            factors.append(Prior(kept, x[kept], column(STAY**-0.5, len(kept))))
            group = self._group(knots)
            if not joint:
                group[kept] = group[self.base + 4 * knots.last[knots.node[(kept - self.base) // 4]]]
            problem = Problem(factors, x, self._free(knots, joint), group)
            problem.reweigh()
            summary = Summary.of(problem, kept, knots, self.base, joint)
        knots = replace(knots, folded=knots.folded | folding)
        return Graph(knots[stays], graph.rows.where(~done), summary)

    def _factors(self, graph: Graph, x: Array, fresh: Array) -> list[Factor]:
        """`fresh` are the knots whose guess, or tie to the knot before, is to count."""
        knots, base, noise = graph.knots, self.base, self.noise
        factors: list[Factor] = [*self.sightings(graph.rows, knots, x)]
        tied = fresh & knots.linked
        tied[knots.first] = False
        leg = knots.driven & np.roll(knots.driven, 1)
        driven, coasting = (tied & leg).nonzero()[0], (tied & ~leg).nonzero()[0]
        if len(driven):
            legs = Legs(knots, driven, noise.motion, base)
            factors += [legs, legs.rests] if len(legs.rests.index) else [legs]
            factors += [wandering(knots, driven, base, 2)] if self.d == 3 else []
        if len(coasting):
            factors.append(Coasting(knots, coasting, noise.motion, noise.speed, base, self.d))
            turning = coasting[self.turns[knots.node[coasting]]]
            factors += [wandering(knots, turning, base, 3)] if len(turning) else []
        guessed = fresh[knots.first, None] & (self.guess_sigma < np.inf)
        if some(guessed):
            entries = base + 4 * knots.first[:, None] + np.arange(4)
            factors.append(Guess(entries[guessed], self.guess[guessed], self.guess_sigma[guessed]))
        return [*factors, graph.summary.factor(knots, base)] if len(graph.summary) else factors

    def _free(self, knots: Knots, calibrating: bool) -> Array:
        free = np.ones(self.base + 4 * len(knots), dtype=bool)
        free[: self.base] = calibrating and ~(
            self.calibration.fixed[self.calibration.family] | self.calibration.held
        )
        free[self.base + 2 :: 4] = self.d == 3
        return free

    def _group(self, knots: Knots) -> Array:
        """Knots in the order of time, which keeps the matrix of a team's paths in a band."""
        place = np.argsort(np.argsort(knots.time, kind="stable"))
        return np.concatenate([np.arange(self.base), self.base + place.repeat(4)])


def _used(factors: list[Factor], among: Array) -> Array:
    used = np.zeros(len(among) + 1, dtype=bool)
    for factor in factors:
        used[factor.index] = True
    return (used[:-1] & among).nonzero()[0]
