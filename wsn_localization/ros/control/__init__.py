"""The parts of the seed controller. `pilot`, `mission` and `fixes` do without ROS."""
