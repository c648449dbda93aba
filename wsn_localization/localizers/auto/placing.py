"""Starts for least squares: node by node from what is known, and afresh for a node that has gone astray."""

import numpy as np

from wsn_localization.localizers.auto.clues import Clues
from wsn_localization.localizers.auto.clusters import Cluster, clusters_of
from wsn_localization.localizers.auto.graph import Network
from wsn_localization.localizers.auto.knots import Knots
from wsn_localization.localizers.auto.verdicts import Verdicts, verdicts_of
from wsn_localization.localizers.per_node.starts import TRUSTED_GUESS
from wsn_localization.model.arrays import Array, norm, outer, some, trace
from wsn_localization.model.estimates import Beliefs, Estimates, Status
from wsn_localization.model.geometry import between, compose, wrap
from wsn_localization.model.sensing import BEARING

_PIN = 1e-3  # m and rad: how tightly the frame of a relative map is held
_BETTER = 4.0  # the fall in loss for which a node in doubt is moved
_FAR_BETTER = 12.0  # and one that was not
_CONVINCING = 8  # clues, before a fixed node is moved


class Placer:
    """A node that is not placed, or is placed but in doubt, has its estimate in `tentative`."""

    def __init__(self, network: Network) -> None:
        self.network, n = network, len(network.nodes)
        self.doubtful = np.zeros(n, dtype=bool)  # placed, though its clues allow more than one small region
        self.split = np.zeros(n, dtype=bool)  # whether no one place stood out in the last fit
        self.mirrored = np.zeros(n, dtype=bool)  # placed in a cluster that fits as well the other way up
        self.pinned = np.zeros(n, dtype=bool)  # chosen to hold the frame of a relative map
        self.tentative, self.samples = Estimates.unlocated(n), Beliefs.none()
        self.moved = np.zeros(n, dtype=bool)  # set for the nodes put somewhere new; for the caller to clear
        nodes, d = network.nodes, network.d
        trusted = nodes.unknown & (nodes.sigma <= TRUSTED_GUESS) & ~np.isnan(nodes.pose[:, :2]).any(axis=1)
        network.placed[trusted], network.blur[trusted] = True, nodes.sigma[trusted] ** 2
        self.doubtful[trusted] = np.isnan(nodes.pose[trusted, 3]) | (
            np.isnan(nodes.pose[trusted, 2]) & (d == 3)
        )
        self.relative = not some(trusted) and bool(nodes.unknown.all())

    def wave(self, knots: Knots, clues: Clues, eager: bool = False) -> Array:
        """Place the nodes that their clues pin down, and move those that fit far better elsewhere."""
        found, network = verdicts_of(self.network, knots, clues), self.network
        if found is None:
            return np.zeros(0, dtype=int)
        verdicts, samples = found
        node, placed = verdicts.node, network.placed[verdicts.node]
        self.samples = Beliefs.concat([self.samples[~np.isin(self.samples.node, node)], samples])
        self.split[node], free = ~verdicts.single, ~self.mirrored[node]
        status = np.where(verdicts.located, Status.LOCATED, Status.AMBIGUOUS)
        self.tentative.place(node[free], verdicts.point[free], verdicts.covariance[free], status[free])

        apart = norm(verdicts.best[:, :2] - knots.pose[knots.last[node], :2]) ** 2
        elsewhere = apart > 9 * (trace(verdicts.covariance) + network.blur[node])
        counts = np.bincount(clues.node[clues.own], minlength=len(self.moved))[node]
        enough = counts >= np.where(
            network.moving[node], network.d + 1, _CONVINCING
        )  # junk can agree by chance
        lost = (verdicts.gain > _FAR_BETTER) & (verdicts.misfit < 0.3) & verdicts.sure & enough
        better = np.where(eager | self.doubtful[node], verdicts.gain > _BETTER, lost)
        better &= elsewhere | self.doubtful[node] | (eager & (apart > 9 * network.blur[node]))
        move = np.where(placed, better, verdicts.sure)
        self.doubtful[node] = np.where(move, ~verdicts.sure, self.doubtful[node] & ~verdicts.sure)
        self._put(knots, verdicts[move])
        return node[move]

    def force(self, knots: Knots, clues: Clues) -> Array:
        """Place what `wave` could not, but for the fixed nodes that wait on no other."""
        network = self.network
        clues = clues.where(~network.placed[clues.node[clues.own]])
        frameless = self.relative and not some(network.placed)
        if frameless and len(founder := self._founder(knots, clues)):
            return founder
        nodes = [
            self._put_cluster(knots, cluster) for cluster in clusters_of(network, knots, clues, frameless)
        ]
        if nodes:
            return np.concatenate(nodes)
        node = clues.node[clues.own]
        found = verdicts_of(network, knots, clues.where(network.moving[node]))
        if found is None:
            return np.zeros(0, dtype=int)
        # A path is followed from the likeliest place; a fixed node is better left as all its places.
        verdicts = found[0]
        self.doubtful[verdicts.node], self.split[verdicts.node] = True, ~verdicts.single
        self._put(knots, verdicts)
        return verdicts.node

    def _put(self, knots: Knots, verdicts: Verdicts) -> None:
        self._place(knots, verdicts.node, verdicts.best)
        self.network.blur[verdicts.node] = trace(verdicts.covariance) / self.network.d

    def _place(self, knots: Knots, nodes: Array, pose: Array) -> None:
        last = knots.last[nodes]
        pose[:, 3] = knots.pose[last, 3] + wrap(pose[:, 3] - knots.pose[last, 3])
        knots.pose[last], self.network.placed[nodes], self.moved[nodes] = pose, True, True
        since = np.full(len(self.moved), np.inf)
        since[nodes] = -np.inf
        trace_back(knots, since)

    def _put_cluster(self, knots: Knots, cluster: Cluster) -> Array:
        nodes, d, network = cluster.nodes, self.network.d, self.network
        pose = knots.pose[knots.last[nodes]]
        pose[:, :d] = cluster.position if cluster.attached else self._framed(cluster)
        self._place(knots, nodes, pose)
        self.doubtful[nodes], self.mirrored[nodes] = True, not cluster.decided
        network.blur[nodes], apart = network.noise.sigmas()[0] ** 2, cluster.mirror - cluster.position
        self.tentative.place(nodes, pose[:, :d], outer(apart, apart) / 2, Status.AMBIGUOUS)
        return nodes

    def _framed(self, cluster: Cluster) -> Array:
        """The frame of a relative map: a node near the middle at the origin, a far one on the x axis."""
        d, network = self.network.d, self.network
        position = cluster.position - cluster.position.mean(axis=0)
        pins, axes = [int(norm(position).argmin())], []
        position = rest = position - position[pins[0]]
        for _ in range(d - 1):
            pins.append(int(norm(rest).argmax()))
            axes.append(rest[pins[-1]])
            rest = rest - np.outer(rest @ axes[-1], axes[-1]) / max(axes[-1] @ axes[-1], 1e-12)
        self.pinned[cluster.nodes[pins]] = True
        for axis, pin in enumerate(cluster.nodes[pins]):
            network.guess[pin, axis:d], network.guess_sigma[pin, axis:d] = 0.0, _PIN
        return position @ np.linalg.qr(np.transpose(axes), mode="complete")[0]

    def _founder(self, knots: Knots, clues: Clues) -> Array:
        """A node that knows its own turns, or takes bearings, gives a relative map its frame."""
        node = clues.node[clues.own]
        able = node[knots.driven[knots.last[node]]]
        able = able if len(able) else node[(clues.kind == BEARING) & (clues.mine == 0)]
        if len(able):
            able, network = able[:1], self.network
            network.guess[able], network.guess_sigma[able] = knots.pose[knots.first[able]], _PIN
            network.placed[able], self.moved[able] = True, True
        return able


def trace_back(knots: Knots, since: Array) -> None:
    """Redo each node's knots from a time on, back from its last: by odometry, or else standing still."""
    redone = (knots.time >= since[knots.node]).nonzero()[0]
    last = knots.last[knots.node[redone]]
    back = np.nan_to_num(between(knots.reckoned[last], knots.reckoned[redone]))
    knots.pose[redone] = compose(knots.pose[last], back)
