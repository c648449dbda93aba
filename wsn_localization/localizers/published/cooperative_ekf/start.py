"""Where the nodes are that the filter does not hold yet: least squares from several starts."""

from dataclasses import dataclass, replace

import numpy as np

from wsn_localization.localizers.initialization.localizability import Localizability, localizability
from wsn_localization.localizers.initialization.mds import (
    classical_mds,
    completed,
    normal_equations,
    own_blocks,
    pairwise,
    without_frame,
)
from wsn_localization.localizers.published.ranging import MEDIAN_TO_SIGMA, Ranges
from wsn_localization.model.arrays import Array, norm, rank_in_group, trace
from wsn_localization.model.geometry import rigid_fit
from wsn_localization.model.measurements.base import NEAR

STARTS = 8
ITERATIONS = 30
TIE = 9.0  # in squared deviations: a fit that is no worse than this is a rival
HUBER = 2.0  # deviations
COMPACT = 0.5  # a fit narrower than this share of its ranges is good enough to linearise about
PLACES_KEPT = 12  # per link
CELL = 0.5  # m: ranges from places this close say much the same


@dataclass(frozen=True, eq=False)
class Fit:
    nodes: Array
    position: Array
    covariance: Array  # joint
    settled: Array  # whether that is the node's only answer


def thinned(ranges: Ranges) -> Ranges:
    """The newest range of each link from each place, and of many places an even selection."""
    ranges = ranges[np.argsort(-ranges.time, kind="stable")]
    link = ranges.ends.min(axis=1) * (ranges.ends.max(initial=0) + 1) + ranges.ends.max(axis=1)
    key = np.column_stack([link, np.round(np.nansum(ranges.place, axis=1) / CELL)])
    newest = np.sort(np.unique(key, axis=0, return_index=True)[1])
    _, link, count = np.unique(link[newest], return_inverse=True, return_counts=True)
    return ranges[newest[(count[link] <= 2 * PLACES_KEPT) | (rank_in_group(link) % 2 == 0)]]


