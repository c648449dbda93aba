"""Writing an MCAP bag as messages arrive, so that a crash loses only the last moment."""

import time
from pathlib import Path
from typing import Any

from rosbags import interfaces as bag
from rosbags.rosbag2 import StoragePlugin, Writer

from wsn_localization.io.bags.definitions import own_types
from wsn_localization.model.errors import InputError

FLUSH_PERIOD = 0.5  # s

_NEVER = bag.QosTime(0, 0)
_LATCHED = bag.Qos(
    bag.QosHistory.KEEP_LAST,
    1,
    bag.QosReliability.RELIABLE,
    bag.QosDurability.TRANSIENT_LOCAL,
    _NEVER,
    _NEVER,
    bag.QosLiveliness.AUTOMATIC,
    _NEVER,
    False,
)


def check_new(folder: Path) -> None:
    if folder.exists():
        raise InputError(f"{folder} exists, and a bag is never overwritten; remove it or name another")


def trimmed(data: bytes, kind: str) -> bytes:
    """Without the uninitialised tail that rclpy's `serialize_message` leaves for each empty float64 array."""
    if not kind.startswith("wsn_localization/"):  # the standard types that we record have no such array
        return data
    layout = own_types().get_msgdef(kind)
    read = layout.deserialize_cdr_le if data[1] else layout.deserialize_cdr_be
    return data[: 4 + read(data[4:], 0, layout.cls, own_types())[1]]


class BagWriter:
    """A new rosbag2 folder. Where messages may stop coming, call `flush` from a timer."""

    def __init__(self, folder: Path, flush_period: float = FLUSH_PERIOD) -> None:
        check_new(folder)
        self._period = flush_period
        # Version 8 holds QoS as text, which every release from Humble on can parse.
        self._writer = Writer(folder, version=8, storage_plugin=StoragePlugin.MCAP)
        self._writer.open()
        self._connections: dict[tuple[str, str], bag.Connection] = {}
        self._flushed, self._waiting = time.monotonic(), False

    def write(self, topic: str, kind: str, nanoseconds: int, data: bytes, latched: bool = False) -> None:
        """`data` is CDR of a type such as `nav_msgs/msg/Odometry`. A `latched` topic is transient local."""
        if (topic, kind) not in self._connections:
            self._connections[topic, kind] = self._writer.add_connection(
                topic, kind, typestore=own_types(), offered_qos_profiles=[_LATCHED] if latched else []
            )
        self._writer.write(self._connections[topic, kind], nanoseconds, data)
        self._waiting = True
        if time.monotonic() > self._flushed + self._period:
            self.flush()

    def flush(self) -> None:
        """Hand what was written to the operating system, where it outlives this process."""
        storage: Any = self._writer.storage
        if storage and self._waiting:
            # rosbags has no public flush, and would hold back up to a megabyte.
            if storage.chunk.msgs:
                storage.close_chunk()
            storage.bio.flush()
        self._flushed, self._waiting = time.monotonic(), False

    def close(self) -> None:
        """Add the index and metadata.yaml. Closing twice is harmless."""
        if self._writer.storage:
            self._writer.close()

    def __enter__(self) -> "BagWriter":
        return self

    def __exit__(self, *error: object) -> None:
        self.close()
