"""Inertial navigation, with 3-D poses, velocities and biases, through `optimization/` alone."""

import numpy as np
import pytest
from factors import Numeric
from scipy.spatial.transform import Rotation

from wsn_localization.model.manifolds import Euclidean, PositionRotation
from wsn_localization.optimization.factors import BetweenFactor, PriorFactor
from wsn_localization.optimization.losses import CauchyLoss, HuberLoss, QuadraticLoss
from wsn_localization.optimization.problem import Problem
from wsn_localization.optimization.variables import Keys, Values, VariableType
from wsn_localization.optimization.work import finish

gtsam = pytest.importorskip("gtsam")
X, V, B = (getattr(gtsam.symbol_shorthand, name) for name in "XVB")
POSE = VariableType("pose", PositionRotation())
VELOCITY, BIAS = VariableType("velocity", Euclidean(3)), VariableType("bias", Euclidean(6))
COUNT, DT, GRAVITY = 8, 0.4, np.array([0, 0, -9.81])
LOSSES = {"Huber": HuberLoss(1.5), "Cauchy": CauchyLoss(2.0), "": QuadraticLoss()}


def propagated(pose, velocity, reading):
    """One sample of specific force and rate, held for DT."""
    rotation = Rotation.from_quat(pose[..., 3:])
    acceleration = rotation.apply(reading[..., :3]) + GRAVITY
    turned = rotation * Rotation.from_rotvec(reading[..., 3:] * DT)
    return pose[..., :3] + velocity * DT + acceleration * DT**2 / 2, turned, velocity + acceleration * DT


def flight(rng):
    poses = [np.append(np.zeros(3), Rotation.from_rotvec([0.4, -0.7, 2.0]).as_quat())]
    velocities, readings, bias = [np.array([1.0, 0, 0])], [], rng.normal(0, 0.03, 6)
    for _ in range(COUNT - 1):
        force = Rotation.from_quat(poses[-1][3:]).inv().apply(rng.normal(0, 2, 3) - GRAVITY)
        true = np.append(force, rng.normal(0, 0.8, 3))
        position, rotation, velocity = propagated(poses[-1], velocities[-1], true)
        poses.append(np.append(position, rotation.as_quat()))
        velocities.append(velocity)
        readings.append(true + bias + rng.normal(0, 0.01, 6))
    fixes = np.array(poses)[:, :3] + rng.normal(0, 0.05, (COUNT, 3))
    fixes[4] += 0.4  # an outlier
    return np.array(poses), np.array(velocities), np.array(readings), fixes


def solved_by_gtsam(start, velocities, readings, fixes, loss):
    settings = gtsam.PreintegrationParams.MakeSharedU(9.81)
    settings.setAccelerometerCovariance(1e-4 * np.eye(3))
    settings.setGyroscopeCovariance(1e-4 * np.eye(3))
    settings.setIntegrationCovariance(1e-4 * np.eye(3))
    graph, values, covariances = gtsam.NonlinearFactorGraph(), gtsam.Values(), []
    sigma, zero = gtsam.noiseModel.Isotropic.Sigma, gtsam.imuBias.ConstantBias()
    fix_noise = sigma(3, 0.05)
    if loss:
        estimator = getattr(gtsam.noiseModel.mEstimator, loss).Create(LOSSES[loss].threshold)
        fix_noise = gtsam.noiseModel.Robust.Create(estimator, fix_noise)
    for k in range(COUNT):
        values.insert(
            X(k), gtsam.Pose3(gtsam.Rot3(Rotation.from_quat(start[k, 3:]).as_matrix()), start[k, :3])
        )
        values.insert(V(k), velocities[k])
        values.insert(B(k), zero)
        graph.add(gtsam.GPSFactor(X(k), fixes[k], fix_noise))
    for k, reading in enumerate(readings):
        summed = gtsam.PreintegratedImuMeasurements(settings)
        summed.integrateMeasurement(reading[:3], reading[3:], DT)
        covariances.append(summed.preintMeasCov())
        graph.add(gtsam.ImuFactor(X(k), V(k), X(k + 1), V(k + 1), B(k), summed))
        graph.add(gtsam.BetweenFactorConstantBias(B(k), B(k + 1), zero, sigma(6, 0.002)))
    graph.add(gtsam.PriorFactorConstantBias(B(0), zero, sigma(6, 0.05)))
    graph.add(gtsam.PoseRotationPrior3D(X(0), values.atPose3(X(0)), sigma(3, 0.2)))
    options = gtsam.LevenbergMarquardtParams()
    options.setRelativeErrorTol(1e-12)
    options.setAbsoluteErrorTol(1e-12)
    result = gtsam.LevenbergMarquardtOptimizer(graph, values, options).optimize()
    return result, gtsam.Marginals(graph, result), np.array(covariances)


