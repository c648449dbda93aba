"""The two range papers' scores on known errors, and a few runs of their main cases."""

from dataclasses import replace

import numpy as np
import pytest

from wsn_localization.evaluation.scores import true_poses
from wsn_localization.experiments.papers import cooperative_ekf, incomplete_ranges
from wsn_localization.io.scenarios import load_scenario
from wsn_localization.io.settings import Layer
from wsn_localization.localizers.run import locate
from wsn_localization.sim.loop import record


def run(scenario, **settings):
    log = record(load_scenario(scenario, [Layer.of("test", settings)]))
    return replace(locate(log), facts={"seconds": 0.0})


def with_error(result, error):
    track = result.track
    return replace(
        result, track=replace(track, pose=true_poses(result.log.truth, track.node, track.time) + error)
    )


@pytest.mark.parametrize(
    ("method", "published"), [("trilateration", 1.32), ("ekf", 0.86), ("cooperative-ekf", 0.69)]
)
def test_wangs_three_methods_are_near_their_published_errors(method, published):
    runs = [cooperative_ekf.accuracy(run("cooperative-ekf", method=method, random_seed=k)) for k in range(4)]
    assert np.mean([each["error"] for each in runs]) == pytest.approx(published, rel=0.07)


def test_wangs_scores_of_a_constant_error():
    scores = cooperative_ekf.accuracy(with_error(run("cooperative-ekf", duration=20), [0.3, 0.4, 0, 0]))
    for name, expected in (("mean", 0.5), ("maximum", 0.5), ("variance", 0.0)):
        assert scores[name] == pytest.approx(dict.fromkeys(range(1, 5), expected))
    assert (scores["under_1m"], scores["fix"]) == (100, 100)


def test_neighbours_localize_users_that_hear_too_few_anchors():
    settings = {"radio.reach": 18, "duration": 40}
    alone, together = (
        cooperative_ekf.localized(run("cooperative-ekf", method=method, **settings))
        for method in ("trilateration", "cooperative-ekf")
    )
    assert alone["heard"] == alone["unique"] < together["unique"] <= together["heard"]


@pytest.mark.parametrize(("error", "rmse", "stress"), [(0.01, 0.5, 0.0075), (0.1, 3.4, 0.05)])
def test_jias_method_keeps_its_accuracy(error, rmse, stress):
    settings = {"radio.range_error": error}
    runs = [incomplete_ranges.accuracy(run("incomplete-ranges", random_seed=k, **settings)) for k in range(4)]
    assert np.mean([each["rmse"] for each in runs]) < rmse
    assert np.mean([each["stress"] for each in runs]) < stress


def test_jias_scores_count_height_and_are_zero_for_the_truth():
    result = run("incomplete-ranges", duration=1)
    exact, raised = (incomplete_ranges.accuracy(with_error(result, [0, 0, z, 0])) for z in (0, 2))
    assert (exact["rmse"], exact["stress"], exact["placed"]) == pytest.approx((0, 0, 100))
    assert raised["rmse"] == pytest.approx(2)
    assert 0 < raised["stress"] < 0.2
