"""The paper's three methods as printed, misprints corrected. All work on squared ranges."""

from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np

from wsn_localization.localizers.base import Localizer
from wsn_localization.localizers.initialization.mds import own_blocks
from wsn_localization.localizers.published.cooperative_ekf.joint import JointEkf
from wsn_localization.localizers.published.ranging import Ranges, Ranging
from wsn_localization.model.arrays import Array, norm, outer, trace
from wsn_localization.model.errors import InputError
from wsn_localization.model.estimates import Estimates, Status
from wsn_localization.model.records import Nodes, Step, Tally
from wsn_localization.model.settings import Learnt, Options, Settings, setting

P, Q, R = 1e6, 1e-2, 1e3  # Table 2: multiples of the identity; Q is per second, R in m⁴
VAGUE = 1e3  # m²: with a larger trace, the start still shows in some direction
FLAT = 1e-12  # anchors whose scatter matrix is this near to singular lie in a line or plane


@dataclass(frozen=True)
class CooperativeOptions(Options):
    section = "cooperative"

    form: str = setting(
        "sound",
        "`paper` gives `cooperative-ekf`, `ekf` and `trilateration` the forms of Wang et al.: squared"
        " ranges, a start at the origin, and constants that suit a hall and errors of a metre.",
        choices=("sound", "paper"),
    )


def in_paper_form(settings: Settings) -> bool:
    return settings.options(CooperativeOptions).form == "paper"


class PublishedMekf(JointEkf):
    """Every user starts at the origin, or at its guess, and nothing is ever rejected."""

    cooperates: ClassVar[bool] = True

    def __init__(self, nodes: Nodes, settings: Settings, rng: np.random.Generator) -> None:
        super().__init__(nodes, settings, rng)
        _check_anchors(nodes)
        start = np.nan_to_num(nodes.pose[self._sought, : self._d])
        self._group.start(np.arange(len(start)), start, P * np.eye(start.size))

    def step(self, step: Step) -> None:
        ranges, duration = self._ranging.read(step), self._elapsed(step.time)
        if not self.cooperates:
            ranges = _to_anchors(ranges, self.tally)
        self._predict(duration, Q * duration * np.eye(2), P)
        if len(ranges):
            self._heard[self._member[ranges.ends[ranges.sought]]] = True
            separation = self._separation(ranges)
            residual = ranges.value**2 - norm(separation) ** 2
            self._group.update(*self._jacobian(ranges, 2 * separation), residual, np.full(len(ranges), 1 / R))
            vague = trace(self._covariances()) > VAGUE
            self._ranging.explain(bool((self._heard & vague).any()), self.cooperates)

    def estimates(self) -> Estimates:
        found, covariance = Estimates.unlocated(len(self.nodes)), self._covariances()
        shown = self._heard & (trace(covariance) <= VAGUE)
        position = self._group.mean[0, shown]
        self._ranging.report(found, self._sought[shown], position, covariance[shown], Status.LOCATED)
        return found

    def _covariances(self) -> Array:
        return own_blocks(self._group.position_covariance(np.arange(len(self._sought))), self._d)


class PublishedEkf(PublishedMekf):
    """The same filter without the ranges between users."""

    cooperates = False


class PublishedTrilateration(Localizer):
    """Linear least squares on one round, with x² + y² as a further unknown."""

    def __init__(self, nodes: Nodes, settings: Settings, rng: np.random.Generator) -> None:
        super().__init__(nodes, settings, rng)
        _check_anchors(nodes)
        self._ranging = Ranging(nodes, settings, self.tally)
        self._estimates = Estimates.unlocated(len(nodes))
        self._heard, self._fixed = np.zeros((2, len(nodes)), dtype=bool)

    def step(self, step: Step) -> None:
        ranges = _to_anchors(self._ranging.read(step), self.tally)
        nodes, row = np.unique(ranges.ends[ranges.sought], return_inverse=True)
        solved, position, covariance = _linear_fixes(row, ranges.place[~ranges.sought], ranges)
        self._estimates = self._estimates[np.arange(len(self.nodes))]
        self._estimates[self._ranging.moving] = Estimates.unlocated(1)
        self._ranging.report(self._estimates, nodes[solved], position, covariance, Status.LOCATED)
        self._heard[nodes], self._fixed[nodes[solved]] = True, True
        self._ranging.explain(bool((self._heard & ~self._fixed).any()), through_others=False)

    def estimates(self) -> Estimates:
        return self._estimates

    def calibration(self) -> dict[str, dict[str, Any]]:
        return self._ranging.calibration()

    def adopt_calibration(self, calibration: Learnt) -> None:
        self._ranging.adopt_calibration(calibration)


def _linear_fixes(node: Array, anchor: Array, ranges: Ranges) -> tuple[Array, Array, Array]:
    """Which nodes have a fix, and its position and covariance. `node` numbers each row's from zero."""
    count = np.bincount(node)

    def by_node(values: Array) -> Array:
        sums = np.zeros((len(count), *values.shape[1:]))
        np.add.at(sums, node, values)
        return sums

    # About the centre of a node's anchors, x² + y² drops out of the normal equations.
    centre = by_node(anchor) / count[:, None]
    arm = anchor - centre[node]
    scatter = by_node(outer(arm, arm))
    extent = np.linalg.eigvalsh(scatter)
    solved = extent[:, 0] > FLAT * np.maximum(extent[:, -1], 1.0)
    inverse = np.linalg.inv(scatter[solved])
    pull = by_node(arm * (norm(arm) ** 2 - ranges.value**2)[:, None] / 2)[solved]
    variance = ranges.sigma**2 * (ranges.value**2 + ranges.sigma**2 / 2)  # of half a squared range
    noise = by_node(outer(arm, arm) * variance[:, None, None])[solved]
    return solved, centre[solved] + (inverse @ pull[..., None])[..., 0], inverse @ noise @ inverse


def _to_anchors(ranges: Ranges, tally: Tally) -> Ranges:
    between = ranges.sought.all(axis=1)
    tally.set_aside("both ends are to be found: needs a joint method", between.sum())
    return ranges[~between]


def _check_anchors(nodes: Nodes) -> None:
    if nodes.unknown.all():
        raise InputError(
            "cooperative.form=paper needs anchors or seeds; list them in nodes.csv, or use the method"
            " cooperative-ekf with cooperative.form=sound for a relative map"
        )
