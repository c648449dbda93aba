"""The measures of a run on a situation.

error    planar RMSE over the rows at most 0.5 s after a reading of their node; for a fixed node, its last row
plain    the same for least squares on each round's ranges, from the truth; for RSSI, a weighted centroid
located  the share of those rows whose status is `located`
inside   the share of the `located` rows with the truth in their 95% ellipse
wrong    the share of the `located` rows that are over 5 deviations off, and over three times `plain`
radius   the median 95% radius of the `located` rows, over `error`
"""

from typing import NamedTuple

import numpy as np

import wsn_localization as wsn


class Measures(NamedTuple):
    error: float
    plain: float
    located: float
    inside: float
    wrong: float
    radius: float


def truth_at(log, node, times, second=1.0):
    """Rows of x, y, z; NaN across a gap of over a second."""
    own = log.truth[log.truth.node == node]
    if len(own) == 1:
        return np.tile(own.pose[0, :3], (len(times), 1))
    at = np.column_stack([np.interp(times, own.time, column) for column in own.pose[:, :3].T])
    after = np.searchsorted(own.time, times).clip(1, len(own) - 1)
    near = np.abs(own.time[[after - 1, after]] - times).min(axis=0) < 1e-3 * second
    at[~near & ((np.diff(own.time)[after - 1] > 1.001 * second) | (times > own.time[-1]))] = np.nan
    return at


def readings_by_node(log):
    """For each node with a truth: its rows, and their other ends."""
    rows = log.measurements
    own = np.where(np.isin(rows.observer, log.truth.node), rows.observer, rows.target)
    other = rows.observer + rows.target - own
    return {node: (rows[own == node], other[own == node]) for node in np.unique(own)}


def plain_error(log, second=1.0):
    squares = []
    for node, (rows, other) in readings_by_node(log).items():
        rows, other = (each[log.nodes.role[other] == wsn.Role.ANCHOR] for each in (rows, other))
        moves = np.sum(log.truth.node == node) > 1
        turn = np.unique(np.floor(rows.time * 10 / second + 1e-3) * moves, return_inverse=True)[1]

        def total(values, turn=turn):
            return np.stack([np.bincount(turn, each) for each in values.reshape(len(turn), -1).T], axis=1)

        if not len(rows) or (np.isnan(rows.range).all() and np.isnan(rows.rssi).all()):
            continue
        places, count = np.nan_to_num(log.nodes.pose[other, :3]), np.bincount(turn)
        true = np.nan_to_num(truth_at(log, node, total(rows.time)[:, 0] / count, second))
        at = true.copy()
        if np.isnan(rows.range).all():
            amplitude = 10 ** (rows.rssi / 20)
            at, count = total(places * amplitude[:, None]) / total(amplitude), count + 1
        for _ in range(5 * np.isfinite(rows.range).all()):
            distance = np.linalg.norm(at[turn] - places, axis=1)
            slope = (at[turn] - places)[:, :2] / distance[:, None]
            normal = total(slope[:, :, None] * slope[:, None]).reshape(-1, 2, 2) + 0.01 * np.eye(2)
            at[:, :2] += np.linalg.solve(normal, total(slope * (rows.range - distance)[:, None])[..., None])[
                ..., 0
            ]
        squares += np.sum((at - true)[count >= 2, :2] ** 2, axis=1).tolist()
    return float(np.sqrt(np.mean(squares))) if squares else np.nan


def scored_rows(log, track, second=1.0):
    """The rows that count, and their planar errors."""
    parts, misses = [], []
    for node, (rows, _) in readings_by_node(log).items():
        own, times = track[track.node == node], np.unique(rows.time)
        if np.sum(log.truth.node == node) == 1:
            own = own[-1:]
        else:
            latest = np.searchsorted(times, own.time + 1e-3 * second) - 1
            own = own[(latest >= 0) & (own.time - times[latest] <= 0.5 * second)]
        true = truth_at(log, node, own.time, second)[:, :2]
        parts.append(own[np.isfinite(true[:, 0])])
        misses.append((own.pose[:, :2] - true)[np.isfinite(true[:, 0])])
    return wsn.Track.concat(parts), np.vstack(misses)


def measures(log, track, second=1.0):
    """`second` is what a second of the situation has been scaled to."""
    (rows, miss), plain = scored_rows(log, track, second), plain_error(log, second)
    located, off = rows.status == wsn.Status.LOCATED, np.hypot(*miss.T)
    if not located.any():
        return Measures(np.inf, plain, 0.0, 0.0, 0.0, np.inf)
    covariance, error = rows.covariance[located, :2, :2], float(np.sqrt(np.nanmean(off**2)))
    square = np.einsum("ni,nij,nj->n", miss[located], np.linalg.inv(covariance), miss[located])
    wrong = ~(square <= 25) & (off[located] > 3 * np.nan_to_num(plain))
    radius = np.median(np.sqrt(5.991 * np.sqrt(np.linalg.det(covariance)))) / error
    return Measures(error, plain, located.mean(), np.mean(square <= 5.991), wrong.mean(), radius)
