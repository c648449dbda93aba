"""The paper's forms against the textbook equations, written out with dense matrices."""

import logs
import numpy as np
import pytest
from logs import ROOM
from range_logs import network

from wsn_localization.localizers.published.cooperative_ekf.published import CooperativeOptions
from wsn_localization.model.errors import InputError
from wsn_localization.model.estimates import Status

PAPER = {"cooperative": CooperativeOptions("paper")}
ANCHORS = ROOM + np.array([1.0, 2.0])
TIMES = np.arange(15.0)
LOG = network(TIMES, anchors=ANCHORS, mobiles=[logs.circle(TIMES), logs.line(TIMES, [2, 3], [0.4, 0.2])])


def textbook_filter(rows):
    """Positions by step and user. The state is (x, y, vx, vy) for each user."""
    transition = np.kron(np.eye(2), np.eye(4) + np.eye(4, k=2))
    state, covariance, track = np.zeros(8), 1e6 * np.eye(8), []
    for time in TIMES:
        now = rows[rows.time == time]
        if time:
            state, covariance = transition @ state, transition @ covariance @ transition.T + 0.01 * np.eye(8)
        place, jacobian = np.vstack([ANCHORS, state.reshape(2, 4)[:, :2]]), np.zeros((len(now), 6, 4))
        delta, each = place[now.observer] - place[now.target], np.arange(len(now))
        jacobian[each, now.observer, :2], jacobian[each, now.target, :2] = 2 * delta, -2 * delta
        h = jacobian[:, 4:].reshape(len(now), 8)
        gain = covariance @ h.T @ np.linalg.inv(h @ covariance @ h.T + 1e3 * np.eye(len(now)))
        state = state + gain @ (now.range**2 - (delta**2).sum(axis=1))
        rest = np.eye(8) - gain @ h
        covariance = rest @ covariance @ rest.T + 1e3 * gain @ gain.T
        track.append(state.reshape(2, 4)[:, :2])
    return np.array(track)


@pytest.mark.parametrize("method", ["cooperative-ekf", "ekf"])
def test_the_filters_are_the_corrected_equations(method):
    rows = LOG.measurements
    expected = textbook_filter(rows if method == "cooperative-ekf" else rows[rows.observer < 4])
    track = logs.run(LOG, method, sections=PAPER).track
    assert track.pose[:, :2] == pytest.approx(expected.reshape(-1, 2), abs=1e-4)


def test_trilateration_is_linear_least_squares_on_squared_ranges():
    rows, result = LOG.measurements, logs.run(LOG, "trilateration", sections=PAPER)
    squares = rows.range[(rows.observer < 4) & (rows.target == 4)].reshape(-1, 4) ** 2
    matrix = np.column_stack([-2 * ANCHORS, np.ones(4)])
    expected = np.linalg.lstsq(matrix, (squares - (ANCHORS**2).sum(axis=1)).T, rcond=None)[0][:2].T
    assert result.track.pose[result.track.node == 4, :2] == pytest.approx(expected)
    assert result.tally.rows == {"both ends are to be found: needs a joint method": len(TIMES)}


def test_the_covariance_of_trilateration_matches_its_errors():
    times = np.arange(300.0)
    log = network(times, anchors=ANCHORS, mobiles=[logs.circle(times)])
    track = logs.run(log, "trilateration", sections=PAPER).track
    assert logs.nees(log, track).mean() == pytest.approx(2, abs=0.3)


def test_trilateration_has_no_fix_in_a_round_with_two_anchors():
    rows = LOG.measurements
    log = logs.with_rows(LOG, (rows.time != 5) | (rows.observer < 2))
    track = logs.run(log, "trilateration", sections=PAPER).track
    assert ((track.status == Status.UNLOCATED) == (track.time == 5)).all()


@pytest.mark.parametrize("method", ["cooperative-ekf", "ekf", "trilateration"])
def test_the_paper_forms_ask_for_anchors(method):
    with pytest.raises(InputError, match="needs anchors or seeds"):
        logs.run(network(TIMES, sensors=ROOM), method, sections=PAPER)
