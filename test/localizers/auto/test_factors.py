"""The Jacobians of every factor as `auto` builds it, against finite differences, and its interpolation."""

from dataclasses import replace

import logs
import numpy as np
import pytest
from factors import assert_jacobians_match
from models import Everything

import wsn_localization as wsn
from wsn_localization.localizers.auto.factors import MeasurementFactor
from wsn_localization.localizers.auto.graph import Graph, linearized, marginalized
from wsn_localization.localizers.auto.keyframe_selection import extended, first_keyframes
from wsn_localization.localizers.auto.localizer import Auto
from wsn_localization.localizers.auto.network import NodeStatus
from wsn_localization.localizers.auto.trajectory import Keyframes
from wsn_localization.model.rounds import Rounds, whole
from wsn_localization.optimization.work import finish


def every_kind(odometry, sought_observes, dimensions):
    times, rng = np.arange(0, 3, 0.13), np.random.default_rng(0)
    log = logs.build(
        times,
        anchors=logs.ROOM[:2],
        mobiles=[logs.circle(times, height=1.0)],
        kinds=("range", "bearing", "rssi"),
        sought_observes=sought_observes,
        odometry=odometry,
        offset=(0.3, -0.2, 0.1, 0.4),
        dimensions=dimensions,
        step_period=0.2,
    )
    log, rows = logs.with_guess(log, logs.circle([0], height=1.0), 0.1), log.measurements
    values = {name: rng.normal(size=len(rows)) for name in ("range_difference", "elevation", "everything")}
    rows = rows.with_columns(reference=3 - rows.observer - rows.target, **values)
    fixes = wsn.Poses.of(times, log.nodes.unknown.argmax(), rng.normal(size=(len(times), 4)), sigma=0.3)
    nodes = log.nodes.with_columns(
        offset_roll=np.array([0.3, 2.0, -0.4]), pitch=np.array([1.0, -0.5, np.nan])
    )
    return replace(log, nodes=nodes, measurements=rows, poses=fixes), times


@pytest.mark.parametrize("odometry", [False, True])
@pytest.mark.parametrize("sought_observes", [False, True])
@pytest.mark.parametrize("dimensions", [2, 3])
def test_jacobians_match_finite_differences(odometry, sought_observes, dimensions, own_kinds):
    wsn.register_measurement(Everything)
    (log, times), rng = every_kind(odometry, sought_observes, dimensions), np.random.default_rng(1)
    auto = Auto(log.nodes, log.settings, rng)
    network, readings = auto._network, auto._readings_of(whole(log, Rounds(log.nodes, log.settings), 9))
    network.status[log.nodes.unknown], network.variance[:] = NodeStatus.TRACKED, 1.0
    network.note_oriented(readings)
    early = readings.where(readings.time < 2.5)  # so that the last readings are extrapolated
    keyframes = extended(network, first_keyframes(network, 0.2), early, times[:-4], auto._reckoning)
    graph = finish(marginalized(network, Graph(keyframes, readings), 1.0, long=True))
    problem = finish(linearized(network, graph, calibrating=True))
    problem.retract(rng.normal(0, 0.05, problem.size))

    kinds = {factor.model.name for factor in problem.factors if isinstance(factor, MeasurementFactor)}
    assert kinds == {model.name for model in network.models if dimensions == 3 or not model.model.vertical}
    assert graph.prior in problem.factors
    assert_jacobians_match(problem, rng)


def test_between_keyframes_a_slowly_fading_velocity_gives_the_hermite_spline():
    time, cubic = np.array([1.0, 3.0]), np.polynomial.Polynomial([1.0, -2.0, 0.5, 0.3])
    pose, velocity = np.outer(cubic(time), np.ones(4)), np.outer(cubic.deriv()(time), np.ones(3))
    zeros = np.zeros(2, dtype=int)
    keyframes = Keyframes(zeros, time, np.arange(2), pose, velocity, pose * np.nan, zeros > 0)
    at = np.array([1.0, 1.3, 2.0, 3.0, 4.0, 0.5])
    found = keyframes.at(np.zeros(6, dtype=int), at, np.full((6, 4), np.nan), np.full(6, 1e6))
    beyond = cubic(time[::-1]) + cubic.deriv()(time[::-1]) * [1.0, -0.5]
    assert found.poses(keyframes)[:, 0] == pytest.approx([*cubic(at[:4]), *beyond], abs=1e-4)
    assert found.velocities(keyframes)[:4, 0] == pytest.approx(cubic.deriv()(at[:4]), abs=1e-4)
    assert found.variance[[0, 2, 4]] == pytest.approx([0, 2**3 / 192, 1 / 3], abs=1e-4)
