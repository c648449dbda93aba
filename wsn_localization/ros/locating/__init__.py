"""The parts of the localizer node. Only `outputs` imports ROS."""
