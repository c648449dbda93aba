"""Launch plans as plain data, and the two ways to start one. Only `launching` imports ROS."""
