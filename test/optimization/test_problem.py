"""Solving, covariances and marginalization, against dense algebra and SciPy."""

import numpy as np
import pytest
from factors import Numeric, assert_jacobians_match
from scipy.optimize import least_squares
from scipy.spatial.transform import Rotation

from wsn_localization.model.manifolds import Euclidean, PositionRotation, PositionYaw
from wsn_localization.optimization.dense import DenseBatch
from wsn_localization.optimization.factors import Factor, PriorFactor
from wsn_localization.optimization.levenberg_marquardt import levenberg_marquardt
from wsn_localization.optimization.losses import CauchyLoss, HuberLoss, ParetoTailLoss, QuadraticLoss
from wsn_localization.optimization.marginalization import marginalize
from wsn_localization.optimization.problem import Problem
from wsn_localization.optimization.variables import Keys, Values, VariableType
from wsn_localization.optimization.work import finish

POINT, SHARED = VariableType("point", Euclidean(2)), VariableType("shared", Euclidean(1))
HUB = 10**6
dense_and_banded = pytest.mark.parametrize("count", [12, 300])


class Linear(Factor):
    """Three random rows on two points and the shared variable."""

    def __init__(self, pairs, rng):
        self.keys = Keys.of(POINT, pairs), Keys.of(SHARED, np.full(len(pairs), HUB))
        self.matrix, self.target = rng.normal(size=(len(pairs), 3, 5)), rng.normal(size=(len(pairs), 3))
        self.sigma = rng.uniform(0.5, 2, self.target.shape)

    def linearize(self, values):
        x = np.hstack([values.at(type, key).reshape(len(key), -1) for type, key, _ in self.keys])
        return np.einsum("mrc,mc->mr", self.matrix, x) - self.target, [
            self.matrix[..., :4],
            self.matrix[..., 4:],
        ]

    def dense(self, count):
        """Whitened: the matrix over all points and then the shared variable, and the target."""
        matrix = np.zeros((len(self), 3, 2 * count + 1))
        for row, (a, b) in enumerate(self.keys[0].key):
            matrix[row][:, [2 * a, 2 * a + 1, 2 * b, 2 * b + 1, -1]] = self.matrix[row]
        return (matrix / self.sigma[..., None]).reshape(-1, 2 * count + 1), (self.target / self.sigma).ravel()


def chain(count, pieces=1):
    """Values, and factors for consecutive pieces of the chain."""
    rng, values, key = np.random.default_rng(count), Values(), np.arange(count)
    values.add(POINT, key[::-1], rng.normal(size=(count, 2)), scale=1e3)
    values.add(SHARED, [HUB], [[0.3]], scale=1e3)
    return values, [
        Linear(part, rng) for part in np.array_split(np.column_stack([key[:-1], key[1:]]), pieces)
    ]


def prior_of(problem, keys):
    return finish(marginalize(problem, keys))


def linearized(factors, values):
    problem = Problem(factors, values)
    finish(problem.linearize())
    return problem


def information_of(prior, values):
    """H and g of each block."""
    residual, jacobians = prior.linearize(values)
    jacobian = np.concatenate(jacobians, axis=2)
    return jacobian.transpose(0, 2, 1) @ jacobian, np.einsum("brc,br->bc", jacobian, residual)


def kept(*points):
    return [Keys.of(POINT, np.array([points])), Keys.of(SHARED, np.array([HUB]))]


@dense_and_banded
def test_the_solution_and_its_covariances_are_those_of_dense_algebra(count):
    values, (factor,) = chain(count)
    problem, (matrix, target) = Problem([factor], values), factor.dense(count)
    assert finish(problem.solve(5, 1e-9))
    assert values[POINT].value.ravel() == pytest.approx(
        np.linalg.lstsq(matrix, target, rcond=None)[0][:-1], abs=1e-6
    )
    covariance = np.linalg.inv(matrix.T @ matrix)
    for row, block in enumerate(problem.covariances(*factor.keys)):
        own = [*range(2 * row, 2 * row + 4), -1]
        assert block == pytest.approx(covariance[np.ix_(own, own)], abs=1e-6)


def test_a_fixed_axis_and_a_held_type_stay():
    values, factors = chain(12)
    values[POINT].scale[3, 1] = 0.0
    before = values.copy()
    finish(Problem(factors, values, held=[SHARED]).solve(5, 1e-9))
    assert (values[POINT].value == before[POINT].value).nonzero() == ([3], [1])
    assert values.at(SHARED, HUB) == 0.3


def test_a_factor_on_a_variable_that_is_gone_is_an_error():
    values, factors = chain(12)
    values.keep(POINT, values[POINT].key != 5)
    with pytest.raises(KeyError):
        Problem(factors, values)


