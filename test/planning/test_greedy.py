"""The one-step planners of Ma, Zhou, Li and Tan."""

import numpy as np
import pytest
from drives import drive, paths, settled, small_survey
from models import model as model_of

from wsn_localization.model.estimates import Beliefs, Estimates
from wsn_localization.model.records import Measurements, Nodes, Role
from wsn_localization.model.settings import Settings
from wsn_localization.planning import PLANNERS
from wsn_localization.planning.base import Situation
from wsn_localization.planning.information import mutual_information

NODES = Nodes.of(["seed", "sensor"], [Role.SEED, Role.SENSOR])
GENERAL = ["explore", "lawnmower", "information", "min-information", "random", "perpendicular", "straight"]


def situation(variances=(4.0, 0.01), seed=(0.0, 0.0, 0.0, 0.0)):
    """The sensor is thought to be 6 m east of the seed."""
    estimates = Estimates.unlocated(2)
    estimates.place(np.array([1]), np.array([[6.0, 0.0]]), np.diag(variances)[None])
    known = np.array([seed, [np.nan] * 4])
    return Situation(0.0, known, estimates, Beliefs.none(), Measurements.of(0.0, [0], [1], bearing=0.0))


def planner(name):
    settings = Settings(radio_range=10, bearing_sigma=0.04, area=(-20, -20, 20, 20))
    return PLANNERS[name](NODES, settings, np.random.default_rng(0))


@pytest.mark.parametrize(
    ("model", "reading"),
    [(model_of("bearing", 0.04), lambda d: np.arctan2(d[1], d[0])), (model_of("range", 0.1), np.linalg.norm)],
)
def test_mutual_information_is_the_entropy_that_an_update_removes(model, reading):
    mean, place, prior = np.array([4.0, 1.0]), np.array([1.0, -2.0]), np.array([[2.0, 0.6], [0.6, 0.5]])
    slope = np.array([reading(mean + h - place) - reading(mean - h - place) for h in 1e-6 * np.eye(2)]) / 2e-6
    posterior = np.linalg.inv(np.linalg.inv(prior) + np.outer(slope, slope) / model.sigma**2)
    expected = 0.5 * np.log(np.linalg.det(prior) / np.linalg.det(posterior))
    assert mutual_information(place[None], mean[None], prior[None], [model]) == pytest.approx(expected)


@pytest.mark.parametrize(
    ("name", "least", "most"),
    [("information", 60, 90), ("perpendicular", 90, 90), ("straight", 0, 0), ("min-information", 180, 180)],
)
def test_the_angle_to_the_line_of_sight(name, least, most):
    (heading,) = planner(name).plan(situation()).heading
    assert least - 1e-6 <= abs(np.degrees(heading)) <= most + 1e-6


@pytest.mark.parametrize("name", GENERAL)
def test_a_planner_waits_for_a_pose_stops_when_all_is_settled_and_changes_no_belief(name):
    steering, given = planner(name), situation()
    assert not len(steering.plan(situation(seed=[np.nan] * 4)))
    assert not steering.done
    assert steering.plan(given).node.tolist() == [0]
    np.testing.assert_equal(given.estimates.columns(), situation().estimates.columns())
    assert not len(steering.plan(situation(variances=(0.01, 0.01))))
    assert steering.done


def test_information_beats_the_papers_baselines():
    def manoeuvres(name):
        runs = [drive("one-sensor", {"planner": name, "random_seed": k, "duration": 25}) for k in range(12)]
        return np.mean([run.facts["drive"]["manoeuvres"] for run in runs])

    assert manoeuvres("information") < min(
        map(manoeuvres, ["random", "perpendicular", "straight", "min-information"])
    )


@pytest.mark.parametrize("area", [[0, 0, 32, 32], None])
def test_information_moves_on_to_unseen_ground(area):
    result = small_survey({"planner": "information", "area": area})
    assert result.facts["drive"]["done"]
    assert settled(result).all()


def test_a_random_walk_keeps_to_the_area():
    path = paths(small_survey({"planner": "random", "duration": 60}))[..., :2]
    assert path.min() >= -1e-9
    assert path.max() > 2
