"""Ways to steer a seed. A new one is a `Planner` in a file of its own, and a row here."""

from wsn_localization.model.registry import Registry
from wsn_localization.planning.base import Planner

PLANNERS: Registry[Planner] = Registry(
    "planner",
    Planner,
    __name__,
    {
        "explore": "explore:Explore",
        "lawnmower": "lawnmower:Lawnmower",
        "information": "information:MaxInformation",
        "min-information": "information:MinInformation",
        "random": "heuristics:Random",
        "perpendicular": "heuristics:Perpendicular",
        "straight": "heuristics:Straight",
        "pseudo-seed": "pseudo_seed:PseudoSeedPlanner",
    },
)
