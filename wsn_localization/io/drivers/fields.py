"""Reading a message by paths such as `nodes[].dis`. Case and underscores in a name do not count."""

import functools
import re
from typing import Any

from wsn_localization.io.messages import BadMessage

PATH = re.compile(r"(\w+(\[\d*\])?\.)*\w+(\[\d*\])?\??", re.ASCII)
PLACEHOLDER = re.compile(r"\{([^{}]*)\}")

Step = tuple[str, int | None, bool]  # a name, a fixed index, and whether the row's index applies


def bare(name: str) -> str:
    """The same for `anchor_id` and, as ROS 1 has it, `anchorId`."""
    return name.replace("_", "").lower()


def top_field(path: str) -> str:
    return bare(_steps(path)[0][0])


def last_field(path: str) -> str:
    return _steps(path)[-1][0]


def row_count(message: Any, path: str) -> int | None:
    """The length of the path's `[]`; None if it has none."""
    array, bracket, _ = path.partition("[]")
    found = value_at(message, array + "?" * path.endswith("?"), 0) if bracket else None
    try:
        return None if found is None else len(found)
    except TypeError:
        raise BadMessage(f"message in which {array} is no array") from None


def value_at(message: Any, path: str, row: int) -> Any:
    """None for a missing field whose path ends in `?`."""
    try:
        for name, index, per_row in _steps(path):
            kind: type = type(message)
            message = getattr(message, _spelling(kind, name))
            if per_row or index is not None:
                message = message[row if per_row else index]
    except (AttributeError, IndexError, TypeError):
        if path.endswith("?"):
            return None
        raise BadMessage(f"message with no {path}") from None
    return message


def field_names(kind: Any) -> list[str]:
    """Of a message class of rclpy or of rosbags."""
    if hasattr(kind, "get_fields_and_field_types"):
        return list(kind.get_fields_and_field_types())
    return list(getattr(kind, "__dataclass_fields__", ()))


@functools.cache
def _spelling(kind: Any, name: str) -> str:
    names = field_names(kind)
    return name if name in names else next((each for each in names if bare(each) == bare(name)), name)


@functools.cache
def _steps(path: str) -> tuple[Step, ...]:
    parts = (part.rstrip("]").partition("[") for part in path.rstrip("?").split("."))
    return tuple(
        (name, int(index) if index else None, bool(mark and not index)) for name, mark, index in parts
    )
