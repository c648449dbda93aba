"""The derivatives of every factor, against finite differences."""

import logs
import numpy as np
import pytest

from wsn_localization.localizers.auto.calibration import STRETCH
from wsn_localization.localizers.auto.graph import Graph, Network
from wsn_localization.localizers.auto.paths import extended, first_knots
from wsn_localization.localizers.auto.rows import rows_of
from wsn_localization.localizers.auto.summary import Summary
from wsn_localization.model.motion import DeadReckoning
from wsn_localization.model.records import Tally
from wsn_localization.model.rounds import Rounds, whole


@pytest.mark.parametrize("odometry", [False, True])
@pytest.mark.parametrize("sought_observes", [False, True])
@pytest.mark.parametrize("dimensions", [2, 3])
def test_slopes_match_finite_differences(odometry, sought_observes, dimensions):
    times, rng = np.arange(0, 2, 0.13), np.random.default_rng(0)
    log = logs.build(
        times,
        anchors=logs.ROOM[:2],
        mobiles=[logs.circle(times, height=1.0)],
        kinds=("range", "bearing", "rssi"),
        sought_observes=sought_observes,
        odometry=odometry,
        offset=(0.3, -0.2, 0.1, 0.4),
        dimensions=dimensions,
    )
    log = logs.with_guess(log, logs.circle([0], height=1.0), 0.1)
    network, reckoning = Network(log.nodes, log.settings), DeadReckoning(len(log.nodes))
    step = whole(log, Rounds(log.nodes, log.settings), times[-1])
    reckoning.add(step.odometry)
    rows = rows_of(step, log.nodes, network.models, reckoning, Tally())
    knots = extended(network, first_knots(network, 0.0), times, reckoning)
    network.placed[:] = log.nodes.unknown
    network.note_turning(rows)
    problem = network.problem(Graph(knots, rows, Summary.none()), calibrating=True)

    x, change = problem.x.copy(), np.zeros(len(problem.x) + 1)
    x[problem.entries] += rng.normal(0, 0.02, len(problem.entries))
    x[STRETCH] = 1.0  # the slopes by the poses leave out the small effect of a bearing's scale
    change[problem.entries] = rng.normal(0, 1e-6, len(problem.entries))
    assert len(problem.factors) >= 6
    for factor in problem.factors:
        expected = np.einsum("mk,mk->m", factor.linearise(x)[1], change[factor.index])
        found = (factor.linearise(x - change[:-1])[0] - factor.linearise(x + change[:-1])[0]) / 2
        np.testing.assert_allclose(found, expected, atol=1e-10, err_msg=type(factor).__name__)
