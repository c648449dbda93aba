import numpy as np
import pytest
from radio_logs import scenario_of

from wsn_localization.planning.base import Commands
from wsn_localization.sim.world import World


def driven(world, heading, distance, rounds, period):
    """The poses `(rounds + 1, nodes, 4)` under one command for all the steered."""
    poses = [world.pose]
    for _ in range(rounds):
        world.command(Commands.of(np.flatnonzero(world.steered), heading, distance))
        world.advance(period)
        poses.append(world.pose)
    return np.array(poses)


def test_a_stepper_goes_as_told_up_to_its_speed():
    world = World(scenario_of("one-sensor"))
    np.testing.assert_allclose(driven(world, np.pi / 2, 0.3, 1, 1)[-1, 0, :2], [0, 0.3], atol=1e-12)
    np.testing.assert_allclose(driven(world, np.pi, 9.0, 1, 1)[-1, 0, :2], [-0.5, 0.3], atol=1e-12)


def test_a_pseudo_seed_slips_by_its_sigma_and_sleeps_without_a_command():
    world = World(scenario_of("bearing-seed", {"nodes.s.count": 3000}))
    assert world.awake.sum() == len(world.reported_poses()) == 1
    before, after = driven(world, 0.0, 1.0, 1, 1)[:, 1:, :2]
    np.testing.assert_allclose((after - before).mean(axis=0), [1, 0], atol=0.01)
    np.testing.assert_allclose((after - before).std(axis=0), 0.1, rtol=0.05)
    compass = world.reported_poses().pose[1:]
    assert np.isnan(compass[:, :3]).all()
    assert compass[:, 3].std() == pytest.approx(0.0262, rel=0.05)


def test_a_differential_drive_turns_round_within_its_limits_and_never_slides():
    path = driven(World(scenario_of("demo")), 3.0, 0.5, 30, 0.2)[:, 0]
    moves, turns = np.diff(path[:, 0] + 1j * path[:, 1]), np.diff(path[:, 3])
    assert np.abs(moves).max() == pytest.approx(0.7 * 0.2, rel=1e-3)
    assert np.abs(turns).max() == pytest.approx(1.5 * 0.2)
    np.testing.assert_allclose((moves * np.exp(-1j * (path[:-1, 3] + turns / 2))).imag, 0, atol=1e-9)
    assert path[-1, 3] == pytest.approx(3.0, abs=1e-3)


def test_a_thin_wall_stops_a_long_step():
    world = World(scenario_of("one-sensor", {"walls": [[3, -9, 3.01, 9]], "nodes.seed.speed": 2}))
    assert driven(world, 0.0, 2.0, 3, 1)[:, 0, 0].tolist() == [0, 2, 2, 2]
    assert world.wall_contacts == 2


def test_the_field_depends_on_the_random_seed_alone():
    def field(**settings):
        return World(scenario_of("demo", settings)).pose

    np.testing.assert_array_equal(field(), field(planner="random", **{"radio.loss": 0.5}))
    assert not np.allclose(field(), field(random_seed=1))
