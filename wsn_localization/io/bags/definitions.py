"""Message definitions: the standard ones from rosbags, and ours from the texts in msg/."""

import functools
import os
from pathlib import Path

from rosbags.typesys import Stores, get_types_from_msg, get_typestore
from rosbags.typesys.store import Typestore

import wsn_localization

_PACKAGE = Path(wsn_localization.__file__).parent


@functools.cache
def own_types() -> Typestore:
    """What we write: the layouts of the sourced ROS 2 release, or else Jazzy's."""
    return release_types(os.getenv("ROS_DISTRO", ""))


def release_types(release: str) -> Typestore:
    store = get_typestore(Stores.__members__.get(f"ROS2_{release.upper()}", Stores.ROS2_JAZZY))
    installed = _PACKAGE / "msg_definitions"
    for path in sorted((installed if installed.is_dir() else _PACKAGE.parent / "msg").glob("*.msg")):
        store.register(get_types_from_msg(path.read_text("utf-8"), f"wsn_localization/msg/{path.stem}"))
    return store
