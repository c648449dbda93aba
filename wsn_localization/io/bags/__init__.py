"""ROS bags without ROS: MCAP, sqlite3 and ROS 1. See docs/files.md."""

from pathlib import Path

SUFFIXES = (".mcap", ".db3", ".bag", ".mcap.zstd", ".db3.zstd", ".bag.active")


def bag_files(path: Path) -> list[Path]:
    """The files that hold a bag's messages; none if `path` is no bag."""
    files = sorted(path.iterdir()) if path.is_dir() else [path]
    return [file for file in files if file.name.lower().endswith(SUFFIXES) and file.is_file()]


def is_bag(path: Path) -> bool:
    """A log folder stays one, though a recording may lie in it."""
    if (path / "measurements.csv").exists():
        return False
    return bool(bag_files(path)) or (path / "metadata.yaml").exists()
