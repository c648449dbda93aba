"""The detection probability's parameters, by a MAP fit to Bernoulli trials at known distances."""

from dataclasses import dataclass, replace

import numpy as np
from scipy import optimize
from scipy.special import expit, logit

from wsn_localization.model.arrays import Array
from wsn_localization.model.measurements.detection import Detection, DetectionCurve

REPEATS = 4  # rounds in an unchanged geometry share their obstacles, so they count as this many at most
SHARPEST, LEAST_LOSS, MOST_LOSS = 5e-4, 1e-3, 0.98  # the first in reaches
_PRIOR_SIGMAS = np.array([*(each.sigma for each in Detection.parameters), 0.3])  # the last of the taper


@dataclass(frozen=True, eq=False)
class Trials:
    """Pairs at known distances, with how often each was heard and how often silent."""

    distance: Array
    heard: Array
    silent: Array

    def cost(self, curve: DetectionCurve) -> float:
        """The negative log-likelihood."""
        chance = curve.chance(self.distance)
        return -float(self.heard @ np.log(chance) + self.silent @ np.log1p(-chance))

    def binned(self, curve: DetectionCurve) -> "Trials":
        """A few hundred that stand for all: finest at the edge."""
        step = np.rint(8 * np.arcsinh((self.distance - curve.reach) / curve.width)).astype(int)
        step -= step.min(initial=0)
        heard, silent = np.bincount(step, self.heard), np.bincount(step, self.silent)
        total = np.bincount(step, self.distance * (self.heard + self.silent))
        return Trials(total / np.maximum(heard + silent, 1e-9), heard, silent)


def capped(heard: Array, rounds: Array) -> tuple[Array, Array]:
    """The weights of hearing and of silence, for pairs heard so often in so many rounds."""
    rounds = np.maximum(rounds, heard)
    share = np.minimum(REPEATS / np.maximum(rounds, 1), 1)
    return (heard * share).astype(np.float32), ((rounds - heard) * share).astype(np.float32)


def fitted(
    start: DetectionCurve, trials: Trials, radio_range: float, tapered: bool = False
) -> DetectionCurve:
    """Where the trials say little, it stays near the usual one."""
    binned, usual = trials.binned(start), _coordinates(DetectionCurve.usual(radio_range))
    low = np.array([np.log(radio_range / 2), np.log(SHARPEST * radio_range), logit(LEAST_LOSS), 0])
    high = np.array([np.log(radio_range * 2), np.log(radio_range / 3), logit(MOST_LOSS), 2 * tapered])
    unit = np.array([start.width / start.reach, 1, 1, 0.3])  # a sharp edge allows only small changes of reach

    def curve(scaled: Array) -> DetectionCurve:
        reach, width, loss, taper = scaled * unit
        return DetectionCurve(float(np.exp(reach)), float(np.exp(width)), float(expit(loss)), float(taper))

    def cost(scaled: Array) -> float:
        return binned.cost(curve(scaled)) + np.sum(((scaled * unit - usual) / _PRIOR_SIGMAS) ** 2) / 2

    first, bounds = np.clip(_coordinates(start), low, high) / unit, np.c_[low / unit, high / unit]
    return curve(optimize.minimize(cost, first, method="L-BFGS-B", bounds=bounds, tol=1e-7).x)


def with_own_loss(curve: DetectionCurve, trials: Trials) -> DetectionCurve:
    """For one radio, which may lose more than the others do, or be off for a while."""
    inside = trials.distance < curve.reach - 3 * curve.width
    lost, sent = trials.silent[inside].sum(), (trials.silent + trials.heard)[inside].sum()
    return replace(curve, loss=float(np.clip(lost / (sent + 10), curve.loss, MOST_LOSS)))


def alike(curve: DetectionCurve, other: DetectionCurve) -> bool:
    """Whether beliefs under the one need not be worked out again under the other."""
    change = np.abs(_coordinates(curve) - _coordinates(other))
    return bool(np.all(change < [curve.width / curve.reach / 4, 0.15, 0.7, 0.1]))


def _coordinates(curve: DetectionCurve) -> Array:
    return np.array([np.log(curve.reach), np.log(curve.width), logit(curve.loss), curve.taper])
