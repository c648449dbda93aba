"""Whole maps from distances: multidimensional scaling, and what its users share."""

import numpy as np
from scipy.sparse.csgraph import shortest_path

from wsn_localization.model.arrays import Array, norm
from wsn_localization.model.measurements.base import NEAR


def pairwise(position: Array) -> Array:
    return norm(position[..., :, None, :] - position[..., None, :, :])


def classical_mds(distance: Array, d: int) -> Array:
    """Coordinates `(n, d)` about the origin that best explain a full matrix of distances."""
    square = distance**2
    mean = square.mean(axis=0)
    values, vectors = np.linalg.eigh(-0.5 * (square - mean - mean[:, None] + mean.mean()))
    leading = (vectors * np.sqrt(np.maximum(values, 0)))[:, : -d - 1 : -1]
    return np.hstack([leading, np.zeros((len(leading), d - leading.shape[1]))])


def completed(distance: Array) -> Array:
    """With shortest paths in place of NaN. Nodes with no path between them are put far apart."""
    missing = np.isnan(distance)
    if not missing.any():
        return distance
    paths = shortest_path(np.where(missing, 0, np.maximum(distance, NEAR)), directed=False)
    paths[np.isinf(paths)] = paths[np.isfinite(paths)].max()
    return np.where(missing, paths, distance)


def normal_equations(
    columns: Array, jacobian: Array, residual: Array, weight: Array, size: int
) -> tuple[Array, Array]:
    """HᵀWH and HᵀWr, for rows of H that hold the values `jacobian` `(m, k)` in `columns` `(m, k)`."""
    weighted = jacobian * weight[:, None]
    cells = columns[:, :, None] * size + columns[:, None, :]
    matrix = np.bincount(cells.ravel(), (weighted[:, :, None] * jacobian[:, None, :]).ravel(), size * size)
    vector = np.bincount(columns.ravel(), (weighted * residual[:, None]).ravel(), size)
    return matrix.reshape(size, size), vector


def without_frame(position: Array, covariance: Array) -> Array:
    """The covariance `(nd, nd)` of a relative map, less the shifts and turns of the whole."""
    n, d = position.shape
    axes, centred = np.eye(d), position - position.mean(axis=0)
    shifts = [np.tile(axis, n) for axis in axes]
    turns = [
        (np.outer(centred[:, i], axes[j]) - np.outer(centred[:, j], axes[i])).ravel()
        for i in range(d)
        for j in range(i)
    ]
    motions = np.transpose(shifts + turns)
    inverse = np.linalg.pinv(motions)
    half = covariance - motions @ (inverse @ covariance)
    return half - (half @ inverse.T) @ motions.T


def own_blocks(covariance: Array, d: int) -> Array:
    """The `(n, d, d)` blocks on the diagonal of a joint covariance."""
    n = len(covariance) // d
    return np.einsum("iaib->iab", covariance.reshape(n, d, n, d)).copy()
