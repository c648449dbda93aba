"""The seed controller's logic. Nothing here imports ROS."""