@dense_and_banded
def test_marginalization_is_the_dense_schur_complement(count):
    values, (factor,) = chain(count)
    prior, (matrix, target) = (
        prior_of(linearized([factor], values), kept(2, count - 1)),
        factor.dense(count),
    )
    own = [4, 5, 2 * count - 2, 2 * count - 1, 2 * count]
    rest, hessian = np.delete(np.arange(2 * count + 1), own), matrix.T @ matrix
    gradient = matrix.T @ (matrix @ np.append(values[POINT].value, 0.3) - target)
    gain = np.linalg.solve(hessian[np.ix_(rest, rest)], hessian[np.ix_(rest, own)])
    information, pull = information_of(prior, values)
    assert information[0] == pytest.approx(
        hessian[np.ix_(own, own)] - hessian[np.ix_(own, rest)] @ gain, abs=1e-6
    )
    assert pull[0] == pytest.approx(gradient[own] - gain.T @ gradient[rest], abs=1e-6)


@dense_and_banded
def test_each_block_of_a_sparse_prior_is_its_own_marginal(count):
    values, (factor,) = chain(count)
    pairs, (matrix, _) = np.array([[0, 7], [3, count - 1]]), factor.dense(count)
    information, _ = information_of(prior_of(linearized([factor], values), [Keys.of(POINT, pairs)]), values)
    for block, pair in zip(information, pairs, strict=True):
        own = (2 * pair[:, None] + [0, 1]).ravel()
        assert np.linalg.inv(block) == pytest.approx(
            np.linalg.inv(matrix.T @ matrix)[np.ix_(own, own)], abs=1e-4
        )


def test_a_sliding_window_that_adds_variables_ends_where_the_batch_does():
    whole, pieces = chain(40, pieces=8)
    window, priors = Values(), []
    window.add(SHARED, [HUB], [[0.0]], scale=1e3)
    for piece in pieces:
        new = np.setdiff1d(piece.keys[0].key, window[POINT].key)
        window.add(POINT, new, np.zeros((len(new), 2)), scale=1e3)
        problem = Problem([*priors, piece], window)
        finish(problem.solve(3, 1e-9))
        priors = [prior_of(problem, kept(new.max()))]
        window.keep(POINT, window[POINT].key == new.max())
    finish(Problem(pieces, whole).solve(3, 1e-9))
    assert window.at(POINT, 39) == pytest.approx(whole.at(POINT, 39), abs=1e-6)


def test_a_variable_can_be_taken_out_of_a_prior():
    values, factors = chain(12)
    problem = linearized(factors, values)
    found = prior_of(problem, kept(6, 11)).without([6], [POINT])
    pairs = zip(
        information_of(found, values), information_of(prior_of(problem, kept(-1, 11)), values), strict=True
    )
    for ours, expected in pairs:
        assert ours == pytest.approx(expected, abs=1e-6)


@pytest.mark.parametrize("manifold", [Euclidean(3), PositionYaw(), PositionRotation()])
def test_local_undoes_retract_and_priors_have_exact_jacobians(manifold):
    rng, type, key, values = np.random.default_rng(0), VariableType("x", manifold), np.arange(3), Values()
    x = rng.normal(size=(3, manifold.size))
    if manifold.size == 7:
        x[:, 3:] = Rotation.from_rotvec(x[:, 3:6]).as_quat()
    step = rng.uniform(-1, 1, (3, manifold.dof))
    assert manifold.local(x, manifold.retract(x, step)) == pytest.approx(step)
    values.add(type, key, x)
    prior = PriorFactor(Keys.of(type, key), manifold.retract(x, step), np.ones(step.shape))
    marginal = prior_of(linearized([prior], values), [Keys.of(type, key[None, :2])])
    values.set(type, key, manifold.retract(x, -step / 2))
    assert_jacobians_match(Problem([prior, marginal], values), rng)


@pytest.mark.parametrize("loss", [QuadraticLoss(), HuberLoss(1.3), CauchyLoss(2.0), ParetoTailLoss(2.5)])
def test_a_losss_weight_is_its_slope_over_the_residual(loss):
    size = np.array([0.1, 1.0, 2.0, 3.0, 40.0])
    slope = (loss((size + 1e-6) ** 2)[0] - loss((size - 1e-6) ** 2)[0]) / 2e-6
    assert loss(size**2)[1] * size == pytest.approx(slope)


def rosenbrock(x):
    return np.stack([10 * (x[..., 1] - x[..., 0] ** 2), 1 - x[..., 0]], axis=-1)


def test_both_kinds_of_problem_follow_rosenbrocks_valley():
    starts, values = np.array([[-1.2, 1.0], [2.0, -3.0], [0.0, 5.0]]), Values()
    values.add(POINT, [0], starts[:1], scale=10.0)
    assert finish(
        Problem(
            [Numeric(lambda x: rosenbrock(x[:, 0]), values, Keys.of(POINT, np.array([0])))], values
        ).solve(60, 1e-12)
    )
    assert values.at(POINT, 0) == pytest.approx(least_squares(rosenbrock, starts[0]).x, abs=1e-5)

    def linearize(_, x):
        return rosenbrock(x), np.array([[[-20 * a, 10], [-1, 0]] for a in x[:, 0]])

    batch = DenseBatch(linearize, starts, starts, np.full((3, 2), 1e4), lambda _, r: QuadraticLoss()(r * r))
    assert finish(levenberg_marquardt(batch, 60, 1e-12)).all()
    assert batch.x == pytest.approx(np.ones((3, 2)), abs=1e-5)
