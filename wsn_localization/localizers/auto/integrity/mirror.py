"""The mirror witness: flip ambiguity along a path whose known ends lie near a line, or in 3-D near a plane.

Each keyframe has two places, its own and its image in that line. They are the states of a hidden Markov model.
Its emissions are how well the keyframe's readings fit near each, and its transitions how far the node would
have had to move. The forward-backward algorithm gives the chance of the image (Rabiner, "A Tutorial on Hidden
Markov Models").
"""

import math
from dataclasses import dataclass

import numpy as np

from wsn_localization.localizers.auto.integrity.nearby import NearbyReadings, Picks
from wsn_localization.localizers.auto.network import Network
from wsn_localization.localizers.auto.trajectory import POSE, Keyframes
from wsn_localization.localizers.initialization.hypotheses import READING_LOSS, Hypotheses
from wsn_localization.model.arrays import Array, Table, norm, some
from wsn_localization.model.motion.base import Level
from wsn_localization.optimization.problem import Problem
from wsn_localization.optimization.variables import Keys

_FLAT = 0.2  # physical: known ends whose spread across is a larger share of that along have no mirror
CERTAIN = 30.0  # numerical: nats


@dataclass(frozen=True, eq=False)
class Images(Table):
    """Of keyframes."""

    normal: Array  # (k, d) of the mirror
    way: Array  # (k, d): from the keyframe to its image; zero if it has none
    odds: Array  # the logarithm, of the image against the keyframe


def images_of(
    network: Network,
    keyframes: Keyframes,
    problem: Problem,
    nearby: NearbyReadings,
    rows: Array,
    picks: Picks,
    earlier: Array | None = None,
) -> Images:
    """For runs of keyframes of nodes without odometry.

    With the `earlier` odds of each node's first of the `rows`, the result is filtered and not smoothed.
    """
    d, position = network.d, keyframes.pose[rows, : network.d]
    normal, middle, flat = _mirrors(nearby, picks, d)
    flat &= ~keyframes.driven[rows]
    way = flat[:, None] * -2 * np.einsum("ki,ki->k", position - middle, normal)[:, None] * normal
    images = Images(normal, way, np.full(len(rows), -CERTAIN))
    if not some(flat):
        return images

    sample = nearby.sample(keyframes, rows[flat], picks[flat])[0]
    fit = Hypotheses(sample, network.calibrated(), network.settings, d)
    states = np.column_stack([position, keyframes.pose[rows, 3]])[flat]
    own, mirrored = (
        fit.best_cost_near(states + np.pad(shift, ((0, 0), (0, 1)))) for shift in (0 * way[flat], way[flat])
    )
    # A reading is in the sample of several keyframes, and counts once in all.
    uses = np.bincount(picks.row[picks.counts], minlength=len(nearby.ends))
    share = np.sum((nearby.ends.weight / np.maximum(uses, 1))[picks.row] * picks.counts, axis=1)[flat]
    images.odds[flat] = (own - mirrored) * share / picks.counts[flat].sum(axis=1)

    node = keyframes.node[rows]
    starts = np.append(True, node[1:] != node[:-1])
    if earlier is not None:
        images.odds[starts & flat] = np.where(np.isnan(earlier[node]), images.odds, earlier[node])[
            starts & flat
        ]
    covariance = problem.covariances(Keys.of(POSE, keyframes.key[rows], tuple(range(d))))
    moves = _transitions(
        network, keyframes, rows, images, np.einsum("ki,kij,kj->k", normal, covariance, normal)
    )
    moves[starts] = 0.0
    _infer(images.odds, moves, flat, smoothing=earlier is None)
    return images


def flip(keyframes: Keyframes, rows: Array, images: Images) -> None:
    d = images.way.shape[1]
    across = np.einsum("ki,ki->k", keyframes.velocity[rows, :d], images.normal)
    keyframes.pose[rows, :d] += images.way
    keyframes.velocity[rows, :d] -= 2 * across[:, None] * images.normal


def _mirrors(nearby: NearbyReadings, picks: Picks, d: int) -> tuple[Array, Array, Array]:
    """The normal and a point of the line or plane that best fits each point's other ends, and whether it fits."""
    others, counts = nearby.ends.other[picks.row, :d], picks.counts[..., None]
    middle = (others * counts).sum(axis=1) / np.maximum(counts.sum(axis=1), 1)
    centred = (others - middle[:, None]) * counts
    spreads, axes = np.linalg.eigh(centred.swapaxes(1, 2) @ centred)
    return (
        axes[..., 0],
        middle,
        (spreads[:, 0] < _FLAT**2 * spreads[:, 1]) & (spreads[:, 1] > 1e-12 * norm(middle) ** 2),
    )


def _transitions(
    network: Network, keyframes: Keyframes, rows: Array, images: Images, variance: Array
) -> Array:
    """`(k, from, to)`: the log-likelihood of the move to each keyframe or its image, from the two before."""
    node, places = (
        keyframes.node[rows],
        keyframes.pose[rows, None, : network.d] + images.way[:, None] * [[0], [1]],
    )
    duration = np.abs(keyframes.time[rows] - np.roll(keyframes.time[rows], 1))
    speed = np.maximum(network.speed(node), norm(keyframes.velocity[rows]))
    spread = (
        variance
        + np.roll(variance, 1)
        + (speed * duration) ** 2
        + network.noise.motion[node, Level.ACCELERATION] * duration**3 / 3
    )
    apart = norm(places[:, None] - np.roll(places, 1, axis=0)[:, :, None]) ** 2
    return -READING_LOSS(apart / (spread + 1e-30)[:, None, None])[0]


def _infer(odds: Array, moves: Array, possible: Array, smoothing: bool) -> None:
    """From each keyframe's own odds to those given all earlier keyframes, and with `smoothing` all later ones."""

    def passed(message: float, move: list[list[float]]) -> float:
        ahead = math.exp(min(max(message, -CERTAIN), CERTAIN))
        return math.log((move[0][1] + ahead * move[1][1]) / (move[0][0] + ahead * move[1][0]))

    own, chance = odds.tolist(), np.exp(np.maximum(moves - moves.max(axis=(1, 2), keepdims=True), -CERTAIN))
    rows, later = possible.nonzero()[0].tolist(), [0.0] * len(odds)
    for k in rows:
        odds[k] += passed(odds[k - 1], chance[k].tolist())
    for k in reversed(rows if smoothing else []):
        if k + 1 < len(odds):
            later[k] = passed(own[k + 1] + later[k + 1], chance[k + 1].T.tolist())
    odds[:] = np.clip(odds + later, -CERTAIN, CERTAIN)
