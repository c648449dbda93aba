"""The cooperative filter, in the paper's form and in a sound one."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from wsn_localization.localizers.base import Localizer
from wsn_localization.localizers.cooperative_ekf.group import Group
from wsn_localization.localizers.cooperative_ekf.start import Fit, aged, place, thinned
from wsn_localization.localizers.layouts import bounds, own_blocks, without_frame
from wsn_localization.localizers.ranging import Ranges, Ranging, check_size
from wsn_localization.model.arrays import Array, norm, trace
from wsn_localization.model.errors import InputError
from wsn_localization.model.estimates import Estimates, Status
from wsn_localization.model.motion import MotionNoise, velocity_noise
from wsn_localization.model.records import Nodes, Step
from wsn_localization.model.sensing import MIN_SIGMA, NEAR
from wsn_localization.model.settings import Options, Settings, setting

MOST_NODES = 500
PAPER_P, PAPER_Q, PAPER_R = 1e6, 1e-2, 1e3  # Table 2: multiples of the identity, Q per second
TRUSTED_GUESS = 0.5  # m: a node starts straight from a guess with this sigma or less
MEMORY = 1.0  # s: how long the range of a moving node helps to start it
LOST = 0.4  # a node starts again when this share of its recent ranges is beyond the gate
RECENT = 20  # ranges
PATIENCE = 0.1  # the search rests for this share of the time for which it has been in vain
LONGEST_REST = 2.0  # s


@dataclass(frozen=True)
class CooperativeOptions(Options):
    section = "cooperative"

    form: str = setting(
        "sound",
        "`sound` starts from a fit and weighs ranges by their noise. `paper` filters squared ranges from"
        " the origin with the constants of Wang et al., which suit a room and errors of a metre.",
        choices=("sound", "paper"),
    )
    peers: bool = setting(True, "Use the ranges between nodes to be found. Without, it is the paper's EKF.")


class CooperativeEkf(Localizer):
    """A range between two nodes to be found corrects both, and all that are correlated with them."""

    options = (CooperativeOptions,)

    def __init__(self, nodes: Nodes, settings: Settings, rng: np.random.Generator) -> None:
        super().__init__(nodes, settings, rng)
        check_size(nodes, MOST_NODES, "cooperative-ekf")
        options = settings.options(CooperativeOptions)
        self._paper, self._peers = options.form == "paper", options.peers
        if nodes.unknown.all() and (self._paper or not self._peers):
            raise InputError(
                "cooperative-ekf needs anchors or seeds in the paper's form or without peers; list them in"
                " nodes.csv, or leave cooperative.form and cooperative.peers unset for a relative map"
            )
        self._ranging, self._motion = Ranging(nodes, settings, self.tally), MotionNoise.of(settings)
        self._d = d = self._ranging.d
        self._sought = np.flatnonzero(nodes.unknown)
        self._member = np.maximum(np.cumsum(nodes.unknown) - 1, 0)  # by node; any will do for a known one
        n = len(self._sought)
        self._group, self._time = Group(n, d), np.nan
        self._has_velocity, self._heard = np.zeros(n, dtype=bool), np.zeros(n, dtype=bool)
        self._misses = np.zeros(n)  # the share of recent ranges beyond the gate
        self._anchored = self._paper
        self._waiting = Ranges.none(d)
        self._fit: Fit | None = None  # of the last search
        self._searching_since, self._next_search = np.nan, -np.inf

        guess, sigma = nodes.pose[self._sought, :d], nodes.sigma[self._sought]
        if self._paper:
            self._group.start(np.arange(n), np.nan_to_num(guess), PAPER_P * np.eye(n * d))
        else:
            trusted = np.flatnonzero(~np.isnan(guess).any(axis=1) & (sigma <= TRUSTED_GUESS))
            variance = np.repeat(np.maximum(sigma[trusted], MIN_SIGMA) ** 2, d)
            self._group.start(trusted, guess[trusted], np.diag(variance))
            self._anchored = len(trusted) > 0

    def step(self, step: Step) -> None:
        ranges = self._ranging.read(step)
        if not self._peers:
            between = ranges.sought.all(axis=1)
            self.tally.set_aside("both ends are to be found: cooperative.peers is off", between.sum())
            ranges = ranges[~between]
        self._heard[self._member[ranges.ends[ranges.sought]]] = True
        if not self._anchored and not ranges.sought.all():  # a relative map cannot be carried over
            self._anchored, self._waiting, self._fit = True, Ranges.none(self._d), None
            self._group.drop(np.arange(len(self._sought)))
        self._predict(step.time)
        held = self._group.held[self._member[ranges.ends]] | ~ranges.sought
        self._update(ranges[held.all(axis=1)])
        if not held.all():
            self._search(ranges[~held.all(axis=1)])
        self._ranging.explain(bool((self._heard & ~self._group.held).any()))

    def estimates(self) -> Estimates:
        found, group, d = Estimates.unlocated(len(self.nodes)), self._group, self._d
        if (fit := self._fit) is not None:
            self._ranging.report(found, fit.nodes, fit.position, own_blocks(fit.covariance, d), Status.AMBIGUOUS)
        members = np.flatnonzero(group.held & self._heard)
        if len(members):
            position, covariance = group.mean[0, members], group.position_covariance(members)
            own = own_blocks(covariance if self._anchored else without_frame(position, covariance), d)
            # The paper's start knows nothing, and it shows until ranges have come from all sides.
            vague = self._paper & (trace(own) > PAPER_R)
            status = np.where(vague, Status.AMBIGUOUS, Status.LOCATED)
            self._ranging.report(found, self._sought[members], position, own, status)
        return found

    def calibration(self) -> dict[str, dict[str, Any]]:
        return self._ranging.calibration()

    def _predict(self, time: float) -> None:
        group, moving = self._group, self._group.held & self._ranging.moving[self._sought]
        unknown_speed = PAPER_P if self._paper else self._motion.speed**2
        group.disturb(moving & ~self._has_velocity, np.diag([0.0, unknown_speed]))
        self._has_velocity = moving
        duration, self._time = time - self._time, time
        if duration > 0:
            sound = self._motion.acceleration * velocity_noise(duration)
            group.advance(duration)
            group.disturb(moving, PAPER_Q * duration * np.eye(2) if self._paper else sound)

    def _update(self, ranges: Ranges) -> None:
        if not len(ranges):
            return
        group, members, sought = self._group, self._member[ranges.ends], ranges.sought
        lag = ranges.time - self._time
        ends = np.where(sought[..., None], group.position(members, lag), ranges.place)
        delta, sign = ends[:, 0] - ends[:, 1], (sought * [1, -1])[..., None]
        distance = np.maximum(norm(delta), NEAR)
        if self._paper:
            rows = group.rows(members, 2 * sign * delta[:, None], lag)
            group.update(*rows, ranges.value**2 - distance**2, np.full(len(ranges), 1 / PAPER_R))
            return

        rows = group.rows(members, sign * (delta / distance[:, None])[:, None], lag)
        residual, sigma = ranges.misfit(distance)
        beyond = residual**2 > self.settings.gate**2 * (group.predicted_variance(*rows) + sigma**2)
        self.tally.set_aside("beyond the gate", beyond.sum())
        self._ranging.learn(group.update(*rows, residual, ~beyond / sigma**2)[ranges.assumed])
        self._drop_lost(members[sought], np.broadcast_to(beyond[:, None], sought.shape)[sought])

    def _drop_lost(self, members: Array, missed: Array) -> None:
        """A filter that has locked onto a wrong place rejects the very ranges that would free it."""
        count, misses = (np.bincount(members, weights, len(self._misses)) for weights in (None, missed))
        self._misses += np.minimum(count / RECENT, 0.25) * (misses / np.maximum(count, 1) - self._misses)
        lost = np.flatnonzero(self._misses > LOST)
        if len(lost):
            self._group.drop(lost)
            self._misses[lost], self._has_velocity[lost] = 0.0, False

    def _search(self, ranges: Ranges) -> None:
        """Keep ranges of nodes that are not held, and start those nodes that they settle."""
        time, moving = self._time, self._ranging.moving
        waiting = Ranges.concat([self._waiting, ranges])
        stale = (moving[waiting.ends] & waiting.sought).any(axis=1) & (waiting.time < time - MEMORY)
        self._waiting = thinned(self._from_held(waiting[~stale]))
        if time < self._next_search or not len(self._waiting):
            return
        ranges = aged(self._waiting, time, self._motion.speed * moving)
        if ranges.sought.all() and (self._anchored or self._group.held.any()):
            return  # they would make a second map, with no tie to the first
        limits = bounds(self.settings if self._anchored else Settings(), self._d)
        self._fit = fit = place(ranges, limits, self.nodes.pose[:, : self._d], self.rng)
        if fit is not None and fit.settled.any():
            cells = np.repeat(fit.settled, self._d)
            covariance = fit.covariance[np.ix_(cells, cells)]
            self._group.start(self._member[fit.nodes[fit.settled]], fit.position[fit.settled], covariance)
            self._searching_since = time
        self._searching_since = np.fmin(self._searching_since, time)
        self._next_search = time + min(PATIENCE * (time - self._searching_since), LONGEST_REST)

    def _from_held(self, ranges: Ranges) -> Ranges:
        """An end that the filter holds serves as a known place, with its uncertainty as noise."""
        group, members = self._group, self._member[ranges.ends]
        held = group.held[members] & ranges.sought
        variance = trace(own_blocks(group.position_covariance(np.arange(len(group.held))), self._d)) / self._d
        ranges = replace(
            ranges,
            place=np.where(held[..., None], group.position(members, ranges.time - self._time), ranges.place),
            sigma=np.sqrt(ranges.sigma**2 + (variance[members] * held).sum(axis=1)),
        )
        return ranges[(ranges.sought & ~group.held[members]).any(axis=1)]
