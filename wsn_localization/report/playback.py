"""A run as it looked at any moment, for the report and the animation."""

from functools import cached_property

import numpy as np

from wsn_localization.evaluation.basis import Basis
from wsn_localization.evaluation.scores import aligned, true_poses
from wsn_localization.localizers.run import Result
from wsn_localization.model.arrays import Array
from wsn_localization.model.estimates import Track
from wsn_localization.model.records import Poses, Role
from wsn_localization.model.timeline import Timeline


class Playback:
    """Estimates in the frame of the truth. A revision at the end shows in the last moment."""

    def __init__(self, result: Result) -> None:
        self.log = log = result.log
        self.basis = Basis.of(log)
        self.moves = log.nodes.role == Role.MOBILE
        self.moves[log.odometry.node] = True
        self.moves &= log.nodes.unknown

        track = result.track
        if result.history is not None:
            early = result.history[result.history.time < track.time.max(initial=-np.inf)]
            track = Track.concat([early[~self.moves[early.node]], track])
            track = track[np.argsort(track.time, kind="stable")]
        self.track = aligned(self.basis, log.truth, track)
        self.seeds = log.poses[
            (log.nodes.role[log.poses.node] == Role.SEED) & ~np.isnan(log.poses.pose[:, 0])
        ]
        times = np.concatenate([track.time, log.measurements.time])
        self.start, self.end = (float(times.min()), float(times.max())) if len(times) else (0.0, 0.0)

        # A fixed node that was estimated once, from the whole log, stands there all along.
        self.timeless = ~self.moves & (
            not result.online and (track.time[~self.moves[track.node]] >= self.end).all()
        )
        self._rows = Timeline(1)
        since = np.where(self.timeless[track.node], self.start, track.time)
        self._rows.add(track.node, since, np.arange(len(track), dtype=float)[:, None])

    @property
    def changes(self) -> bool:
        """Whether one moment differs from another."""
        return self.end > self.start and bool(len(self.seeds) or not self.timeless[self.track.node].all())

    def times(self, count: int) -> Array:
        return np.linspace(self.start, self.end, count) if self.changes else np.array([self.end])

    def rows(self, nodes: Array, time: Array | float) -> Array:
        """Of `track`: each node's latest, or -1."""
        return np.nan_to_num(self._rows.latest(nodes, time)[:, 0], nan=-1).astype(int)

    def estimates(self, time: float) -> Track:
        """Of the nodes that have a position by then."""
        rows = self.rows(np.flatnonzero(self.log.nodes.unknown), time)
        latest = self.track[rows[rows >= 0]]
        return latest[~np.isnan(latest.pose[:, 0])]

    def seed_poses(self, time: float) -> Poses:
        nodes = np.flatnonzero(self.log.nodes.role == Role.SEED)
        poses = Poses.of(time, nodes, self._seed_timeline.latest(nodes, time))
        return poses[~np.isnan(poses.pose[:, 0])]

    def truths(self, times: Array, nodes: Array) -> Array:
        """Planar positions `(times, nodes, 2)`."""
        poses = true_poses(self.log.truth, np.tile(nodes, len(times)), np.repeat(times, len(nodes)))
        return poses[:, :2].reshape(len(times), len(nodes), 2)

    @cached_property
    def _seed_timeline(self) -> Timeline:
        timeline = Timeline(4)
        timeline.add(self.seeds.node, self.seeds.time, self.seeds.pose)
        return timeline
