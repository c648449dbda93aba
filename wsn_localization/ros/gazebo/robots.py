"""Which of a scenario's nodes are robots in Gazebo, and what their topics are called there."""

from dataclasses import dataclass

from wsn_localization.io.names import token
from wsn_localization.model.arrays import Array
from wsn_localization.model.errors import InputError
from wsn_localization.model.scenario import Group, Scenario
from wsn_localization.sim.world import World


@dataclass(frozen=True)
class Robot:
    name: str  # its id, as topics and frames spell it
    pose: Array  # at the start
    group: Group

    def topic(self, what: str) -> str:
        """In Gazebo. Each is explicit, since by default two plugins would share one for odometry."""
        return f"/model/{self.name}/{what}"


def robots_of(scenario: Scenario, world: World) -> list[Robot]:
    """Refuses a scenario whose nodes move in ways that wheels on a floor do not."""
    robots = []
    for key, group in scenario.nodes.items():
        members = world.members[key]
        if group.motion == "still" or members.start == members.stop:
            continue
        if group.motion != "differential" or group.role == "sensor":
            raise InputError(
                f"nodes.{key} is a {group.role} with the motion `{group.motion}`, and Gazebo moves only "
                "seeds and mobile nodes with `differential`; change that, or use sim.launch.py"
            )
        places = zip(world.nodes.id[members], world.pose[members], strict=True)
        robots += [Robot(token(name), pose, group) for name, pose in places]
    return robots
