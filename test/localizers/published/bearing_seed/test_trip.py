"""One mover's joint filter, against finite differences and simulated trips."""

import copy

import numpy as np
import pytest

from wsn_localization.localizers.published.bearing_seed.movers import Bearings
from wsn_localization.localizers.published.bearing_seed.trip import MoverNoise, PaperTrip, PolarTrip

TARGETS = np.array([[4.0, 3.0], [-2.0, 5.0], [1.0, -6.0]])
SIGMA, NOISE = 0.0436, MoverNoise(slip=0.1, compass=0.0262)


def sightings(place, compass_error, rng):
    angle = np.arctan2(*(TARGETS - place).T[::-1]) - compass_error
    return Bearings(
        np.zeros(3, int), np.arange(3), rng.normal(angle, SIGMA), np.full(3, SIGMA), np.zeros((3, 2))
    )


def travelled(kind, rng, steps=8):
    """A trip along an arc, and where the mover truly ends."""
    place = np.zeros(2)
    trip = kind(sightings(place, rng.normal(0, NOISE.compass), rng), NOISE, 10.0, rng)
    for heading in 0.3 * np.arange(steps) - 0.8:
        error = rng.normal(0, NOISE.compass)
        place += 0.5 * np.array([np.cos(heading), np.sin(heading)]) + rng.normal(0, NOISE.slip * 0.5**0.5, 2)
        trip.move(0.5 * np.array([np.cos(heading - error), np.sin(heading - error)]))
        trip.update(sightings(place, error, rng))
    return trip, place


@pytest.mark.parametrize("kind", [PolarTrip, PaperTrip])
def test_the_jacobian_matches_finite_differences(kind):
    trip, _ = travelled(kind, np.random.default_rng(0))
    mean = trip.mean.copy()

    def linearised(state):
        trip.mean = state
        angle, jacobian = trip._linearised(np.arange(3), np.tile(state[:2], (3, 1)))
        return angle - state[2], jacobian

    slopes = [(linearised(mean + h)[0] - linearised(mean - h)[0]) / 2e-6 for h in 1e-6 * np.eye(len(mean))]
    np.testing.assert_allclose(linearised(mean)[1], np.transpose(slopes), atol=1e-6)


def test_the_information_of_a_step_is_the_entropy_that_its_update_removes():
    rng, steps = np.random.default_rng(1), np.array([[0.5, 0.0], [-0.3, 0.4]])
    trip, place = travelled(PolarTrip, rng)
    for step, promised in zip(steps, trip.information(steps), strict=True):
        trial = copy.deepcopy(trip)
        trial.move(step)
        before = np.linalg.slogdet(trial.covariance)[1]
        trial.update(sightings(place + step, 0.0, rng))
        assert promised == pytest.approx((before - np.linalg.slogdet(trial.covariance)[1]) / 2)


def test_the_polar_start_is_honest_and_the_papers_is_overconfident():
    def inside(kind):
        rng = np.random.default_rng(2)
        places, covariances = map(
            np.array, zip(*(travelled(kind, rng)[0].places() for _ in range(150)), strict=True)
        )
        miss = places - TARGETS
        return np.mean(np.einsum("rti,rtij,rtj->rt", miss, np.linalg.inv(covariances), miss) < 5.991)

    assert 0.88 < inside(PolarTrip) < 0.99
    assert inside(PaperTrip) < 0.8
