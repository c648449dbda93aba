"""The Jacobians of whole states, with antenna offsets, yaw and velocity, against finite differences."""

import numpy as np
import pytest

from wsn_localization.filters.base import Gaussians
from wsn_localization.localizers.per_node.moves import Move
from wsn_localization.localizers.per_node.sighting import Sighting
from wsn_localization.localizers.readings import Readings
from wsn_localization.model.motion import MotionNoise
from wsn_localization.model.sensing import BEARING, COMPASS, compass_model, sensing_models
from wsn_localization.model.settings import Settings

N, STEP = 40, 1e-6


def differences(function, states):
    """With the state's components on the second axis."""
    steps = STEP * np.eye(states.shape[1])
    return (function(states[:, None] + steps) - function(states[:, None] - steps)) / (2 * STEP)


@pytest.mark.parametrize(("d", "size"), [(2, 2), (2, 3), (2, 5), (3, 3), (3, 4), (3, 7)])
def test_sightings_of_every_kind(d, size):
    rng, readings = np.random.default_rng(0), Readings.blank(N)
    readings.kind[:] = np.arange(N) % (4 if size > d else 3)
    for column in (readings.known, readings.heading, readings.value, readings.arm, readings.lag):
        column[:] = rng.normal(size=column.shape)
    if size > d:
        readings.heading[
            (readings.kind == COMPASS) | ((readings.kind == BEARING) & (rng.random(N) < 0.5))
        ] = np.nan
    sighting = Sighting(readings, [*sensing_models(Settings()), compass_model(Settings())], d)
    states = rng.normal(0, 3, (N, size))
    _, jacobian, _ = sighting.expansion(Gaussians(states, np.zeros((N, size, size))))
    assert jacobian == pytest.approx(-differences(sighting.residual, states), abs=1e-5)


@pytest.mark.parametrize("d", [2, 3])
def test_moves_by_odometry_and_by_coasting(d):
    rng, driven = np.random.default_rng(0), np.arange(N) % 2 == 0
    moved = rng.normal(size=(N, 4)) * [1, 1, 0, 1] * driven[:, None]
    move = Move(rng.random(N), driven, moved, rng.uniform(0, 2, N), MotionNoise.of(Settings()), d)
    states = rng.normal(size=(N, 2 * d + 1))
    assert move.jacobian(states) == pytest.approx(differences(move.move, states).swapaxes(1, 2), abs=1e-6)