class Puzzle:
    """Points to be found, followed by the known places that they are ranged from."""

    def __init__(self, ranges: Ranges, limits: Array) -> None:
        sought = ranges.sought
        self.ranges, self.limits, self.d = ranges, limits, ranges.place.shape[-1]
        self.nodes, own = np.unique(ranges.ends[sought], return_inverse=True)
        self.places, other = np.unique(ranges.place[~sought], axis=0, return_inverse=True)
        self.ends = np.zeros_like(ranges.ends)
        self.ends[sought], self.ends[~sought] = own, len(self.nodes) + other.ravel()

    def grades(self) -> Array:
        position = np.vstack([np.full((len(self.nodes), self.d), np.nan), self.places])
        return localizability(position, *self.ends.T)[: len(self.nodes)]

    def solve(self, unique: Array, guess: Array, rng: np.random.Generator) -> Fit:
        """`guess` is NaN where there is none. Like the limits, it decides between equal fits."""
        fits = np.array([self._descend(start) for start in self._starts(guess, rng)])
        cost = np.array([self._cost(fit) for fit in fits])
        best = fits[cost.argmin()]
        # Ranges that are noisier than assumed must not make one of two equal fits look far better.
        sizes = np.abs(self._scores(best)[0])
        noise = max(1.0, MEDIAN_TO_SIGMA * float(np.median(sizes))) ** 2
        cost /= noise
        covariance = noise * self._covariance(best)
        if not len(self.places):
            return Fit(self.nodes, best, without_frame(best, covariance), unique)

        reach = np.median(self.ranges.value)
        slack = np.median(self.ranges.sigma) ** 2 * noise + trace(own_blocks(covariance, self.d))
        outside = norm(fits - np.clip(fits, *self.limits)) ** 2 / slack
        astray = np.nansum((fits - guess) ** 2, axis=-1) / (slack + (COMPACT * reach / 2) ** 2)
        total = cost + (outside + np.minimum(astray, 2 * TIE)).sum(axis=1)
        best = fits[total.argmin()]
        covariance = noise * self._covariance(best)
        variance = trace(own_blocks(covariance, self.d))
        elsewhere = norm(fits - best) ** 2 > TIE * variance
        mirrored = elsewhere[cost < cost.min() + TIE].any(axis=0)
        contested = elsewhere[total < total.min() + TIE].any(axis=0)
        settled = (unique | mirrored) & ~contested & (variance < (COMPACT * reach) ** 2)
        return Fit(self.nodes, best, covariance, settled)

    def _starts(self, guess: Array, rng: np.random.Generator) -> list[Array]:
        """Both mirror images of the map by scaling, and ever rougher copies of them."""
        k, size = len(self.nodes), len(self.nodes) + len(self.places)
        distance = np.full((size, size), np.nan)
        distance[k:, k:] = pairwise(self.places)
        distance[tuple(self.ends.T)] = distance[tuple(self.ends.T[::-1])] = self.ranges.value
        np.fill_diagonal(distance, 0.0)
        layout = classical_mds(completed(distance), self.d)
        images = [layout, layout * [-1, 1, 1][: self.d]]
        if len(self.places):
            moves = [rigid_fit(image[k:], self.places) for image in images]
            images = [image @ turn + shift for image, (turn, shift) in zip(images, moves, strict=True)]
        roughness = np.median(self.ranges.value) * np.maximum(np.arange(STARTS) // 2 / STARTS * 2, 0.01)
        starts = [images[i % 2][:k] + rng.normal(0, roughness[i], (k, self.d)) for i in range(STARTS)]
        starts[-1] = np.where(np.isnan(guess), starts[-1], guess)
        return starts

    def _descend(self, position: Array) -> Array:
        """Levenberg and Marquardt's method on Huber's loss."""
        cost, damping = self._cost(position), 1e-2
        for _ in range(ITERATIONS):
            information, pull = self._normal_equations(position)
            brake = damping * np.diag(information).mean() * np.eye(len(pull))
            trial = position + np.linalg.solve(information + brake, pull).reshape(position.shape)
            gain = cost - self._cost(trial)
            if gain > 0:
                position, cost = trial, cost - gain
            if abs(gain) < 1e-2:
                break
            damping = max(damping / 5, 1e-9) if gain > 0 else damping * 10
        return position

    def _covariance(self, position: Array) -> Array:
        information, _ = self._normal_equations(position)
        return np.linalg.inv(information + np.eye(len(information)) / (10 * self.ranges.value.max()) ** 2)

    def _scores(self, position: Array) -> tuple[Array, Array]:
        """Residuals in deviations, and the gradients of the predictions by the first end in those units."""
        points = np.vstack([position, self.places])
        delta = points[self.ends[:, 0]] - points[self.ends[:, 1]]
        distance = np.maximum(norm(delta), NEAR)
        residual, sigma = self.ranges.misfit(distance)
        return residual / sigma, delta / (distance * sigma)[:, None]

    def _cost(self, position: Array) -> float:
        size = np.abs(self._scores(position)[0])
        return np.where(size < HUBER, size**2, HUBER * (2 * size - HUBER)).sum()

    def _normal_equations(self, position: Array) -> tuple[Array, Array]:
        score, gradient = self._scores(position)
        sign = self.ranges.sought * [1, -1]
        columns = (self.ends * self.ranges.sought)[..., None] * self.d + np.arange(self.d)
        values = (sign[..., None] * gradient[:, None]).reshape(len(score), -1)
        weight = HUBER / np.maximum(np.abs(score), HUBER)
        return normal_equations(columns.reshape(values.shape), values, score, weight, position.size)


def place(ranges: Ranges, limits: Array, guesses: Array, rng: np.random.Generator) -> Fit | None:
    """The best fit of the nodes that the ranges hold rigid, or None if there are none."""
    puzzle = Puzzle(ranges, limits)
    grade = np.full(len(guesses), Localizability.NONE, dtype=int)
    grade[puzzle.nodes] = puzzle.grades()
    ranges = ranges[((grade[ranges.ends] > Localizability.NONE) | ~ranges.sought).all(axis=1)]
    if not len(ranges):
        return None
    puzzle = Puzzle(ranges, limits)
    return puzzle.solve(grade[puzzle.nodes] == Localizability.UNIQUE, guesses[puzzle.nodes], rng)


def aged(ranges: Ranges, time: float, speed: Array) -> Ranges:
    """With the noise that the movement since then adds; `speed` is by node."""
    drift = (speed[ranges.ends] * ranges.sought).sum(axis=1) * (time - ranges.time) / 2
    return replace(ranges, sigma=np.hypot(ranges.sigma, drift))
