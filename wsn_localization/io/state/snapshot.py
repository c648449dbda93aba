"""The exact state of a localizer. It is restored whole, or not at all.

Our classes are stored under the tags of `tags.py`, so they can be renamed and moved. With each goes its
layout, the attributes that its code sets. A snapshot is refused unless every layout is that of the code at
hand, and every object is as it was written.
"""

import dis
import functools
import hashlib
import importlib
import inspect
import json
import sys
from collections.abc import Sequence
from typing import Any

from wsn_localization.io.state.object_graph import Decoder, Encoder
from wsn_localization.io.state.tags import CLASSES
from wsn_localization.localizers.base import Localizer

_PACKAGE = __name__.partition(".")[0]
_CORE = tuple(f"{_PACKAGE}.{folder}" for folder in ("model", "optimization", "filters", "localizers", "io"))
_TAGS = {f"{_PACKAGE}.{path}": tag for tag, path in CLASSES.items()}


def take_snapshot(values: dict[str, Any], method: type[Localizer]) -> tuple[bytes, bytes]:
    """JSON, and the arrays' bytes. Raises `TypeError` for a value that cannot be stored."""
    layouts: dict[str, Sequence[str]] = {}

    def tag_of(kind: type) -> str:
        name = f"{kind.__module__}:{kind.__qualname__}"
        layouts[tag := _TAGS.get(name, name)] = layout(kind)
        return tag

    encode = Encoder(_packages(method), tag_of)
    graph = {"root": {name: encode(value, name) for name, value in values.items()}, "rows": encode.rows}
    graph["layouts"] = layouts
    return json.dumps(graph | {"sha256": _digest(graph)}).encode(), bytes(encode.block)


def restore_snapshot(objects: bytes, arrays: bytes, method: type[Localizer]) -> dict[str, Any] | None:
    """None if it is not one of the code at hand."""
    try:
        graph = json.loads(objects)
        if graph.pop("sha256") != _digest(graph):
            return None
        kinds = {tag: _find_class(tag, method) for tag in graph["layouts"]}
        if any(layout(kinds[tag]) != tuple(names) for tag, names in graph["layouts"].items()):
            return None
        decode = Decoder(graph["rows"], arrays, kinds.__getitem__)
        return {name: decode(value) for name, value in graph["root"].items()}
    except Exception:  # whatever does not fit, the positions and the calibration still serve
        return None


@functools.cache
def layout(kind: type) -> tuple[str, ...]:
    """The fields of a class, and the attributes that its methods assign."""
    names = {*getattr(kind, "__dataclass_fields__", ()), *getattr(kind, "_fields", ())}
    members = [member for base in kind.__mro__ for member in vars(base).values()]
    for function in filter(inspect.isfunction, members):
        names |= {each.argval for each in dis.get_instructions(function) if each.opname == "STORE_ATTR"}
    return tuple(sorted(names))


def _digest(graph: dict[str, Any]) -> str:
    return hashlib.sha256(json.dumps(graph).encode()).hexdigest()


def _packages(method: type) -> set[str]:
    """Whose classes a state may hold: ours, and those of a user's own method."""
    return {base.__module__.partition(".")[0] for base in method.__mro__ if issubclass(base, Localizer)}


def _find_class(tag: str, method: type) -> type:
    """A file can have modules of our core imported, and no others."""
    module, _, path = (f"{_PACKAGE}.{CLASSES[tag]}" if tag in CLASSES else tag).partition(":")
    if module.partition(".")[0] not in _packages(method):
        raise LookupError(tag)
    found: Any = importlib.import_module(module) if module.startswith(_CORE) else sys.modules[module]
    for part in path.split("."):
        found = getattr(found, part)
    if not isinstance(found, type) or found.__module__ != module:
        raise LookupError(tag)
    return found
