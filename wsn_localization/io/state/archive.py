"""Saving a running localizer, and going on from there.

The file is a zip archive. `summary.json` in it holds the nodes, the settings and the last estimates, which
every later release reads. The other members mirror the localizer's attributes, and serve the same release.
"""

import importlib
import io
import json
import sys
import zipfile
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import numpy as np

from wsn_localization import __version__
from wsn_localization.io.declared import plain
from wsn_localization.io.files import read_bytes, write_files
from wsn_localization.io.limits import MAX_FILE_BYTES, check_limit, check_version
from wsn_localization.io.object_graph import Decoder, Encoder, attributes
from wsn_localization.io.settings import settings_values
from wsn_localization.localizers.base import Localizer
from wsn_localization.localizers.run import make_localizer
from wsn_localization.model.errors import InputError
from wsn_localization.model.estimates import Status
from wsn_localization.model.records import Nodes
from wsn_localization.model.rounds import Rounds
from wsn_localization.model.sensing import dimensions
from wsn_localization.model.settings import Settings

FORMAT_VERSION = 1
_SUMMARY, _OBJECTS, _ARRAYS = "summary.json", "objects.json", "arrays.bin"
_PACKAGE = __name__.partition(".")[0]
_CORE = tuple(f"{_PACKAGE}.{folder}" for folder in ("model", "filters", "localizers", "io"))
_FOUND_FROM_DATA = ("step_period", "dimensions")


@dataclass(frozen=True)
class State:
    """`extra` is whatever else the caller needs to go on, in plain values and arrays."""

    localizer: Localizer
    rounds: Rounds | None = None
    extra: dict[str, Any] = field(default_factory=dict)


def save_state(path: Path, state: State) -> None:
    """The file is replaced in one step: a crash leaves the earlier one."""
    localizer = state.localizer
    encode, estimates = Encoder(_packages(type(localizer))), localizer.estimates()
    try:
        root = [encode(value, name) for name, value in vars(state).items()]
    except TypeError as error:
        raise InputError(
            f"the state of {localizer.settings.method} cannot be saved: {error}; "
            "keep it in arrays, numbers, lists, dicts and objects made of those"
        ) from error
    summary = {
        "format_version": FORMAT_VERSION,
        "version": __version__,
        "settings": settings_values(localizer.settings),
        "nodes": localizer.nodes,
        "estimates": {
            "pose": estimates.pose,
            "spread": estimates.spread,
            "located": estimates.status == Status.LOCATED,
        },
    }
    file = io.BytesIO()
    with zipfile.ZipFile(file, "w") as archive:
        archive.writestr(zipfile.ZipInfo(_SUMMARY), json.dumps(plain(summary)))
        archive.writestr(zipfile.ZipInfo(_OBJECTS), json.dumps({"root": root, "rows": encode.rows}))
        archive.writestr(zipfile.ZipInfo(_ARRAYS), encode.block)
    check_limit(file.tell(), MAX_FILE_BYTES, path, "bytes", "use fewer particles, or share the targets out")
    write_files(path.parent, {path.name: file.getvalue()})


def load_state(path: Path, nodes: Nodes, settings: Settings) -> State:
    """Go on exactly as if there had been no break, if the release, `nodes` and `settings` are as they were.

    If not, a new localizer starts from the saved positions and notes why in its tally; there are then no
    `rounds` and no `extra`. Either way, its nodes include the saved ones that `nodes` does not list.
    """
    summary, objects, arrays = _members(path)
    try:
        saved = _nodes(summary["nodes"])
        listed = np.array([name in nodes.index for name in saved.id], dtype=bool)
        changed = _what_changed(summary, saved[listed], nodes, settings)
        everyone = Nodes.concat([nodes, saved[~listed]])
        guessed = _with_guesses(everyone, saved, summary["estimates"])
    except (LookupError, TypeError, ValueError, AttributeError, OverflowError) as error:
        raise _damaged(path) from error
    fresh = make_localizer(guessed, replace(settings, dimensions=dimensions(everyone, settings)))
    if not changed and (state := _restored(objects, arrays, fresh)):
        return state
    fresh.tally.note(
        f"Only the positions in {path.name} are used, as starting guesses: "
        f"it was saved with {changed or 'another build of the method'}."
    )
    return State(fresh)


