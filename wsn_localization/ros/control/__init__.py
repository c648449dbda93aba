"""The parts of the seed controller. Only `wheels` and `parameters` need ROS."""
