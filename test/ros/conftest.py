"""The `graph` fixture: our nodes as real processes, and a node in the test to talk to them."""

import pytest


@pytest.fixture
def graph(ros_domain, tmp_path):
    from ros.graph import Graph  # imports rclpy, which the tests of the plans do without

    with Graph(ros_domain, tmp_path) as running:
        yield running
