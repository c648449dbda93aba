"""What its clues say of a node, with every other node held where it is."""

from dataclasses import dataclass, replace

import numpy as np

from wsn_localization.localizers.auto.clues import Clues, evidence_of, models_of
from wsn_localization.localizers.auto.graph import Network
from wsn_localization.localizers.auto.knots import Knots
from wsn_localization.localizers.per_node.hypotheses import Evidence, Fit, loss
from wsn_localization.localizers.per_node.search import COMPACT, GUESS_SIGMA
from wsn_localization.model.arrays import Array, Table, median_of, norm, outer, trace
from wsn_localization.model.estimates import Beliefs
from wsn_localization.model.sensing import COMPASS, RANGE

_BATCH = 128  # nodes fitted at once, which bounds memory


@dataclass(frozen=True, eq=False)
class Verdicts(Table):
    node: Array
    best: Array  # (n, 4): the likeliest pose
    point: Array  # (n, d): the mean where that is an answer, else the likeliest place
    covariance: Array  # about `point`, over all the places allowed
    single: Array  # whether one place stands out
    located: Array  # whether `point` deserves that status
    sure: Array  # whether least squares can take it from here
    gain: Array  # how much lower the loss is at `best` than at the node's last knot
    misfit: Array  # the share of clues that even `best` does not explain


def verdicts_of(network: Network, knots: Knots, clues: Clues) -> tuple[Verdicts, Beliefs] | None:
    """For the nodes that have a clue from a known or placed end."""
    clues = clues.fresh(network, knots).pinned(network, knots, network.placed)
    placing = ~clues.sought[clues.other]
    has_place = np.bincount(clues.node[clues.own], placing, len(network.nodes)) > 0
    clues = clues.where((placing | (clues.kind == COMPASS)) & has_place[clues.node[clues.own]]).thinned()
    if not len(clues):
        return None
    nodes, evidence = evidence_of(network, knots, clues)
    filled = np.isfinite(evidence.sigma)
    turning = (evidence.readings.needs_yaw & filled).sum(axis=1) > 0
    order = np.argsort(filled.sum(axis=1), kind="stable")  # like with like, so that few slots are empty
    found = []
    for with_yaw in (False, True):
        alike = order[turning[order] == with_yaw]
        for start in range(0, len(alike), _BATCH):
            rows = alike[start : start + _BATCH]
            batch = evidence[rows, : filled[rows].sum(axis=1).max()]
            found.append(_judge(network, nodes[rows], batch, knots.pose[knots.last[nodes[rows]]], with_yaw))
    return Verdicts.concat([pair[0] for pair in found]), Beliefs.concat([pair[1] for pair in found])


def _judge(
    network: Network, nodes: Array, evidence: Evidence, held: Array, with_yaw: bool
) -> tuple[Verdicts, Beliefs]:
    d, filled = network.d, np.isfinite(evidence.sigma)
    fit, axes = Fit(evidence, models_of(network), network.settings, d), [*range(d), 3][: d + with_yaw]
    mixture = fit.solve(with_yaw)
    # A guess favours the places near it, but cannot rule out the others.
    width = np.maximum(np.nan_to_num(network.nodes.sigma[nodes], nan=GUESS_SIGMA), 0.1)[:, None]
    away = np.nan_to_num(norm(mixture.states[..., :2] - network.nodes.pose[nodes, None, :2]))
    weights = mixture.weights * (np.exp(-0.5 * (away / width) ** 2) + 1e-5)
    mixture = replace(mixture, weights=weights / weights.sum(axis=1, keepdims=True))

    whole, within = mixture.moments(d)
    spread = np.sqrt(trace(whole.covariance[:, :d, :d]))
    reach = norm(evidence.readings.known[..., :d] - whole.mean[:, None, :d])
    distance = median_of(reach, filled & (evidence.readings.kind != COMPASS))
    single = spread**2 < 3 * trace(within[:, :d, :d])
    # Between two mirror images, or inside a ring, the mean is no answer.
    serves = single | (loss(fit.scores(whole.mean)) < (mixture.weights * mixture.costs).sum(axis=1) + 3)
    point = np.where(serves[:, None], whole.mean, mixture.best)[:, :d]
    shift = point - whole.mean[:, :d]
    compact = spread < COMPACT * distance + 3 * network.noise.sigmas()[RANGE] * (distance < 1)
    sure = single & compact & (not with_yaw or whole.covariance[:, d, d] < 0.3**2)

    best, scores = held.copy(), fit.scores(mixture.best)
    best[:, axes] = mixture.best
    gain = loss(fit.scores(held[:, axes])) - loss(scores)
    misfit = (np.abs(scores) > 3).sum(axis=1) / filled.sum(axis=1)
    covariance, located = (
        whole.covariance[:, :d, :d] + outer(shift, shift),
        serves & (compact | (spread < distance / 2)),
    )
    verdicts = Verdicts(nodes, best, point, covariance, single, located, sure, gain, misfit)
    return verdicts, Beliefs.of(nodes, mixture.states[..., :d], mixture.weights)
