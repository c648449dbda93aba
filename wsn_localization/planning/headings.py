"""The headings that a planner chooses among, and which of them a body may take."""

from dataclasses import dataclass

import numpy as np

from wsn_localization.model.arrays import Array, norm
from wsn_localization.model.geometry import direction
from wsn_localization.model.settings import Options, Settings, setting
from wsn_localization.model.walls import Walls

HEADINGS = np.arange(24) * 2 * np.pi / 24


@dataclass(frozen=True)
class DrivingOptions(Options):
    section = "driving"

    clearance: float = setting(
        0.5, "How far a seed's centre keeps from walls, and half as far as from other seeds.", "m", above=0
    )


def open_headings(position: Array, walls: Walls, settings: Settings, headings: Array = HEADINGS) -> Array:
    """Those whose next step keeps clear of the walls and ends in the area, or else comes nearest to that."""
    ends = position + settings.step_length * direction(headings)
    room = shortfall(position, ends, walls, settings.options(DrivingOptions).clearance)
    headings, ends = headings[room <= room.min() + 1e-9], ends[room <= room.min() + 1e-9]
    if not settings.area:
        return headings
    outside = norm(ends - np.clip(ends, settings.area[:2], settings.area[2:]))
    return headings[outside == outside.min()]


def shortfall(position: Array, ends: Array, walls: Walls, clearance: float) -> Array:
    """By how much each straight way comes nearer to a wall than `clearance`."""
    near = walls.near(position, norm(ends - position).max() + clearance)
    return np.maximum(clearance - near.clearance(position, ends), 0) if near else np.zeros(len(ends))
