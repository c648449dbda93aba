"""EKF and UKF updates beside FilterPy, and the particle filter beside Stone Soup.

Ours is `Localizer.step` on a round of rows, with all that it does besides the update. The peers get
their readings ready-made. The sensors stand still, so nobody predicts. Building the filters is not timed.
"""

import math
from collections.abc import Callable
from datetime import datetime

import numpy as np
from _survey import SIGMA, Survey, survey
from _timing import cpu_time, print_ratio
from filterpy.kalman import ExtendedKalmanFilter, JulierSigmaPoints, UnscentedKalmanFilter
from stonesoup.models.measurement.nonlinear import Cartesian2DToBearing
from stonesoup.resampler.particle import ESSResampler
from stonesoup.types.array import StateVector, StateVectors
from stonesoup.types.detection import Detection
from stonesoup.types.hypothesis import SingleHypothesis
from stonesoup.types.state import ParticleState
from stonesoup.updater.particle import ParticleUpdater

from wsn_localization.localizers.run import make_localizer

TURNS = 7
GUESS_SIGMA = 0.3  # m
PARTICLES = 1000

Work = Callable[[], Callable[[], np.ndarray]]  # does the updates, and gives what reads the answer


def ours(task: Survey) -> Work:
    localizer, steps = make_localizer(task.log.nodes, task.log.settings), task.steps()

    def work():
        for step in steps:
            localizer.step(step)
        return lambda: localizer.estimates().pose[:-1, :2]

    return work


def bearing(state, place):
    return np.array([math.atan2(state[1] - place[1], state[0] - place[0])])


def jacobian(state, place):
    x, y = state[0] - place[0], state[1] - place[1]
    square = x * x + y * y
    return np.array([[-y / square, x / square]])


def subtract(a, b):
    return (a - b + np.pi) % (2 * np.pi) - np.pi


def mean_bearing(values, weights):
    return values[0] + weights @ subtract(values, values[0])


def started(filters: list, task: Survey) -> list:
    for peer, guess in zip(filters, task.guesses, strict=True):
        peer.x, peer.P, peer.R = guess.copy(), GUESS_SIGMA**2 * np.eye(2), np.array([[SIGMA**2]])
    return filters


def filterpy_ekf(task: Survey) -> Work:
    filters = started([ExtendedKalmanFilter(2, 1) for _ in task.guesses], task)

    def work():
        for place, values in zip(task.places.tolist(), task.bearings[..., None], strict=True):
            for peer, value in zip(filters, values, strict=True):
                peer.update(value, jacobian, bearing, args=(place,), hx_args=(place,), residual=subtract)
        return lambda: np.array([peer.x for peer in filters])

    return work


def filterpy_ukf(task: Survey) -> Work:
    points, angles = JulierSigmaPoints(2, kappa=1), {"z_mean_fn": mean_bearing, "residual_z": subtract}
    filters = [UnscentedKalmanFilter(2, 1, 1.0, bearing, None, points, **angles) for _ in task.guesses]
    filters = started(filters, task)

    def work():
        for place, values in zip(task.places.tolist(), task.bearings[..., None], strict=True):
            for peer, value in zip(filters, values, strict=True):
                peer.sigmas_f = points.sigma_points(
                    peer.x, peer.P
                )  # the one part of `predict` that is needed
                peer.update(value, place=place)
        return lambda: np.array([peer.x for peer in filters])

    return work


def stone_soup(task: Survey) -> Work:
    """It resamples when half the particles are worn out, as we do."""
    rng, now = np.random.default_rng(1), datetime(2000, 1, 1)
    even = np.full(PARTICLES, -np.log(PARTICLES))
    states = [
        ParticleState(
            StateVectors(rng.normal(guess, GUESS_SIGMA, (PARTICLES, 2)).T), log_weight=even, timestamp=now
        )
        for guess in task.guesses
    ]
    models = [
        Cartesian2DToBearing(2, (0, 1), np.array([[SIGMA**2]]), translation_offset=StateVector(place))
        for place in task.places
    ]
    rounds = [
        [Detection([value], now, measurement_model=model) for value in values]
        for model, values in zip(models, task.bearings, strict=True)
    ]
    updater = ParticleUpdater(None, resampler=ESSResampler())

    def work():
        for detections in rounds:
            states[:] = [
                updater.update(SingleHypothesis(*pair)) for pair in zip(states, detections, strict=True)
            ]
        return lambda: np.array([np.ravel(state.mean) for state in states], dtype=float)

    return work


def compare(
    method: str, sensors: int, rounds: int, name: str, peer: Callable[[Survey], Work], near: float
) -> None:
    """`near` is how far apart the answers may be on average, as a share of the error."""
    task = survey(sensors, rounds, GUESS_SIGMA, method=method, particles=PARTICLES, gate=1e9)
    seconds = []
    for _ in range(TURNS):
        (their_time, theirs), (our_time, answer) = cpu_time(peer(task)), cpu_time(ours(task))
        seconds.append((their_time / rounds, our_time / rounds))
    apart, error = (np.linalg.norm(answer() - other, axis=1).mean() for other in (theirs(), task.truth))
    assert apart < near * error, f"the answers are {apart:.2g} m apart, at an error of {error:.2g} m"
    print_ratio(f"{method}, one round of {sensors:,} ({apart:.1g} m apart)", name, *np.transpose(seconds))


def main() -> None:
    for method, peer in (("ekf", filterpy_ekf), ("ukf", filterpy_ukf)):
        compare(method, 1000, 10, "FilterPy", peer, 0.01)
        compare(method, 1, 500, "FilterPy", peer, 0.01)
    compare("pf", 100, 10, "Stone Soup", stone_soup, 0.2)


if __name__ == "__main__":
    main()
