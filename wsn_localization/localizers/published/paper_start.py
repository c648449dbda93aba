"""The random start of Ma, Zhou, Li and Tan, which the filters and `pseudo-seed` can use."""

from dataclasses import dataclass

import numpy as np

from wsn_localization.filters.base import Gaussians
from wsn_localization.model.arrays import Array, diagonal
from wsn_localization.model.geometry import direction
from wsn_localization.model.settings import Options, setting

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


def paper_start(origin: Array, angle: Array, reach: float | None, rng: np.random.Generator) -> Gaussians:
    """Drawn evenly from the sector about each bearing, taken at `origin` `(n, d)` and in the map's frame."""
    n, d = origin.shape
    angle, mean = angle + rng.uniform(-PAPER_SECTOR, PAPER_SECTOR, n), origin.copy()
    mean[:, :2] += direction(angle) * (reach or PAPER_REACH) * np.sqrt(rng.random((n, 1)))
    return Gaussians(mean, diagonal(np.full((n, d), PAPER_SIGMA**2)))
