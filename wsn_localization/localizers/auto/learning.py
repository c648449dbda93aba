"""Noise levels, from the residuals of a solved problem.

A fit soaks up a part of every error, so residuals understate the noise. Made-up errors of known size are put
through the same fit, and the noise is set so that they leave what the real ones left.
"""

import numpy as np
from scipy import sparse

from wsn_localization.localizers.auto.factors import Expectation
from wsn_localization.localizers.auto.graph import Network
from wsn_localization.localizers.auto.movement import Movement
from wsn_localization.localizers.auto.noise import FRESH, LINK, PATCH, Noise, Repeats
from wsn_localization.localizers.auto.problem import Problem
from wsn_localization.localizers.auto.sightings import Sightings
from wsn_localization.localizers.auto.widths import learn_widths
from wsn_localization.model.arrays import Array, some
from wsn_localization.model.sensing import BEARING, MIN_SIGMA, RANGE

_TAIL = 4.0  # deviations: a larger residual says nothing of the noise
_BELIEF = 4.0  # degrees of freedom that an assumed noise level counts for
_KINSHIP = 10.0  # degrees of freedom that the other nodes' motion noise counts for
_GROWTH = {RANGE: (0.0, 1.0), BEARING: (-1.0, 0.0)}  # the least and the most


class Probes:
    """Made-up errors for the rows of a problem."""

    def __init__(self, problem: Problem, rng: np.random.Generator) -> None:
        self._problem, self._rng = problem, rng
        sightings = [factor for factor in problem.factors if isinstance(factor, Sightings)]
        self.repeats = {part: Repeats.of(part, problem.x) for part in sightings}

    def weigh(self, noise: Noise) -> None:
        for sightings, repeats in self.repeats.items():
            noise.weigh(sightings, repeats)
        self._problem.reweigh()

    def adopt(self, noise: Noise) -> None:
        """Raise the noise to any leeway that the rows were given, and weigh them."""
        for sightings in self.repeats:
            classes, shape = noise.shape(sightings.kind, sightings.stated(), sightings.distance)
            leeway = np.median(sightings.sigma**2 / shape**2 / noise.variance.sum(axis=1)[classes])
            raised = np.unique(classes)
            if leeway > 2:
                noise.variance[raised, np.where(noise.given[raised], PATCH, FRESH)] += (
                    leeway - 1
                ) * noise.variance[raised].sum(axis=1)
        self.weigh(noise)

    def leftovers(self, noise: Noise, count: int) -> list[Array]:
        """By factor, residuals `(m, 4, count)`: of each part of the readings' error at the size of the whole,
        and of all errors at their own sizes."""
        problem, errors = self._problem, []
        for factor in problem.factors:
            made = np.zeros((len(factor.index), 4, count))
            made[:, 3] = self._rng.standard_normal((len(made), count))
            if isinstance(factor, Sightings):
                repeats = self.repeats[factor]
                made[:, :3] = np.stack(
                    [made[:, 3], *(self._draw(of, count) for of in (repeats.patch, repeats.link))], 1
                )
                made[:, 3] = np.einsum("mp,mpc->mc", np.sqrt(noise.shares(factor)), made[:, :3])
            errors.append(made.reshape(len(made), -1) * factor.sigma[:, None])
        scale, jacobian = np.concatenate(problem.scales)[:, None], problem.jacobian()
        whitened = np.concatenate(errors) * scale
        whitened -= jacobian @ problem.factor().solve(jacobian.T @ whitened)
        return problem.split((whitened / scale).reshape(len(scale), 4, count))

    def lasting_shifts(self, noise: Noise, doubt: Array, count: int) -> Array:
        """Samples `(unknowns, count)` of how far the answer moves, beyond what weights allow for, with the
        links' errors and with a calibration that is off by each family's `doubt`."""
        problem, errors = self._problem, []
        for factor, scale in zip(problem.factors, problem.scales, strict=True):
            made = np.zeros((len(scale), count))
            if isinstance(factor, Sightings):
                repeats = self.repeats[factor]
                size = factor.sigma * np.sqrt(noise.shares(factor)[:, LINK] * (1 - repeats.counts()[1]))
                made = self._draw(repeats.link, count) * (size * scale)[:, None]
            elif isinstance(factor, Expectation):
                beyond = np.sqrt(np.maximum((doubt[factor.family] * scale) ** 2 - 1, 0))
                made = self._rng.standard_normal(made.shape) * beyond[:, None]
            errors.append(made)
        return problem.factor().solve(problem.jacobian().T @ np.concatenate(errors))

    def _draw(self, group: Array, count: int) -> Array:
        return self._rng.standard_normal((group.max() + 1, count))[group]


