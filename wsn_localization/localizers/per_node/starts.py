"""The starts that need no search: a trusted guess, and the random point of Ma, Zhou, Li and Tan."""

from dataclasses import dataclass

import numpy as np

from wsn_localization.filters.base import Gaussians
from wsn_localization.localizers.per_node.bank import UNKNOWN_YAW
from wsn_localization.localizers.per_node.readings import Readings
from wsn_localization.model.arrays import Array, diagonal
from wsn_localization.model.geometry import direction
from wsn_localization.model.records import Nodes
from wsn_localization.model.sensing import MIN_SIGMA
from wsn_localization.model.settings import Options, setting

TRUSTED_GUESS = 0.5  # m: a filter starts straight from a guess with this sigma or less
PAPER_REACH = 10.0  # m, where `radio_range` is not set
PAPER_SIGMA = 10.0  # m
PAPER_SECTOR = np.pi / 6  # to each side of the bearing; the paper gives no width


@dataclass(frozen=True)
class FilterOptions(Options):
    section = "filter"

    start: str = setting(
        "search",
        "`search` waits until the readings leave one answer. `paper` starts at a random point near the first"
        " bearing and sets no reading aside, as Ma et al. do; it is overconfident and can end metres off.",
        choices=("search", "paper"),
    )


def trusted_guesses(nodes: Nodes, d: int) -> tuple[Array, Gaussians]:
    """The nodes that have one, and their position and yaw."""
    placed = ~np.isnan(nodes.pose[:, :d]).any(axis=1)
    trusted = np.flatnonzero(nodes.unknown & placed & (nodes.sigma <= TRUSTED_GUESS))
    mean = nodes.pose[trusted][:, [*range(d), 3]]
    variance = np.where(np.isnan(mean), UNKNOWN_YAW, np.maximum(nodes.sigma[trusted, None], MIN_SIGMA) ** 2)
    return trusted, Gaussians(np.nan_to_num(mean), diagonal(variance))


def paper_start(bearings: Readings, reach: float | None, d: int, rng: np.random.Generator) -> Gaussians:
    """Drawn evenly from the sector about each bearing that a known node took."""
    n = len(bearings)
    angle = bearings.heading + bearings.value + rng.uniform(-PAPER_SECTOR, PAPER_SECTOR, n)
    mean = bearings.known[:, :d].copy()
    mean[:, :2] += direction(angle) * (reach or PAPER_REACH) * np.sqrt(rng.random((n, 1)))
    return Gaussians(mean, diagonal(np.full((n, d), PAPER_SIGMA**2)))
