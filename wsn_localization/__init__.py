"""Localization in wireless sensor networks, live on ROS 2 or from a log."""

import pkgutil

__version__ = "0.1.0"

# The generated `msg` package lives in colcon's install tree, even when this folder is the source.
__path__ = pkgutil.extend_path(__path__, __name__)