def learn(network: Network, problem: Problem, probes: Probes) -> float:
    """One round. Returns the largest change of a variance, as a logarithm."""
    noise, rows = network.noise, sum(len(scale) for scale in problem.scales)
    before = np.concatenate([noise.variance.sum(axis=1), noise.motion.ravel()])
    leftovers = probes.leftovers(noise, int(np.clip(60_000 // rows, 1, 8)))
    if some(noise.freedom > 0):  # before that, a bias cannot be told from noise
        learn_widths(network.calibration, noise, problem, probes.repeats)
    for factor, residual, leftover in zip(problem.factors, problem.residuals, leftovers, strict=True):
        if isinstance(factor, Sightings):
            _learn_readings(noise, factor, probes.repeats[factor], residual, leftover)
        elif isinstance(factor, Movement):
            _learn_motion(noise, factor, residual, leftover[:, 3])
    probes.weigh(noise)
    return float(
        np.abs(np.log(np.concatenate([noise.variance.sum(axis=1), noise.motion.ravel()]) / before)).max()
    )


def _learn_readings(
    noise: Noise, sightings: Sightings, repeats: Repeats, residual: Array, leftover: Array
) -> None:
    kind = sightings.kind
    classes, shape = noise.shape(kind, sightings.stated(), sightings.distance)
    for which in np.unique(classes):
        total, member = noise.variance[which].sum(), classes == which
        real, made = residual / sightings.sigma, leftover / sightings.sigma[:, None, None]
        seen = np.sqrt(np.mean(made[member, 3] ** 2))
        typical = max(np.median(np.abs(real[member])) / 0.6745, seen / 2)
        inlier = (member & (np.abs(real) <= _TAIL * typical)).nonzero()[0]
        freedom = len(inlier) * seen**2
        if freedom < 0.5:
            continue
        errors = np.hstack([real[inlier, None], made[inlier].reshape(len(inlier), -1)])
        spreads = _spreads(errors, repeats.patch[inlier], repeats.link[inlier])
        expected = spreads[:, 1:].reshape(3, 4, -1).mean(axis=2)
        shares, repeated = _refit(
            noise.variance[which] / total, expected[:, :3], spreads[:, 0] - expected[:, 3], noise.given[which]
        )
        variance = shares * total
        if not noise.given[which]:
            variance[FRESH] = max(variance[FRESH], 0.02 * variance.sum(), MIN_SIGMA**2)
            doubt = _BELIEF / (freedom + _BELIEF)
            variance[FRESH] += doubt**2 * noise.assumed[which]
            variance[1:] *= 1 - doubt
        noise.variance[which], noise.freedom[which] = variance, freedom
        noise.repeated[which] = repeated / shares.sum()
        if which in _GROWTH and not noise.given[which] and freedom > 100:
            _learn_growth(noise, kind, sightings.distance[inlier], residual[inlier], shape[inlier])


def _spreads(errors: Array, patch: Array, link: Array) -> Array:
    """Sums of squares `(3, columns)`: within patches, between the patches of a link, and between links."""
    sums = [np.einsum("mc,mc->c", errors, errors)]
    for group in (patch, link):
        members = sparse.csc_matrix((np.ones(len(group)), group, np.arange(len(group) + 1)))
        sums.append(np.maximum(np.bincount(group), 1) ** -1.0 @ (members @ errors) ** 2)
    return np.array([sums[0] - sums[1], sums[1] - sums[2], sums[2]])


def _refit(shares: Array, gains: Array, excess: Array, fresh_is_given: bool) -> tuple[Array, float]:
    """The parts in turn, from the briefest, and how much of them has been seen to repeat."""
    shares, excess, repeated = shares.copy(), excess.copy(), 0.0
    told = gains[:, FRESH] > 3.0  # whether the rows can tell a part from the next
    first = told.argmax() if told.any() else gains[:, FRESH].argmax()
    for level in range(LINK + 1):
        part = FRESH if level == first and not fresh_is_given else level
        if level > FRESH and (part == FRESH or (not told[level] and level != first)):
            excess += shares[level] * gains[:, level]
            shares[level] = 0.0
        if level == first or told[level]:
            if part == FRESH and fresh_is_given:
                continue
            # A lasting part must stand out from what chance leaves of the briefer ones.
            chance = shares[:part] @ gains[level, :part] * np.sqrt(2 / max(gains[level, FRESH], 1.0))
            change = (excess[level] - 2 * chance) / max(gains[level, part], 1e-9)
            change = max(change, -(0.9 if part == FRESH else 1.0) * shares[part])
            shares[part] += change
            excess -= change * gains[:, part]
            repeated += shares[part] * (level > first)
    return shares, repeated


def _learn_growth(noise: Noise, kind: int, distance: Array, residual: Array, shape: Array) -> None:
    usual = float(np.median(distance)) + MIN_SIGMA
    along = np.log(np.clip(distance / usual, 0.3, 5.0))
    size = np.log(np.abs(residual) + 0.1 * np.median(np.abs(residual)) + MIN_SIGMA)
    along -= along.mean()
    slope = along @ size / (along @ along + 20.0)
    noise.growth[kind], noise.usual_distance[kind] = np.clip(slope, *_GROWTH[kind]), usual


def _learn_motion(noise: Noise, movement: Movement, residual: Array, leftover: Array) -> None:
    """Each node's level, drawn towards that of all nodes as far as its own rows leave it open."""
    counted = (movement.part >= 0) & ~noise.given_motion[movement.part]
    if not some(counted):
        return
    cell, size = (movement.node * 4 + movement.part)[counted], noise.motion.size
    real = np.minimum((residual / movement.sigma)[counted] ** 2, _TAIL**2)
    made = np.mean((leftover / movement.sigma[:, None])[counted] ** 2, axis=1)
    real, freedom = (np.bincount(cell, values, size).reshape(-1, 4) for values in (real, made))
    found = np.log(noise.motion * np.clip((real + 1e-9) / (freedom + 1e-9), 0.05, 20) ** 1.5)
    usual = np.log(noise.assumed_motion)
    common = ((freedom * found).sum(axis=0) + _BELIEF * usual) / (freedom.sum(axis=0) + _BELIEF)
    level = np.clip((freedom * found + _KINSHIP * common) / (freedom + _KINSHIP), usual - 7, usual + 12)
    learnt, old = freedom.sum(axis=0) > 0, noise.motion.copy()
    noise.motion[:, learnt], noise.motion_freedom[:, learnt] = np.exp(level)[:, learnt], freedom[:, learnt]
    movement.sigma[counted] *= np.sqrt(noise.motion / old).ravel()[cell]
