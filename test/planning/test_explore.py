"""`explore` and its baseline, in the closed loop."""

import numpy as np
import pytest
from drives import RANGES, drive, final_errors, paths, settled, small_survey, wall_gaps

from wsn_localization.model.errors import InputError


@pytest.fixture(scope="module")
def alone():
    return small_survey()


def test_it_settles_every_sensor_and_stops(alone):
    assert alone.facts["drive"]["done"]
    assert settled(alone).all()
    assert final_errors(alone).distance.mean() < 0.3
    assert final_errors(alone).inside.mean() >= 0.8


def test_it_drives_less_than_the_one_step_planner(alone):
    greedy = small_survey({"planner": "information"})
    assert alone.facts["drive"]["distance"] < greedy.facts["drive"]["distance"]


def test_it_needs_no_area():
    result = small_survey({"area": None})
    assert result.facts["drive"]["done"]
    assert settled(result).all()


@pytest.mark.parametrize("area", [[0, 0, 32, 32], None])
def test_it_gives_up_a_sensor_that_is_nowhere(area):
    result = small_survey(
        {"area": area, "nodes.s.count": 4, "nodes.s.positions": [[5, 3], [9, 9], [3, 12], [500, 500]]}
    )
    assert result.facts["drive"]["done"]
    assert settled(result).tolist() == [True, True, True, False]


def test_it_gives_up_an_accuracy_that_cannot_be_had():
    result = drive(
        "one-sensor", {"planner": "explore", "accuracy": 1e-6, "duration": 2000, "nodes.seed.speed": 2}
    )
    assert result.facts["drive"]["done"]
    assert not settled(result).any()


def test_seeds_share_the_work_and_keep_apart(alone):
    result = small_survey({"nodes.seed.positions": [[0, 0], [1.5, 0]]})
    assert settled(result).all()
    assert result.facts["drive"]["duration"] < 0.8 * alone.facts["drive"]["duration"]
    first, second = paths(result)[..., :2].swapaxes(0, 1)
    assert np.linalg.norm(first - second, axis=1).min() > 0.99


def test_with_ranges_alone_it_breaks_the_mirror():
    result = small_survey(RANGES)
    assert settled(result).all()
    assert final_errors(result).distance.max() < 1


def test_it_works_from_signal_strength():
    radio = {"radio.bearing_sigma": None, "radio.rssi_sigma": 2, "accuracy": 1, "nodes.s.count": 8}
    result = small_survey(radio)
    assert settled(result).all()
    assert final_errors(result).distance.mean() < 1.5


def test_it_works_from_connectivity():
    radio = {"radio.bearing_sigma": None, "method": "auto", "accuracy": 1.5, "nodes.s.count": 5}
    result = small_survey(radio)
    assert result.facts["drive"]["done"]
    assert settled(result).all()
    assert final_errors(result).distance.mean() < 1.5


@pytest.mark.parametrize("planner", ["explore", "information", "lawnmower"])
def test_a_wheeled_seed_finds_its_way_between_walls(planner):
    result = drive("demo-walls", {"planner": planner, "accuracy": 0.3, "period": 0.4})
    assert result.facts["drive"]["wall_contacts"] == 0
    assert wall_gaps(paths(result)[:, 0], result.walls.box).min() > 0.2
    assert result.facts["drive"]["done"]
    assert settled(result).mean() >= (0.8 if planner == "lawnmower" else 1)


def test_a_closed_room_is_left_alone():
    walls = [[14, -1, 14.2, 33]]
    result = small_survey({"walls": walls, "nodes.s.count": 2, "nodes.s.positions": [[17, 10], [31, 20]]})
    assert result.facts["drive"]["done"]
    assert paths(result)[..., 0].max() < 14
    assert settled(result).tolist() == [True, False]


def test_the_lawnmower_drives_its_lanes_from_edge_to_edge():
    result = small_survey(
        {"planner": "lawnmower", "lawnmower.lanes": 4, "accuracy": 1e-3, "nodes.s.count": 1}
    )
    x, y = paths(result)[:, 0, :2].T
    assert result.facts["drive"]["distance"] == pytest.approx(4 + 4 * 32 + 3 * 8, rel=0.08)
    assert np.unique(np.rint(y[np.abs(x - 16) < 1])).tolist() == [4, 12, 20, 28]


def test_the_lawnmower_asks_for_an_area():
    with pytest.raises(InputError, match="set `area`"):
        small_survey({"planner": "lawnmower", "area": None})
