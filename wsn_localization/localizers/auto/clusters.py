"""A start for nodes that only each other can place: a map from their distances, fitted to what is known."""

from dataclasses import dataclass

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import breadth_first_order, connected_components

from wsn_localization.localizers.auto.clues import Clues, calibrated, path_loss
from wsn_localization.localizers.auto.graph import Network
from wsn_localization.localizers.auto.knots import Knots
from wsn_localization.localizers.initialization.mds import bounds, classical_mds, completed, pairwise
from wsn_localization.model.arrays import Array, norm, rank_in_group, some
from wsn_localization.model.geometry import rigid_fit
from wsn_localization.model.sensing import NEAR, RANGE, RSSI

MAX_MEMBERS = 600  # of a larger cluster, a part is mapped and the rest follows node by node
_MAX_REFERENCES = 200
_SWEEPS = 60


@dataclass(frozen=True, eq=False)
class Cluster:
    nodes: Array
    position: Array
    mirror: Array  # the other way up
    decided: bool  # whether the data, or the bounds, favour `position`
    attached: bool  # whether it has a link to anything known


def clusters_of(network: Network, knots: Knots, clues: Clues, with_loose: bool) -> list[Cluster]:
    """Of the nodes with `clues`. Of groups that touch nothing known, one is taken if `with_loose`."""
    clues = clues.where((clues.kind == RANGE) | (clues.kind == RSSI)).fresh(network, knots)
    clues, n = clues.pinned(network, knots, network.placed), len(network.nodes)
    node, peer, mutual = clues.node[clues.own], clues.node[clues.other], clues.sought[clues.other]
    if not some(mutual):
        return []
    links = sparse.csr_matrix((np.ones(mutual.sum()), (node[mutual], peer[mutual])), shape=(n, n))
    label, ties = connected_components(links, directed=False)[1], np.bincount(node, ~mutual, n)
    sizes, attached = np.bincount(label), np.bincount(label, ties) > 0
    wanted = attached & (sizes > 1)
    if with_loose and not some(wanted):
        wanted[sizes.argmax()] = True
    found = []
    for group in wanted.nonzero()[0]:
        centre = np.where(label == group, ties + 1e-3 * np.diff(links.indptr), -1).argmax()
        members = np.sort(breadth_first_order(links, centre, False, return_predecessors=False)[:MAX_MEMBERS])
        inside = np.isin(node, members) & (~mutual | np.isin(peer, members))
        found.append(_mapped(network, members, clues.where(inside)))
    return found


def _mapped(network: Network, members: Array, clues: Clues) -> Cluster:
    d, count, known = network.d, len(members), ~clues.sought[clues.other]
    places, reference = np.unique(clues.pose[clues.other][known, :d].round(2), axis=0, return_inverse=True)
    one, two = (np.searchsorted(members, clues.node[end]) for end in (clues.own, clues.other))
    two[known] = count + reference.ravel()
    stride = len(places) // _MAX_REFERENCES + 1
    used = ~known | ((two - count) % stride == 0)
    two[known], places = count + (two[known] - count) // stride, places[::stride]

    by_strength = not some(clues.kind == RANGE)
    used &= clues.kind == (RSSI if by_strength else RANGE)
    length = path_loss(network).distance(clues.value) if by_strength else calibrated(network, clues)
    distance = _medians(one[used], two[used], np.maximum(length[used], NEAR), count + len(places))
    measured = ~np.isnan(distance)
    if not by_strength:
        distance[count:, count:] = pairwise(places)
    np.fill_diagonal(distance, 0.0)
    distance = completed(distance)
    layout = classical_mds(distance, d)
    if by_strength and len(places) > 1:  # the path loss is not known yet, and with it the scale
        scale = pairwise(places).sum() / max(pairwise(layout[count:]).sum(), NEAR)
        layout, distance = layout * scale, distance * scale
    if not len(places):
        layout = _relaxed(layout, distance, measured, count)[0]
        return Cluster(members, layout, layout, True, False)

    tries = []
    for flip in (1.0, -1.0):
        flipped = layout * [flip, 1, 1][:d]
        rotation, shift = rigid_fit(flipped[count:], places)
        tries.append(
            _relaxed(np.vstack([flipped[:count] @ rotation + shift, places]), distance, measured, count)
        )
    (position, stress), (mirror, other) = sorted(tries, key=lambda pair: pair[1])
    variance = max(stress / measured.sum(), 0.0 if by_strength else network.noise.sigmas()[RANGE] ** 2) + NEAR
    odds = (other - stress) / (4 * variance) + _trespass(network, mirror) - _trespass(network, position)
    same = norm(position - mirror).max() ** 2 < 9 * variance
    return Cluster(
        members, *((position, mirror) if odds >= 0 else (mirror, position)), same or abs(odds) > 5, True
    )


def _medians(one: Array, two: Array, length: Array, size: int) -> Array:
    """The matrix of each pair's median length; NaN where there is none."""
    pair = np.minimum(one, two) * size + np.maximum(one, two)
    order = np.lexsort((length, pair))
    pair, length = pair[order], length[order]
    middle = rank_in_group(pair) == np.bincount(pair)[pair] // 2
    matrix = np.full((size, size), np.nan)
    matrix.flat[pair[middle]] = length[middle]
    return np.fmin(matrix, matrix.T)


def _relaxed(layout: Array, distance: Array, measured: Array, count: int) -> tuple[Array, float]:
    """The first `count` points moved to fit the measured distances (SMACOF), and the squared misfit."""
    one, two = measured[:count].nonzero()
    laplacian = np.diag(measured.sum(axis=1) + 1e-9) - measured
    inverse, layout = np.linalg.inv(laplacian[:count, :count]), layout.copy()
    held = laplacian[:count, count:] @ layout[count:]
    total = sparse.csr_matrix((np.ones(len(one)), (one, np.arange(len(one)))), shape=(count, len(one)))
    for _ in range(_SWEEPS):
        apart = layout[one] - layout[two]
        layout[:count] = inverse @ (
            total @ (apart * (distance[one, two] / (norm(apart) + NEAR))[:, None]) - held
        )
    return layout[:count], float(np.sum((norm(layout[one] - layout[two]) - distance[one, two]) ** 2))


def _trespass(network: Network, position: Array) -> float:
    """The loss of lying out of bounds."""
    beyond = norm(position - np.clip(position, *bounds(network.settings, network.d)))
    return float(np.minimum((beyond / (3 * network.noise.sigmas()[RANGE])) ** 2, 10).sum())
