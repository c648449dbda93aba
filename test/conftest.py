"""Fixtures and settings for all tests."""

import fcntl
import importlib.util
import os
import platform
import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path

from wsn_localization.model import measurements

# Tests run side by side, so BLAS threads only compete. This must precede the first import of NumPy.
os.environ.update(
    OMP_NUM_THREADS="1", OPENBLAS_NUM_THREADS="1", MKL_NUM_THREADS="1", VECLIB_MAXIMUM_THREADS="1"
)

# Humble always checks the type and range of a message's fields; later releases do only if asked.
os.environ["ROS_PYTHON_CHECK_FIELDS"] = "1"

import pytest
from hypothesis import HealthCheck, settings

settings.register_profile(
    "quick", max_examples=30, derandomize=True, deadline=None, suppress_health_check=[HealthCheck.too_slow]
)
settings.load_profile("quick")

# Above 101 the DDS ports reach Linux's ephemeral range; people tend to pick the low ids.
DOMAIN_IDS = range(50, 102)


def pytest_runtest_setup(item: pytest.Item) -> None:
    """Skip a `ros` test only where ROS cannot be had, so that a broken set-up never passes."""
    if not item.get_closest_marker("ros"):
        return
    for module in ("rclpy", "wsn_localization.msg"):
        if importlib.util.find_spec(module) is None:
            reason = f"{module} is not available: {os.getenv('WSN_NO_ROS_REASON') or 'use scripts/test'}"
            if (sys.platform, platform.machine()) == ("linux", "x86_64"):
                pytest.fail(f"{reason} (-m 'not ros' leaves the ROS tests out)", pytrace=False)
            pytest.skip(reason)


@pytest.fixture(scope="session")
def datasets() -> Path:
    """The folder of public datasets."""
    folder = os.getenv("WSN_DATASETS")
    if not folder:
        pytest.skip("set WSN_DATASETS to the folder of public datasets")
    if not Path(folder).is_dir():
        pytest.fail(f"WSN_DATASETS is {folder}, which is not a folder", pytrace=False)
    return Path(folder).resolve()


@pytest.fixture
def ros_domain(monkeypatch: pytest.MonkeyPatch) -> Iterator[int]:
    """A ROS_DOMAIN_ID that no other test on this machine holds, with discovery on loopback."""
    for domain in DOMAIN_IDS:
        path = Path(tempfile.gettempdir()) / f"wsn-ros-domain-{domain}.lock"
        # Read-only, so that another user's file can be locked too.
        with os.fdopen(os.open(path, os.O_RDONLY | (0 if path.exists() else os.O_CREAT), 0o644)) as lock:
            try:
                fcntl.flock(lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
            except BlockingIOError:
                continue
            monkeypatch.setenv("ROS_DOMAIN_ID", str(domain))
            monkeypatch.setenv("ROS_AUTOMATIC_DISCOVERY_RANGE", "LOCALHOST")
            if os.getenv("ROS_DISTRO") == "humble":  # It predates the variable above.
                monkeypatch.setenv("ROS_LOCALHOST_ONLY", "1")
            monkeypatch.delenv("ROS_STATIC_PEERS", raising=False)
            monkeypatch.delenv("ROS_DISCOVERY_SERVER", raising=False)
            yield domain
            return
    pytest.fail("other tests hold every ROS domain", pytrace=False)


@pytest.fixture
def graph(ros_domain, tmp_path):
    """Our nodes as real processes, and a node in the test to talk to them."""
    from ros.graph import Graph  # imports rclpy, which the tests of the plans do without

    with Graph(ros_domain, tmp_path) as running:
        yield running


@pytest.fixture
def own_kinds():
    """Kinds of measurement that a test registers are gone after it."""
    yield
    measurements._registry.cache_clear()
