"""The banks of filters, against FilterPy and against exact posteriors."""

from dataclasses import dataclass

import numpy as np
import pytest
from filterpy.kalman import ExtendedKalmanFilter, JulierSigmaPoints, UnscentedKalmanFilter
from models import model as model_of

from wsn_localization.filters.base import Gaussians
from wsn_localization.filters.ekf import Ekf
from wsn_localization.filters.information import InformationFilter
from wsn_localization.filters.particle import ParticleFilter, systematic_resample
from wsn_localization.filters.ukf import Ukf

any_model = pytest.mark.parametrize(
    "model",
    [model_of("range", 0.1), model_of("bearing", 0.05), model_of("rssi", 2.0)],
    ids=lambda model: model.name,
)
N = 4
TURN, NOISE = np.array([[0.99, 0.05], [-0.03, 1.0]]), np.array([[0.02, 0.005], [0.005, 0.01]])


@dataclass
class Reading:
    model: object
    place: np.ndarray
    values: np.ndarray

    def residual(self, states):
        return self.model.innovation(self.values[:, None], states - self.place)

    def expansion(self, belief):
        return self.residual(belief.mean[:, None])[:, 0], self.model.gradient(belief.mean - self.place), 0.0


class Drift:
    def move(self, states):
        return states @ TURN.T

    def jacobian(self, mean):
        return np.tile(TURN, (len(mean), 1, 1))

    def noise(self):
        return np.tile(NOISE, (N, 1, 1))


def problem(model):
    """A prior, and readings from five places. From the first, the bearings lie on both sides of pi."""
    rng = np.random.default_rng(0)
    roots = rng.normal(0, 0.3, (N, 2, 2))
    prior = Gaussians(rng.normal(0, 0.3, (N, 2)), roots @ roots.swapaxes(1, 2) + 0.05 * np.eye(2))
    truth = np.array([rng.multivariate_normal(prior.mean[k], prior.covariance[k]) for k in range(N)])
    places = np.array([[6.0, 0.0], [4.0, 4.0], [0.0, 5.0], [-5.0, 1.0], [1.0, -6.0]])
    return prior, [Reading(model, at, rng.normal(model.predict(truth - at), model.sigma)) for at in places]


def filtered(bank, prior, readings, drifts=True):
    belief = bank.start(prior)
    for reading in readings:
        belief = bank.predict(belief, Drift()) if drifts else belief
        belief, _ = bank.update(belief, reading, np.full(N, reading.model.sigma**2), np.inf)
    return bank.moments(belief)


def formula(model, place):
    """The model written out again, for FilterPy."""

    def predict(state):
        x, y = state - place
        distance = np.hypot(x, y)
        values = {"range": distance, "bearing": np.arctan2(y, x), "rssi": -45 - 25 * np.log10(distance)}
        return np.array([values[model.name]])

    def subtract(a, b):
        return np.angle(np.exp(1j * (a - b))) if model.name == "bearing" else a - b

    def jacobian(state):
        return np.array([subtract(predict(state + h), predict(state - h)) / 2e-6 for h in 1e-6 * np.eye(2)]).T

    return predict, subtract, jacobian


@any_model
@pytest.mark.parametrize("bank", [Ekf(), InformationFilter()], ids=["ekf", "information"])
def test_the_extended_filters_match_filterpy(bank, model):
    prior, readings = problem(model)
    ours = filtered(bank, prior, readings)
    for k in range(N):
        peer = ExtendedKalmanFilter(2, 1)
        peer.x, peer.P, peer.F, peer.Q = prior.mean[k], prior.covariance[k], TURN, NOISE
        for reading in readings:
            predict, subtract, jacobian = formula(model, reading.place)
            peer.predict()
            peer.update(reading.values[k : k + 1], jacobian, predict, model.sigma**2, residual=subtract)
        assert ours.mean[k] == pytest.approx(peer.x, abs=1e-7)
        assert ours.covariance[k] == pytest.approx(peer.P, abs=1e-7)


@any_model
def test_the_unscented_filter_matches_filterpy(model):
    prior, readings = problem(model)
    ours, points = filtered(Ukf(), prior, readings), JulierSigmaPoints(2, kappa=1)
    subtract = formula(model, 0)[1]

    def mean(values, weights):
        return values[0] + weights @ subtract(values, values[0])

    for k in range(N):
        peer = UnscentedKalmanFilter(
            2, 1, 1.0, None, lambda x, _: TURN @ x, points, z_mean_fn=mean, residual_z=subtract
        )
        peer.x, peer.P, peer.Q = prior.mean[k], prior.covariance[k], NOISE
        for reading in readings:
            peer.predict()
            peer.sigmas_f = points.sigma_points(peer.x, peer.P)  # as ours, with the process noise in them
            peer.update(reading.values[k : k + 1], model.sigma**2, hx=formula(model, reading.place)[0])
        assert ours.mean[k] == pytest.approx(peer.x, abs=1e-7)
        assert ours.covariance[k] == pytest.approx(peer.P, abs=1e-7)


@any_model
def test_the_particles_match_the_posterior_on_a_grid(model):
    prior, readings = problem(model)
    ours = filtered(ParticleFilter(10_000, np.random.default_rng(0)), prior, readings, drifts=False)
    grid = np.mgrid[-3:3:0.025, -3:3:0.025].reshape(2, -1).T
    squares = sum((reading.residual(grid[None]) / model.sigma) ** 2 for reading in readings)
    for k in range(N):
        offset = grid - prior.mean[k]
        weights = np.exp(
            -0.5 * (squares[k] + np.sum(offset @ np.linalg.inv(prior.covariance[k]) * offset, 1))
        )
        covariance = np.cov(grid.T, aweights=weights, bias=True)
        spread = np.sqrt(covariance.trace())
        assert ours.mean[k] == pytest.approx(np.average(grid, 0, weights), abs=0.1 * spread)
        assert ours.covariance[k] == pytest.approx(covariance, abs=0.1 * spread**2)


@pytest.mark.parametrize(
    "bank",
    [Ekf(), Ukf(), InformationFilter(), ParticleFilter(500, np.random.default_rng(0))],
    ids=lambda bank: type(bank).__name__,
)
def test_a_reading_beyond_the_gate_changes_nothing_and_no_update_changes_its_input(bank):
    prior, (reading, *_) = problem(model_of("range", 0.1))
    reading.values[0] += 20
    belief = bank.start(prior)
    before = bank.moments(belief).mean.copy()
    later, scores = bank.update(belief, reading, np.full(N, 0.01), 3.0)
    assert list(np.abs(scores) > 3) == [True, False, False, False]
    assert list(np.abs(bank.moments(later).mean - before).max(axis=1) < 1e-12) == [True, False, False, False]
    assert bank.moments(belief).mean == pytest.approx(before, abs=1e-12)


def test_resampling_copies_each_particle_by_its_weight():
    rng = np.random.default_rng(0)
    weights = rng.dirichlet(np.full(30, 0.2), 20)
    copies = np.array([np.bincount(row, minlength=30) for row in systematic_resample(weights, 100, rng)])
    assert np.abs(copies - 100 * weights).max() < 1
