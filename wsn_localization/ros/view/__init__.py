"""What the visualizer draws, as arrays. Nothing here imports ROS."""
