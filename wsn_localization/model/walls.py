"""Obstacles, as boxes along the map's axes. They stop bodies, not radio."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from wsn_localization.model.arrays import Array, Table, norm
from wsn_localization.model.geometry import rotate


@dataclass(frozen=True, eq=False)
class Walls(Table):
    box: Array  # (k, 4): xmin, ymin, xmax, ymax

    @classmethod
    def of(cls, boxes: Any = ()) -> "Walls":
        return cls(np.array(boxes, dtype=float).reshape(-1, 4))

    @classmethod
    def from_grid(cls, occupied: Array, resolution: float, origin: Any = (0.0, 0.0, 0.0)) -> "Walls":
        """From `occupied[row, column]`, laid out as in an `OccupancyGrid` whose corner is at (x, y, yaw)."""
        corner, yaw = np.array(origin[:2], dtype=float), float(origin[2])
        if abs(yaw) > 1e-9 and occupied.any():
            occupied, corner = _upright(occupied, resolution, corner, yaw)
        return cls(_boxes(occupied) * resolution + np.tile(corner, 2))

    def distance(self, points: Array) -> Array:
        """From each planar point to the nearest wall: zero inside one, infinite if there is none."""
        points = points[..., None, :2]
        return norm(points - np.clip(points, self.box[:, :2], self.box[:, 2:])).min(axis=-1, initial=np.inf)

    def near(self, point: Array, radius: float) -> "Walls":
        return self[norm(point[:2] - np.clip(point[:2], self.box[:, :2], self.box[:, 2:])) <= radius]

    def clearance(self, start: Array, ends: Array, spacing: float = 0.05) -> Array:
        """The least distance to a wall along each straight way from one `start`, which is left out."""
        count = int(np.clip(norm(ends - start).max(initial=0) / spacing, 1, 400)) + 1
        share = np.arange(1, count + 1)[:, None, None] / count
        return self.distance(start + share * (ends - start)).min(axis=0)


def _boxes(occupied: Array) -> Array:
    """In cells: each row's runs, joined with the equal runs above them."""
    edges = np.diff(np.pad(occupied.astype(np.int8), ((0, 0), (1, 1))), axis=1)
    (row, left), (_, right) = np.nonzero(edges > 0), np.nonzero(edges < 0)
    if not len(row):
        return np.zeros((0, 4))
    order = np.lexsort((row, right, left))
    row, left, right = row[order], left[order], right[order]
    ends = (np.diff(left) != 0) | (np.diff(right) != 0) | (np.diff(row) != 1)
    first, last = np.append(True, ends), np.append(ends, True)
    return np.column_stack([left[first], row[first], right[first], row[last] + 1]).astype(float)


def _upright(occupied: Array, resolution: float, corner: Array, yaw: float) -> tuple[Array, Array]:
    """A grid along the map's axes, and its corner, that covers the occupied cells of a turned one."""
    centres = np.argwhere(occupied)[:, ::-1] + 0.5
    centres = rotate(centres, np.array(yaw))
    half = (abs(np.cos(yaw)) + abs(np.sin(yaw))) / 2 - 1e-6
    spread = np.array([[x, y] for x in (-half, 0, half) for y in (-half, 0, half)])
    cells = np.floor(centres[:, None] + spread).reshape(-1, 2).astype(int)
    low = cells.min(axis=0)
    upright = np.zeros((cells.max(axis=0) - low + 1)[::-1], dtype=bool)
    upright[cells[:, 1] - low[1], cells[:, 0] - low[0]] = True
    return upright, corner + low * resolution
