"""What the visualizer draws, as arrays. Only `markers` imports ROS."""
