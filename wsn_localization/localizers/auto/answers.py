"""From knots to what users get: estimates now, or a track over the whole log."""

import numpy as np

from wsn_localization.localizers.auto.allowance import Allowance
from wsn_localization.localizers.auto.graph import Graph
from wsn_localization.localizers.auto.knots import Knots, Spots
from wsn_localization.localizers.auto.problem import Problem
from wsn_localization.localizers.auto.tracker import Tracker
from wsn_localization.localizers.initialization.mds import bounds
from wsn_localization.model.arrays import Array, some, trace
from wsn_localization.model.estimates import Estimates, Status, Track
from wsn_localization.model.geometry import wrap
from wsn_localization.model.motion import DeadReckoning


def current_estimates(
    tracker: Tracker, time: float, reckoning: DeadReckoning, allowance: Allowance
) -> Estimates:
    knots, nodes = tracker.window.knots, np.arange(len(tracker.network.nodes))
    pose = _spots(knots, nodes, np.full(len(nodes), time), reckoning).poses(knots.pose)
    return _estimates(tracker, nodes, pose, tracker.covariance, allowance)


def whole_track(
    tracker: Tracker,
    graph: Graph,
    problem: Problem,
    allowance: Allowance,
    times: Array,
    reckoning: DeadReckoning,
) -> Track:
    """A moving node at each of the `times`, and a fixed one at the last. `allowance` is by knot."""
    network, knots = tracker.network, graph.knots
    moving, fixed = network.moving.nonzero()[0], (network.nodes.unknown & ~network.moving).nonzero()[0]
    node = np.concatenate([np.tile(moving, len(times)), fixed])
    time = np.concatenate([times.repeat(len(moving)), np.full(len(fixed), times[-1])])
    spots = _spots(knots, node, time, reckoning)
    covariance = problem.covariances(network.base + 4 * np.arange(len(knots))[:, None] + np.arange(4))
    nearest = np.where(spots.share < 0.5, spots.first, spots.second)
    found = _estimates(tracker, node, spots.poses(knots.pose), covariance[nearest], allowance[nearest])
    found.status[time < tracker.astray[node]] = Status.AMBIGUOUS
    return Track(time, node, found.pose, found.covariance, found.status)


def _spots(knots: Knots, node: Array, time: Array, reckoning: DeadReckoning) -> Spots:
    reckoned, driven = np.full((len(node), 4), np.nan), reckoning.driven[node]
    if some(driven):
        reckoned[driven] = reckoning.pose(node[driven], time[driven])
    return knots.spots(node, time, reckoned)


def _estimates(
    tracker: Tracker, node: Array, pose: Array, covariance: Array, allowance: Allowance
) -> Estimates:
    """Least squares for the placed nodes, widened by any other places that their clues allow."""
    network, placer, d = tracker.network, tracker.placer, tracker.network.d
    found, placed = placer.tentative.take(node), network.placed[node]
    position, spread = pose[:, :d], allowance.widened(covariance[:, :d, :d])
    if some(placer.pinned[node] & placed):
        # A node that holds the frame is known against the whole map no better than any other.
        usual = np.median(network.blur[network.placed])
        spread += (usual * placer.pinned[node])[:, None, None] * np.eye(d)
    unsure = placer.mirrored[node] | placer.doubtful[node] & placer.split[node]
    status = np.where(unsure, found.status, Status.LOCATED)
    if some(unsure):
        wider = unsure & (found.spread**2 > trace(spread))
        spread[wider] += found.covariance[wider, :d, :d]
    if network.settings.area or network.settings.z_range:
        inside = np.clip(position, *bounds(network.settings, d))
        # Bounds that the data plainly contradict are the user's mistake.
        position = np.where((inside - position) ** 2 < 9 * np.einsum("nii->ni", spread), inside, position)
    found.place(placed.nonzero()[0], position[placed], spread[placed], status[placed])
    turning = placed & (covariance[:, 3, 3] > 0) & (covariance[:, 3, 3] < 1)
    found.pose[turning, 3], found.yaw_sigma[turning] = (
        wrap(pose[turning, 3]),
        np.sqrt(covariance[turning, 3, 3]),
    )
    if d == 2:
        found.pose[:, 2] = np.where(found.status == Status.UNLOCATED, np.nan, network.nodes.pose[node, 2])
    return found
