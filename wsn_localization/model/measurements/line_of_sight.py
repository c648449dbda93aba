"""The way from an observer to its target in the observer's own frame: l = Tᵀ Rz(yaw)ᵀ (p_target - p)."""

from collections.abc import Sequence

from wsn_localization.model.arrays import Array
from wsn_localization.model.geometry import rotate
from wsn_localization.model.measurements.base import Antenna
from wsn_localization.model.rotations import from_tilt, transposed, turned


def line_of_sight(antennas: Sequence[Antenna]) -> Array:
    observer, target = antennas[:2]
    way = rotate(target.position - observer.position, -observer.yaw)
    return way if observer.tilt is None else turned(transposed(from_tilt(observer.tilt)), way)


def by_ends(antennas: Sequence[Antenna], slope: Array) -> list[Antenna]:
    """The Jacobians of a function of l, from its gradient by l."""
    observer, target = antennas[:2]
    gradient = rotate(
        slope if observer.tilt is None else turned(from_tilt(observer.tilt), slope), observer.yaw
    )
    delta = target.position - observer.position
    return [
        Antenna(-gradient, gradient[..., 0] * delta[..., 1] - gradient[..., 1] * delta[..., 0]),
        Antenna(gradient),
    ]
