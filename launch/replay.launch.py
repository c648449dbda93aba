"""A bag or a log through the live graph. See docs/bags.md."""

from wsn_localization.ros.plans import replay
from wsn_localization.ros.plans.launching import launch_description


def generate_launch_description():
    return launch_description(replay.ARGUMENTS, replay.from_launch)
