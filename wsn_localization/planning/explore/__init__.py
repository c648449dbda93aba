"""The default planner. It weighs information against distance over the whole field."""

from wsn_localization.planning.explore.planner import Explore

__all__ = ["Explore"]
