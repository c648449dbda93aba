"""Real hardware. See docs/robots.md."""

from wsn_localization.ros.plans import robot
from wsn_localization.ros.plans.launching import launch_description


def generate_launch_description():
    return launch_description(robot.ARGUMENTS, robot.from_launch)