def _members(path: Path) -> tuple[Any, bytes, bytes]:
    data = read_bytes(path)
    try:
        with zipfile.ZipFile(io.BytesIO(data)) as archive:
            size = sum(member.file_size for member in archive.infolist())
            check_limit(size, MAX_FILE_BYTES, path, "bytes unpacked", "is this a saved state?")
            summary = json.loads(archive.read(_SUMMARY))
            check_version(summary["format_version"], FORMAT_VERSION, path)
            return summary, archive.read(_OBJECTS), archive.read(_ARRAYS)
    except (InputError, MemoryError):
        raise
    except Exception as error:  # zipfile passes on whatever its decompressors raise
        raise _damaged(path) from error


def _damaged(path: Path) -> InputError:
    return InputError(f"{path} is damaged, or is not a saved state; remove it to start afresh")


def _nodes(columns: dict[str, Any]) -> Nodes:
    ids = [str(name) for name in columns["id"]]
    return Nodes.of(ids, columns["role"], *(columns[name] for name in ("pose", "sigma", "offset")))


def _what_changed(summary: dict[str, Any], saved: Nodes, nodes: Nodes, settings: Settings) -> str:
    if summary["version"] != __version__:
        return f"release {summary['version']}"
    before, given = summary["settings"], settings_values(settings)
    for name in given | before:
        if before.get(name) != given.get(name) and not (name in _FOUND_FROM_DATA and given[name] is None):
            return f"another {name}"
    same = plain(saved[np.argsort(saved.id)]) == plain(nodes[np.argsort(nodes.id)])
    return "" if same else "other nodes"


def _with_guesses(nodes: Nodes, saved: Nodes, estimates: dict[str, Any]) -> Nodes:
    pose, spread = (np.array(estimates[name], dtype=float) for name in ("pose", "spread"))
    row = np.array([saved.index.get(name, -1) for name in nodes.id], dtype=int)
    found = np.flatnonzero(nodes.unknown & np.append(np.array(estimates["located"], dtype=bool), False)[row])
    guessed = nodes[np.arange(len(nodes))]
    guessed.pose[found] = np.where(np.isnan(pose[row[found]]), nodes.pose[found], pose[row[found]])
    guessed.sigma[found] = spread[row[found]]
    return guessed


def _restored(objects: bytes, arrays: bytes, fresh: Localizer) -> State | None:
    """None if the attributes are not those of the code at hand."""
    try:
        graph = json.loads(objects)
        decode = Decoder(graph["rows"], arrays, lambda name: _find_class(name, type(fresh)))
        state = State(*map(decode, graph["root"]))
        fits = _same_layout(fresh, state.localizer, set()) and type(state.localizer) is type(fresh)
        if state.rounds is not None:
            fits &= _same_layout(Rounds(fresh.nodes, fresh.settings), state.rounds, set())
        return state if fits else None
    except Exception:  # whatever does not fit, the positions in the summary still serve
        return None


def _packages(kind: type) -> set[str]:
    """Whose classes a state may hold: ours, and those of a user's own method."""
    return {base.__module__.partition(".")[0] for base in kind.__mro__ if issubclass(base, Localizer)}


def _find_class(name: str, method: type) -> type:
    """A file can have modules of our core imported, and no others."""
    module, _, path = name.partition(":")
    if module.partition(".")[0] not in _packages(method):
        raise LookupError(name)
    found: Any = importlib.import_module(module) if module.startswith(_CORE) else sys.modules[module]
    for part in path.split("."):
        found = getattr(found, part)
    if not isinstance(found, type) or found.__module__ != module:
        raise LookupError(name)
    return found


def _same_layout(fresh: Any, saved: Any, seen: set[int]) -> bool:
    """Whether every object that a new localizer holds has its attributes in the saved one too."""
    if id(fresh) in seen or type(fresh) is not type(saved) or isinstance(fresh, type):
        return True
    seen.add(id(fresh))
    if type(fresh) in (list, tuple):
        return all(_same_layout(*pair, seen) for pair in zip(fresh, saved, strict=False))
    held = attributes(fresh) if hasattr(fresh, "__dict__") else {}
    return all(
        name in vars(saved) and _same_layout(item, vars(saved)[name], seen) for name, item in held.items()
    )
