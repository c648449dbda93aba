"""The choice among 24 headings for 30 sensors, beside Stone Soup's sensor manager.

Ours is a whole `Planner.plan`. Stone Soup's brute-force manager is timed with two rewards. Its own
`UncertaintyRewardFunction` is the usual form, but values a heading differently. The other is the mutual
information on its models and updater, and must choose as we do.
"""

from datetime import datetime, timedelta

import numpy as np
from _survey import SIGMA, survey
from _timing import cpu_time, print_ratio
from stonesoup.models.measurement.nonlinear import Cartesian2DToBearing
from stonesoup.models.transition.linear import CombinedLinearGaussianTransitionModel, RandomWalk
from stonesoup.movable.max_speed import MaxSpeedActionableMovable
from stonesoup.platform import Platform
from stonesoup.predictor.kalman import KalmanPredictor
from stonesoup.sensor.radar.radar import RadarBearing
from stonesoup.sensormanager import BruteForceSensorManager
from stonesoup.sensormanager.reward import UncertaintyRewardFunction
from stonesoup.types.state import GaussianState, State
from stonesoup.types.track import Track
from stonesoup.updater.kalman import ExtendedKalmanUpdater

from wsn_localization.model.estimates import Beliefs, Estimates
from wsn_localization.planning import PLANNERS
from wsn_localization.planning.base import Situation

SENSORS, HEADINGS, STEP = 30, 24, 0.5
TURNS, OUR_REPEATS = 5, 50
NOW, NOISE = datetime(2000, 1, 1), np.array([[SIGMA**2]])


def mutual_information(config, tracks, _time):
    place = next(actions[0].target_value for actions in config.values() if actions)
    model = Cartesian2DToBearing(2, (0, 1), NOISE, translation_offset=place)
    updater = ExtendedKalmanUpdater(model)
    return sum(
        0.5 * np.log(updater.predict_measurement(track.state).covar[0, 0] / SIGMA**2) for track in tracks
    )


def uncertainty():
    still = CombinedLinearGaussianTransitionModel([RandomWalk(0), RandomWalk(0)])
    return UncertaintyRewardFunction(KalmanPredictor(still), ExtendedKalmanUpdater(None))


def stone_soup(reward, place, means, covariances):
    """The seconds that it takes, and where it goes. Standing still is its 25th choice."""
    body = MaxSpeedActionableMovable(
        [State(place, NOW)], (0, 1), max_speed=STEP, resolution=STEP, angle_resolution=2 * np.pi / HEADINGS
    )
    sensor = RadarBearing(position_mapping=(0, 1), noise_covar=NOISE)
    platform = Platform(movement_controller=body, sensors=[sensor])
    manager = BruteForceSensorManager(platforms={platform}, reward_function=reward)
    tracks = {Track([GaussianState(*pair, NOW)]) for pair in zip(means, covariances, strict=True)}
    seconds, (config,) = cpu_time(lambda: manager.choose_actions(tracks, NOW + timedelta(seconds=1)))
    return seconds, np.ravel(config[platform][0].target_value)


def main() -> None:
    task, rng = survey(SENSORS, TURNS, step_length=STEP), np.random.default_rng(1)
    seconds = []
    for step, place in zip(task.steps(), task.places, strict=True):
        roots = rng.normal(0, 0.7, (SENSORS, 2, 2))
        covariances, estimates = (
            roots @ roots.swapaxes(1, 2) + 0.1 * np.eye(2),
            Estimates.unlocated(SENSORS + 1),
        )
        estimates.place(np.arange(SENSORS), task.truth, covariances)
        situation = Situation(step.time, step.known, estimates, Beliefs.none(), step.measurements)
        planner = PLANNERS["information"](task.log.nodes, task.log.settings, rng)

        usual, _ = stone_soup(uncertainty(), place, task.truth, covariances)
        same, goal = stone_soup(mutual_information, place, task.truth, covariances)
        ours, plans = cpu_time(lambda p=planner, s=situation: [p.plan(s) for _ in range(OUR_REPEATS)])
        (heading,) = plans[0].heading
        np.testing.assert_allclose(
            place + STEP * np.array([np.cos(heading), np.sin(heading)]), goal, atol=1e-9
        )
        seconds.append((usual, same, ours / OUR_REPEATS))
    usual, same, ours = np.transpose(seconds)
    print_ratio("with its own reward", "Stone Soup", usual, ours)
    print_ratio("with our reward, and the same choices", "Stone Soup", same, ours)


if __name__ == "__main__":
    main()
