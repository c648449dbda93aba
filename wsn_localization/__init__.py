"""Localization in wireless sensor networks, live on ROS 2 or from a log.

The names in `__all__` are public, and kept in every later release. See docs/api.md.
"""
# ruff: noqa: F403, F405

import importlib
import pkgutil
from typing import TYPE_CHECKING

from wsn_localization.model.version import __version__ as __version__

__all__ = [
    "Antenna",
    "Beliefs",
    "Column",
    "Commands",
    "Estimates",
    "Imu",
    "InputError",
    "Localizer",
    "Log",
    "MeasurementModel",
    "Measurements",
    "Nodes",
    "Odometry",
    "Options",
    "Parameter",
    "Planner",
    "Poses",
    "Result",
    "Role",
    "Rounds",
    "Settings",
    "Situation",
    "Status",
    "Step",
    "Track",
    "locate",
    "make_localizer",
    "read_log",
    "register_localizer",
    "register_measurement",
    "register_planner",
    "save",
    "score",
    "setting",
    "simulate",
    "steps",
]

# The generated `msg` package lives in colcon's install tree, even when this folder is the source.
__path__ = pkgutil.extend_path(__path__, __name__)

if TYPE_CHECKING:
    from wsn_localization.api import *
else:

    def __getattr__(name: str) -> object:
        """Imported on first use, so that `wsn --help` and the messages do not wait for SciPy."""
        if name not in __all__:
            raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
        return getattr(importlib.import_module(f"{__name__}.api"), name)

    def __dir__() -> list[str]:
        return [*__all__, "__version__"]
