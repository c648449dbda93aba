"""A start that needs no search."""

import numpy as np

from wsn_localization.filters.base import Gaussians
from wsn_localization.localizers.per_node.bank import UNKNOWN_YAW
from wsn_localization.model.arrays import Array, diagonal
from wsn_localization.model.records import Nodes
from wsn_localization.model.sensing import MIN_SIGMA

TRUSTED_GUESS = 0.5  # m: a filter starts straight from a guess with this sigma or less


def trusted_guesses(nodes: Nodes, d: int) -> tuple[Array, Gaussians]:
    """The nodes that have one, and their position and yaw."""
    placed = ~np.isnan(nodes.pose[:, :d]).any(axis=1)
    trusted = np.flatnonzero(nodes.unknown & placed & (nodes.sigma <= TRUSTED_GUESS))
    mean = nodes.pose[trusted][:, [*range(d), 3]]
    variance = np.where(np.isnan(mean), UNKNOWN_YAW, np.maximum(nodes.sigma[trusted, None], MIN_SIGMA) ** 2)
    return trusted, Gaussians(np.nan_to_num(mean), diagonal(variance))
