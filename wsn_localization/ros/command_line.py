"""The parameters that a node was given with `-p`, apart from those of its parameter files.

ROS files every `-p` under `/**`, so a file's section for the node wins over it, in whichever order they come.
"""

from collections.abc import Sequence

from rclpy.node import Node
from rclpy.parameter import Parameter

from wsn_localization.ros.plans.plan import LAUNCH_DEFAULTS


def typed_parameters(name: str, argv: Sequence[str]) -> dict[str, Parameter]:
    """Those that are to win over a parameter file; none if there is no file."""
    if "--params-file" not in argv:
        return {}
    of_files = {k + step for k, word in enumerate(argv) if word == "--params-file" for step in (0, 1)}
    rest = [word for k, word in enumerate(argv) if k not in of_files]
    # A node that sees no file, so that ROS itself parses the values and matches the node's name.
    probe = Node(
        name, cli_args=rest, use_global_arguments=False, enable_rosout=False, start_parameter_services=False
    )
    typed = dict(probe._parameter_overrides)
    probe.destroy_node()
    defaults = typed[LAUNCH_DEFAULTS].value if LAUNCH_DEFAULTS in typed else ()
    return {key: parameter for key, parameter in typed.items() if key not in (defaults or ())}
