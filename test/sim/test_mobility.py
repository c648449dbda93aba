import numpy as np
import pytest
from radio_logs import scenario_of

from wsn_localization.sim.world import World


def paths(rounds, **group):
    """Positions `(rounds, nodes, 2)` of the nodes of `pseudo-beacon`, at up to 10 m a round."""
    settings = {f"nodes.node.{key}": value for key, value in group.items()}
    world = World(scenario_of("pseudo-beacon", settings))
    positions = []
    for _ in range(rounds):
        positions.append(world.pose[world.members["node"], :2])
        world.advance(1.0)
    return np.array(positions)


def from_centre(positions):
    return np.linalg.norm(positions - 250, axis=-1).mean()


def test_waypoint_nodes_keep_to_the_field_at_a_uniform_speed():
    positions = paths(100)
    speed = np.linalg.norm(np.diff(positions, axis=0), axis=-1)
    assert ((positions >= 0) & (positions <= 500)).all()
    np.testing.assert_allclose(np.percentile(speed, [25, 50, 75, 100]), [2.5, 5, 7.5, 10], atol=0.15)


def test_a_steady_start_is_where_a_uniform_one_ends_up():
    uniform, steady = paths(200, count=3000, steady_start=False), paths(1, count=3000)
    assert from_centre(uniform[0]) == pytest.approx(0.3826 * 500, rel=0.02)  # the closed form for a square
    assert from_centre(steady[0]) == pytest.approx(from_centre(uniform[150:]), rel=0.02)


def test_a_route_is_followed_at_its_speed():
    square = [[[0, 0], [40, 0], [40, 40], [0, 40]]]
    positions = paths(20, count=3, motion="route", routes=square)
    np.testing.assert_allclose(np.abs(positions - 20).max(axis=-1), 20)
    np.testing.assert_allclose(np.abs(np.diff(positions, axis=0)).sum(axis=-1), 10)


def test_a_drifter_keeps_its_speed():
    np.testing.assert_allclose(np.linalg.norm(np.diff(paths(10, motion="drift"), axis=0), axis=-1), 10)
