"""The parts of the recorder node. Nothing here imports ROS."""
