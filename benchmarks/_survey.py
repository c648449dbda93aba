"""The work that the filters' benchmarks share: a seed circles a field of sensors and takes their bearings."""

from dataclasses import dataclass

import numpy as np

from wsn_localization.model.records import Log, Measurements, Nodes, Poses, Role, Step
from wsn_localization.model.rounds import Rounds, replay, step_times
from wsn_localization.model.settings import Settings

SIGMA = 0.0436  # rad


@dataclass
class Survey:
    log: Log
    truth: np.ndarray  # (sensors, 2)
    guesses: np.ndarray
    places: np.ndarray  # (rounds, 2) of the seed, whose yaw is zero
    bearings: np.ndarray  # (rounds, sensors)

    def steps(self) -> list[Step]:
        return list(replay(self.log, Rounds(self.log.nodes, self.log.settings), step_times(self.log)))


def survey(sensors: int, rounds: int, guess_sigma: float = np.nan, **settings: object) -> Survey:
    """With a `guess_sigma`, each sensor has a starting guess that is so far off."""
    rng = np.random.default_rng(0)
    truth = rng.uniform(-5, 5, (sensors, 2))
    guesses = truth + guess_sigma * rng.standard_normal(truth.shape)
    times = np.arange(rounds, dtype=float)
    places = 12 * np.column_stack([np.cos(0.3 * times), np.sin(0.3 * times)])
    delta = truth - places[:, None]
    bearings = rng.normal(np.arctan2(delta[..., 1], delta[..., 0]), SIGMA)

    def poses(points: np.ndarray, rest: float) -> np.ndarray:
        return np.pad(points, ((0, 0), (0, 2)), constant_values=rest)

    ids, each = [*(f"s{k}" for k in range(sensors)), "seed"], np.arange(sensors)
    given = poses(np.vstack([guesses, [np.nan, np.nan]]), np.nan)
    log = Log(
        Nodes.of(ids, [*[Role.SENSOR] * sensors, Role.SEED], given, guess_sigma),
        Measurements.of(np.repeat(times, sensors), sensors, np.tile(each, rounds), bearing=bearings.ravel()),
        Poses.of(times, sensors, poses(places, 0)),
        truth=Poses.of(np.nan, each, poses(truth, 0)),
        settings=Settings(bearing_sigma=SIGMA, step_period=1.0, **settings),
    )
    return Survey(log, truth, guesses, places, bearings)
