"""The pip build. colcon uses CMakeLists.txt."""

from setuptools import find_namespace_packages, setup

# Bags need the message definitions as text, also where no ROS is installed.
DEFINITIONS = "wsn_localization.msg_definitions"

setup(
    # Namespace discovery also finds the folders that hold only data.
    packages=[
        *find_namespace_packages(include=["wsn_localization*"], exclude=["*.__pycache__"]),
        DEFINITIONS,
    ],
    package_dir={DEFINITIONS: "msg"},
)
