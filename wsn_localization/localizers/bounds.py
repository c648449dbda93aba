"""The bounds that `area` and `z_range` set."""

import numpy as np

from wsn_localization.model.arrays import Array, outer, some
from wsn_localization.model.estimates import Estimates, Status
from wsn_localization.model.settings import Settings

_PLAINLY = 3.0  # statistical: deviations


def bounds(settings: Settings, d: int) -> Array:
    """The lowest and highest corner `(2, d)` of where nodes can be; infinite where nothing says."""
    corners = np.array([[-np.inf] * 3, [np.inf] * 3])
    if settings.area is not None:
        corners[:, :2] = np.reshape(settings.area, (2, 2))
    if settings.z_range is not None:
        corners[:, 2] = settings.z_range
    return corners[:, :d]


def keep_within(estimates: Estimates, settings: Settings, d: int) -> None:
    """Move each estimate to the nearest place allowed. One that lay plainly outside is ambiguous."""
    if settings.area is None and settings.z_range is None:
        return
    position, covariance = estimates.pose[:, :d], estimates.covariance[:, :d, :d]
    beyond = np.nan_to_num(position - np.clip(position, *bounds(settings, d)))
    position -= beyond
    if some(plainly := (beyond**2 > _PLAINLY**2 * np.einsum("nii->ni", covariance)).any(axis=1)):
        estimates.status[plainly] = np.minimum(estimates.status[plainly], Status.AMBIGUOUS)
        covariance[plainly] += outer(beyond[plainly], beyond[plainly])
