"""The ROS 2 nodes and launch plans. No other folder imports ROS."""
