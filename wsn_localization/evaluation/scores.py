"""Estimates against the truth. docs/results.md defines each score."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from wsn_localization.model.arrays import Array, Table, norm
from wsn_localization.model.estimates import Track
from wsn_localization.model.geometry import CHI2_95, ellipse_axes, rigid_fit
from wsn_localization.model.records import Log, Poses, Role
from wsn_localization.model.timeline import Timeline

MAX_TRUTH_GAP = 1.0  # s


@dataclass(frozen=True, eq=False)
class Errors(Table):
    """Planar errors of the rows of a track; NaN where there is no estimate or no truth."""

    time: Array
    node: Array
    distance: Array
    inside: Array  # whether the truth is in the 95% ellipse
    radius: Array  # half the ellipse's long axis


def true_poses(truth: Poses, node: Array, time: Array, max_gap: float = MAX_TRUTH_GAP) -> Array:
    """NaN where the truth is not known."""
    fixed = np.isnan(truth.time)
    still = np.full((max(node.max(initial=0), truth.node.max(initial=0)) + 1, 4), np.nan)
    still[truth.node[fixed]] = truth.pose[fixed]
    timeline = Timeline(4, angle=3)
    timeline.add(truth.node[~fixed], truth.time[~fixed], truth.pose[~fixed])
    return np.where(np.isnan(still[node, :1]), timeline.interpolate(node, time, max_gap), still[node])


def is_relative(log: Log) -> bool:
    """Whether no measurement ties the map to an anchor or a seed."""
    rows = log.measurements
    return bool(log.nodes.unknown[rows.observer].all() and log.nodes.unknown[rows.target].all())


def aligned(log: Log, track: Track) -> Track:
    """A relative map, moved onto the truth: by the mobile nodes' paths if there are any."""
    if not is_relative(log):
        return track
    mobile = track[log.nodes.role[track.node] == Role.MOBILE]
    rows = mobile if len(mobile) else track.last()
    truth = _truth_of(log, rows)
    known = ~np.isnan(truth + rows.pose[:, :2]).any(axis=1)
    if known.sum() < 2:
        return track
    handed = len(log.odometry) > 0 or not np.isnan(log.measurements.bearing).all()
    rotation, shift = rigid_fit(rows.pose[known, :2], truth[known], reflect=not handed)
    pose, covariance = track.pose.copy(), track.covariance.copy()
    pose[:, :2] = pose[:, :2] @ rotation + shift
    covariance[:, :2, :2] = rotation.T @ covariance[:, :2, :2] @ rotation
    return replace(track, pose=pose, covariance=covariance)


def errors_of(log: Log, track: Track) -> Errors:
    moved, truth = aligned(log, track), _truth_of(log, track)
    # A starting pose defines the frame that the ellipses speak of, so they are judged in that one.
    judged = moved if np.isnan(log.nodes.pose[:, 0]).all() else track
    dx, dy = (judged.pose[:, :2] - truth).T
    xx, xy, yy = judged.covariance[:, 0, 0], judged.covariance[:, 0, 1], judged.covariance[:, 1, 1]
    inside = yy * dx**2 - 2 * xy * dx * dy + xx * dy**2 < CHI2_95 * (xx * yy - xy**2)
    return Errors(
        track.time, track.node, norm(moved.pose[:, :2] - truth), inside, ellipse_axes(judged.covariance)[0]
    )


def score(log: Log, track: Track) -> dict[str, Any]:
    """Empty without truth. `error` is the mobile nodes' if there are any, else the fixed nodes'."""
    errors = errors_of(log, track)
    has_truth = np.isin(np.arange(len(log.nodes)), log.truth.node)
    scores: dict[str, Any] = {}
    by_node: dict[str, float] = {}

    sensors = has_truth & (log.nodes.role == Role.SENSOR)
    if sensors.any():
        _, from_end = np.unique(errors.node[::-1], return_index=True)
        last = errors[len(errors) - 1 - from_end]
        last = last[sensors[last.node] & ~np.isnan(last.distance)]
        scores["fixed"] = {"nodes": sensors.sum(), "coverage": len(last) / sensors.sum()}
        if len(last):
            scores["fixed"] |= {"mean_error": last.distance.mean(), "max_error": last.distance.max()}
            scores["fixed"] |= {"inside_95": last.inside.mean(), "median_radius": np.median(last.radius)}
            scores |= {"error": last.distance.mean(), "inside_95": last.inside.mean()}
        by_node |= zip(log.nodes.id[last.node], last.distance, strict=True)

    mobiles = np.flatnonzero(has_truth & (log.nodes.role == Role.MOBILE)).tolist()
    if len(mobiles):
        placed = ~np.isnan(track.pose[:, 0])
        each = np.array(
            [_score_mobile(log, node, errors[placed & (errors.node == node)]) for node in mobiles]
        )
        scored = ~np.isnan(each[:, 1])
        scores["mobile"] = {"nodes": len(mobiles), "coverage": each[:, 0].mean()}
        if scored.any():
            _, rmse, inside, radius = each[scored].mean(axis=0)
            scores["mobile"] |= {"rmse": rmse, "inside_95": inside, "median_radius": radius}
            scores |= {"error": rmse, "inside_95": inside}
        by_node |= zip(log.nodes.id[mobiles][scored], each[scored, 1], strict=True)
    return scores | {"aligned": is_relative(log), "by_node": by_node} if scores else {}


def _score_mobile(log: Log, node: int, errors: Errors) -> tuple[float, float, float, float]:
    """Coverage, RMSE, share inside and median radius. Each second with a measurement weighs the same."""
    rows = log.measurements
    measured = rows.time[(rows.observer == node) | (rows.target == node)]
    if not len(measured) or not len(errors):
        return 0.0, np.nan, np.nan, np.nan
    busy, since = np.unique(np.floor(measured - measured.min())), np.sort(errors.time) - measured.min()
    coverage = float(np.mean(np.searchsorted(since, busy + 1.5) > np.searchsorted(since, busy - 0.5)))

    slot = np.floor(errors.time - measured.min())
    counts = np.isin(slot, busy) & ~np.isnan(errors.distance)
    if not counts.any():
        return coverage, np.nan, np.nan, np.nan
    errors = errors[counts]
    _, slot, size = np.unique(slot[counts], return_inverse=True, return_counts=True)
    square, inside = (
        np.average(values, weights=1 / size[slot]) for values in (errors.distance**2, errors.inside)
    )
    return coverage, np.sqrt(square), inside, np.median(errors.radius)


def _truth_of(log: Log, track: Track) -> Array:
    return true_poses(log.truth, track.node, track.time)[:, :2]
