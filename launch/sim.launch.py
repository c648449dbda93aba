"""A scenario in the built-in simulator. See docs/ros.md."""

from wsn_localization.ros.plans import sim
from wsn_localization.ros.plans.launching import launch_description


def generate_launch_description():
    return launch_description(sim.ARGUMENTS, sim.from_launch)