@pytest.mark.parametrize("loss", LOSSES)
def test_estimates_and_covariances_agree(loss):
    rng = np.random.default_rng(0)
    poses, velocities, readings, fixes = flight(rng)
    start = POSE.manifold.retract(poses, rng.normal(0, 0.1, (COUNT, 6)))
    theirs, marginals, covariances = solved_by_gtsam(start, velocities, readings, fixes, loss)
    whitening = np.linalg.inv(np.linalg.cholesky(covariances))

    def inertial(pose, velocity, bias):
        position, rotation, speed = propagated(pose[:, 0], velocity[:, 0], readings - bias[:, 0])
        back = Rotation.from_quat(pose[:, 1, 3:]).inv()
        parts = (
            (back * rotation).as_rotvec(),
            back.apply(position - pose[:, 1, :3]),
            back.apply(speed - velocity[:, 1]),
        )
        return np.einsum("mij,mj->mi", whitening, np.hstack(parts))

    key, values = np.arange(COUNT), Values()
    for type, value in ((POSE, start), (VELOCITY, velocities), (BIAS, np.zeros((COUNT, 6)))):
        values.add(type, key, value, scale=10.0)
    pairs = np.column_stack([key[:-1], key[1:]])
    factors = [
        Numeric(inertial, values, Keys.of(POSE, pairs), Keys.of(VELOCITY, pairs), Keys.of(BIAS, key[:-1])),
        BetweenFactor(Keys.of(BIAS, pairs), np.full((COUNT - 1, 6), 0.002)),
        PriorFactor(Keys.of(BIAS, key[:1]), np.zeros((1, 6)), np.full((1, 6), 0.05)),
        PriorFactor(Keys.of(POSE, key[:1], (3, 4, 5)), start[:1], np.full((1, 3), 0.2)),
        PriorFactor(
            Keys.of(POSE, key, (0, 1, 2)),
            np.hstack([fixes, start[:, 3:]]),
            np.full((COUNT, 3), 0.05),
            LOSSES[loss],
        ),
    ]
    problem = Problem(factors, values)
    assert finish(problem.solve(100, 1e-10))

    ours = problem.covariances(Keys.of(POSE, key), Keys.of(VELOCITY, key), Keys.of(BIAS, key))
    for k in range(COUNT):
        pose, rotation = values.at(POSE, k), theirs.atPose3(X(k)).rotation().matrix()
        assert pose[:3] == pytest.approx(theirs.atPose3(X(k)).translation(), abs=5e-4)
        assert Rotation.from_quat(pose[3:]).as_matrix() == pytest.approx(rotation, abs=5e-4)
        assert values.at(VELOCITY, k) == pytest.approx(theirs.atVector(V(k)), abs=5e-4)
        assert values.at(BIAS, k) == pytest.approx(theirs.atConstantBias(B(k)).vector(), abs=5e-4)
        # GTSAM's steps are a turn and then a shift, both in the body's frame.
        chart = np.block([[np.zeros((3, 3)), rotation], [rotation, np.zeros((3, 3))]])
        expected = [marginals.marginalCovariance(key(k)) for key in (X, V, B)]
        expected[0] = chart @ expected[0] @ chart.T
        for block, matrix in zip((slice(6), slice(6, 9), slice(9, 15)), expected, strict=True):
            # Not to rounding: GTSAM takes the Jacobian of its rotation prior for the identity.
            assert ours[k, block, block] == pytest.approx(matrix, abs=0.01 * matrix.max())
