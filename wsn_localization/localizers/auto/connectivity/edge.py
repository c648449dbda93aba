"""The chance of being heard, by distance, and how it is learnt."""

from dataclasses import dataclass, replace

import numpy as np
from scipy import optimize
from scipy.special import expit, logit

from wsn_localization.model.arrays import Array

STRAY = 1e-4  # the chance of a row from far out of reach
FLAT = 10.0  # widths from the edge, beyond which the chance no longer changes
REPEATS = 4  # rounds in an unchanged geometry share their obstacles, so they count as this many at most
SHARPEST, LEAST_LOSS, MOST_LOSS = 5e-4, 1e-3, 0.98  # the first in reaches
_USUAL_WIDTH, _USUAL_LOSS = 0.05, 0.1
_PRIOR_SIGMAS = np.array([0.1, 1.0, 1.5, 0.3])  # of an edge's coordinates


@dataclass(frozen=True, eq=False)
class Trials:
    """Pairs at known distances, with how often each was heard and how often silent."""

    distance: Array
    heard: Array
    silent: Array


def capped(heard: Array, rounds: Array) -> tuple[Array, Array]:
    """The weights of hearing and of silence, for pairs heard so often in so many rounds."""
    rounds = np.maximum(rounds, heard)
    share = np.minimum(REPEATS / np.maximum(rounds, 1), 1)
    return (heard * share).astype(np.float32), ((rounds - heard) * share).astype(np.float32)


@dataclass(frozen=True)
class Edge:
    """A logistic fall of scale `width` at `reach`, from a level that `loss` keeps under one."""

    reach: float
    width: float
    loss: float
    taper: float = (
        0.0  # thins the tails: 0.015 is much like Gaussian shadowing, and more is an edge with ends
    )

    @classmethod
    def usual(cls, radio_range: float) -> "Edge":
        return cls(radio_range, _USUAL_WIDTH * radio_range, _USUAL_LOSS)

    def in_reach(self, distance: Array) -> Array:
        beyond = (distance - self.reach) / self.width
        if self.taper:
            beyond *= 1 + self.taper * beyond**2
        return 1 / (1 + np.exp(np.minimum(beyond, 30)))

    def chance(self, distance: Array) -> Array:
        return STRAY + (1 - self.loss - STRAY) * self.in_reach(distance)

    def cost(self, trials: Trials) -> float:
        """The negative log-likelihood."""
        chance = self.chance(trials.distance)
        return -float(trials.heard @ np.log(chance) + trials.silent @ np.log1p(-chance))

    def fitted(self, trials: Trials, radio_range: float, tapered: bool = False) -> "Edge":
        """The likeliest edge. Where the trials say little, it stays near the usual one."""
        binned, usual = self._binned(trials), Edge.usual(radio_range)._coordinates()
        low = np.array([np.log(radio_range / 2), np.log(SHARPEST * radio_range), logit(LEAST_LOSS), 0])
        high = np.array([np.log(radio_range * 2), np.log(radio_range / 3), logit(MOST_LOSS), 2 * tapered])
        unit = np.array(
            [self.width / self.reach, 1, 1, 0.3]
        )  # a sharp edge allows only small changes of reach

        def edge(scaled: Array) -> Edge:
            reach, width, loss, taper = scaled * unit
            return Edge(float(np.exp(reach)), float(np.exp(width)), float(expit(loss)), float(taper))

        def cost(scaled: Array) -> float:
            return edge(scaled).cost(binned) + np.sum(((scaled * unit - usual) / _PRIOR_SIGMAS) ** 2) / 2

        start, bounds = np.clip(self._coordinates(), low, high) / unit, np.c_[low / unit, high / unit]
        return edge(optimize.minimize(cost, start, method="L-BFGS-B", bounds=bounds, tol=1e-7).x)

    def with_own_loss(self, trials: Trials) -> "Edge":
        """For one radio, which may lose more than the others do, or be off for a while."""
        inside = trials.distance < self.reach - 3 * self.width
        lost, sent = trials.silent[inside].sum(), (trials.silent + trials.heard)[inside].sum()
        return replace(self, loss=float(np.clip(lost / (sent + 10), self.loss, MOST_LOSS)))

    def resembles(self, other: "Edge") -> bool:
        """Whether beliefs under the one need not be worked out again under the other."""
        change = np.abs(self._coordinates() - other._coordinates())
        return bool(np.all(change < [self.width / self.reach / 4, 0.15, 0.7, 0.1]))

    def _coordinates(self) -> Array:
        return np.array([np.log(self.reach), np.log(self.width), logit(self.loss), self.taper])

    def _binned(self, trials: Trials) -> Trials:
        """A few hundred trials that stand for all: finest at the edge."""
        step = np.rint(8 * np.arcsinh((trials.distance - self.reach) / self.width)).astype(int)
        step -= step.min(initial=0)
        heard, silent = np.bincount(step, trials.heard), np.bincount(step, trials.silent)
        total = np.bincount(step, trials.distance * (trials.heard + trials.silent))
        return Trials(total / np.maximum(heard + silent, 1e-9), heard, silent)
