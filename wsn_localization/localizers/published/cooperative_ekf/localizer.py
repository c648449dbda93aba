"""The cooperative filter in a sound form: it starts from a fit, and weighs and gates plain ranges."""

from dataclasses import replace

import numpy as np

from wsn_localization.localizers.base import Localizer
from wsn_localization.localizers.bounds import bounds
from wsn_localization.localizers.initialization.mds import own_blocks, without_frame
from wsn_localization.localizers.published.cooperative_ekf.joint import JointEkf
from wsn_localization.localizers.published.cooperative_ekf.published import (
    CooperativeOptions,
    PublishedMekf,
    in_paper_form,
)
from wsn_localization.localizers.published.cooperative_ekf.start import Fit, aged, place, thinned
from wsn_localization.localizers.published.ranging import Ranges
from wsn_localization.model.arrays import Array, norm
from wsn_localization.model.estimates import Estimates, Status
from wsn_localization.model.measurements.base import MIN_SIGMA, NEAR
from wsn_localization.model.motion.base import MotionNoise
from wsn_localization.model.motion.constant_velocity import velocity_noise
from wsn_localization.model.records import Nodes, Step
from wsn_localization.model.settings import Settings

TRUSTED_GUESS = 0.5  # m: a node starts straight from a guess with this sigma or less
MEMORY = 1.0  # s: how long the range of a moving node helps to start it
LOST = 0.4  # a node starts again when this share of its recent ranges is beyond the gate
RECENT = 20  # ranges
ADRIFT = 2.0  # m: it also does when its deviation exceeds this and half the length of a range
PATIENCE = 0.1  # the search rests for this share of the time for which it has been in vain
LONGEST_REST = 2.0  # s


class CooperativeEkf(JointEkf):
    """A range between two nodes to be found corrects both, and all that are correlated with them."""

    options = (CooperativeOptions,)

    @classmethod
    def form(cls, settings: Settings) -> type[Localizer]:
        return PublishedMekf if in_paper_form(settings) else cls

    def __init__(self, nodes: Nodes, settings: Settings, rng: np.random.Generator) -> None:
        super().__init__(nodes, settings, rng)
        self._motion = MotionNoise.of(settings)
        self._misses = np.zeros(len(self._sought))  # the share of recent ranges beyond the gate
        self._waiting = Ranges.none(self._d)
        self._fit: Fit | None = None  # of the last search
        self._searching_since, self._next_search = np.nan, -np.inf

        guess, sigma = nodes.pose[self._sought, : self._d], nodes.sigma[self._sought]
        trusted = np.flatnonzero(~np.isnan(guess).any(axis=1) & (sigma <= TRUSTED_GUESS))
        variance = np.repeat(np.maximum(sigma[trusted], MIN_SIGMA) ** 2, self._d)
        self._group.start(trusted, guess[trusted], np.diag(variance))
        self._anchored = len(trusted) > 0

    def step(self, step: Step) -> None:
        ranges, duration = self._ranging.read(step), self._elapsed(step.time)
        self._heard[self._member[ranges.ends[ranges.sought]]] = True
        if not self._anchored and not ranges.sought.all():  # a relative map cannot be carried over
            self._anchored, self._waiting, self._fit = True, Ranges.none(self._d), None
            self._drop(np.arange(len(self._sought)))
        self._predict(duration, self._motion.acceleration * velocity_noise(duration), self._motion.speed**2)
        if len(ranges):
            self._drop_adrift(ranges)
            held = (self._group.held[self._member[ranges.ends]] | ~ranges.sought).all(axis=1)
            if held.any():
                self._update(ranges[held])
            if not held.all():
                self._search(ranges[~held])
        self._ranging.explain(bool((self._heard & ~self._group.held).any()))

    def estimates(self) -> Estimates:
        found, group, d = Estimates.unlocated(len(self.nodes)), self._group, self._d
        if (fit := self._fit) is not None:
            own = own_blocks(fit.covariance, d)
            self._ranging.report(found, fit.nodes, fit.position, own, Status.AMBIGUOUS)
        members = np.flatnonzero(group.held & self._heard)
        if len(members):
            position, covariance = group.mean[0, members], group.position_covariance(members)
            own = own_blocks(covariance if self._anchored else without_frame(position, covariance), d)
            self._ranging.report(found, self._sought[members], position, own, Status.LOCATED)
        return found

    def _update(self, ranges: Ranges) -> None:
        group, separation, sought = self._group, self._separation(ranges), ranges.sought
        distance = np.maximum(norm(separation), NEAR)
        rows = self._jacobian(ranges, separation / distance[:, None])
        residual, sigma = ranges.misfit(distance)
        beyond = residual**2 > self.settings.gate**2 * (group.predicted_variance(*rows) + sigma**2)
        self.tally.set_aside("outlier", beyond.sum())
        self._ranging.learn(group.update(*rows, residual, ~beyond / sigma**2)[ranges.assumed])
        members = self._member[ranges.ends[sought]]
        self._drop_lost(members, np.broadcast_to(beyond[:, None], sought.shape)[sought])

    def _drop(self, members: Array) -> None:
        if len(members):
            self._group.drop(members)
            self._misses[members], self._has_velocity[members] = 0.0, False

    def _drop_adrift(self, ranges: Ranges) -> None:
        """After a silence, a prediction is too vague to linearise a range about."""
        if self._anchored:
            members, length = self._member[ranges.ends[ranges.sought]], np.median(ranges.value)
            vague = self._group.variances()[members] > max(ADRIFT, length / 2) ** 2
            self._drop(np.unique(members[vague & self._has_velocity[members]]))

    def _drop_lost(self, members: Array, missed: Array) -> None:
        """A filter that has locked onto a wrong place rejects the very ranges that would free it."""
        count, misses = (np.bincount(members, weights, len(self._misses)) for weights in (None, missed))
        self._misses += np.minimum(count / RECENT, 0.25) * (misses / np.maximum(count, 1) - self._misses)
        self._drop(np.flatnonzero(self._misses > LOST))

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
        ranges = replace(
            ranges,
            place=np.where(held[..., None], group.position(members, ranges.time - self._time), ranges.place),
            sigma=np.sqrt(ranges.sigma**2 + (group.variances()[members] * held).sum(axis=1)),
        )
        return ranges[(ranges.sought & ~group.held[members]).any(axis=1)]
