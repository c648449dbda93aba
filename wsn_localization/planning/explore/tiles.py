"""The ground in tiles one lane wide, and which of it is still to be searched."""

import numpy as np
from scipy.spatial import Delaunay, cKDTree

from wsn_localization.model.arrays import Array, norm
from wsn_localization.planning.roadmap import Roadmap

# For as long as a sensor is missing, each search is followed by a more thorough one. In reaches: how near
# a seed must have come to a spot, and, without an area, how far from the sensors found the search goes.
SEARCHES = ((0.97, 0.6), (0.85, 1.0), (0.85, 1.5))
_SPOTS = 11  # along a tile's side
_MAX_SPOTS = 500_000  # a huge area has fewer in each tile
_ROW = 1 << 20  # a tile's number is its column times this, plus its row


class Tiles:
    def __init__(
        self,
        area: tuple[float, float, float, float] | None,
        start: Array,
        width: float,
        reach: float,
        trail: list[Array],
    ) -> None:
        """`trail` is where the seeds have been. Visits add to it."""
        self._area, self._start, self._reach, self._search = area, start, reach, 0
        self.size, self._corner, self._counts = np.full(2, width), start - width / 2, np.zeros(2, dtype=int)
        if area:
            self._corner, extent = np.array(area[:2]), np.subtract(area[2:], area[:2])
            self._counts = np.maximum(np.ceil(extent / width - 1e-9), 1).astype(int)
            self.size = np.maximum(extent, 1e-6) / self._counts
        side = int(np.clip(np.sqrt(_MAX_SPOTS / max(self._counts.prod(), 1)), 2, _SPOTS))
        self._pattern = _grid(np.linspace(0, 1, side), np.linspace(0, 1, side)) * self.size
        self.spots, self.tile = np.zeros((0, 2)), np.zeros(0, dtype=int)
        self._gap = np.zeros(0)  # how near a seed has come to each spot
        self._worth = np.zeros(0, dtype=bool)
        self._judged: tuple[object, ...] = ()  # what `_worth` was judged by
        self._trail = trail
        self._lay(_grid(*map(np.arange, self._counts)))

    @property
    def sight(self) -> float:
        """How near a seed must come to a spot."""
        return SEARCHES[self._search][0] * self._reach

    @property
    def unseen(self) -> Array:
        """The rows of the spots that are still to be searched."""
        return np.flatnonzero(self._worth & (self._gap > self.sight))

    def tile_of(self, points: Array) -> Array:
        return _number(self._cells(points))

    def visit(self, position: Array) -> None:
        self._trail.append(position)
        np.minimum(self._gap, norm(self.spots - position), out=self._gap)

    def abandon(self, spots: Array) -> None:
        self._gap[spots] = 0.0

    def judge(self, found: Array, roadmap: Roadmap) -> None:
        """Decide which ground is worth a search, given where the sensors found so far are."""
        while True:
            by = (self._search, roadmap, 0 if self._area else (len(found), len(self._trail) // 20))
            if by != self._judged:
                self._judged, self._worth = by, self._worthwhile(found, roadmap)
            if len(self.unseen) or self._search == len(SEARCHES) - 1:
                return
            self._search += 1

    def _worthwhile(self, found: Array, roadmap: Roadmap) -> Array:
        farthest, centres = SEARCHES[-1][1] * self._reach, found if len(found) else self._start[None]
        if not self._area:
            around = np.arange(-np.ceil(farthest / self.size[0]), np.ceil(farthest / self.size[0]) + 1)
            homes = np.unique(self._cells(centres), axis=0)
            self._lay((homes[:, None] + _grid(around, around).astype(int)).reshape(-1, 2))
        worth = self._gap > self.sight
        spots = self.spots[worth]
        wanted = norm(roadmap.nearest(spots) - spots) < 0.9 * self.sight
        if not self._area:
            gap = cKDTree(centres).query(spots, distance_upper_bound=farthest)[0]
            wanted &= (gap < SEARCHES[self._search][1] * self._reach) | (gap < farthest) & _among(
                spots, found
            )
        worth[worth] = wanted
        return worth

    def _cells(self, points: Array) -> Array:
        cells = np.floor((points - self._corner) / self.size).astype(int)
        return np.clip(cells, 0, self._counts - 1) if self._area else cells

    def _lay(self, cells: Array) -> None:
        numbers, first = np.unique(_number(cells), return_index=True)
        new = ~np.isin(numbers, self.tile[:: len(self._pattern)])
        if new.any():
            spots = ((self._corner + cells[first[new]] * self.size)[:, None] + self._pattern).reshape(-1, 2)
            gap = cKDTree(self._trail).query(spots)[0] if self._trail else np.full(len(spots), np.inf)
            self.spots, self._gap = np.vstack([self.spots, spots]), np.append(self._gap, gap)
            self.tile = np.append(self.tile, np.repeat(numbers[new], len(self._pattern)))


def _number(cells: Array) -> Array:
    return cells[:, 0] * _ROW + cells[:, 1]


def _grid(x: Array, y: Array) -> Array:
    return np.stack(np.meshgrid(x, y, indexing="ij"), axis=-1).reshape(-1, 2)


def _among(spots: Array, points: Array) -> Array:
    """Which spots lie in the convex hull of the points."""
    if len(points) < 4 or np.linalg.matrix_rank(points - points[0], tol=1e-3) < 2:
        return np.zeros(len(spots), dtype=bool)
    return Delaunay(points).find_simplex(spots) >= 0
