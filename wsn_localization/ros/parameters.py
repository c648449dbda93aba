"""ROS parameters from the dataclasses that declare them: a node's own, and the settings."""

import difflib
import typing
from collections.abc import Mapping
from dataclasses import dataclass, fields
from pathlib import Path
from typing import Any, TypeVar

from wsn_localization.io.declared import checked, plain
from wsn_localization.io.settings import Layer, register_kinds
from wsn_localization.model.measurements import model_settings
from wsn_localization.model.settings import CONTAINERS, Settings, setting

ORIGIN = "the parameters"
_SETTINGS = [field for field in fields(Settings) if field.name not in CONTAINERS]
_OF_ROS = ("use_sim_time", "start_type_description_service", "qos_overrides")


@dataclass(frozen=True)
class NodeParameters:
    """What every node takes. Each setting, and each `section.key`, is a parameter as well."""

    map_frame: str = setting("map", "The frame of the anchors, the seeds' poses and the estimates.")
    config: str = setting("", "A YAML file of settings.")
    settings: str = setting("", "Settings as YAML text, on top of `config`.")
    lockstep_members: tuple[str, ...] = setting((), "Set by launch plans: the nodes that start together.")
    lockstep_after: tuple[str, ...] = setting((), "Set by launch plans: the nodes that this one waits for.")
    launch_defaults: tuple[str, ...] = setting((), "Set by launch plans: the `-p` that yield to a file.")


SomeParameters = TypeVar("SomeParameters", bound=NodeParameters)


def declarations(kind: type[NodeParameters]) -> list[tuple[str, Any, str]]:
    """Each parameter's name, default and description."""
    rows = []
    for field in {field.name: field for field in (*_SETTINGS, *fields(kind))}.values():
        unit = f" [{field.metadata['unit']}]" if field.metadata["unit"] else ""
        rows.append((field.name, plain(field.default), field.metadata["help"] + unit))
    return rows + [
        (name, None, text + f" [{unit}]" * bool(unit)) for name, (text, unit) in model_settings().items()
    ]


def read_parameters(
    kind: type[SomeParameters], given: Mapping[str, Any], typed: Mapping[str, Any] | None = None
) -> tuple[SomeParameters, list[Layer]]:
    """A node's own parameters, and the layers of settings. None, as ROS gives for `[]`, is "not given".

    Those `typed` on the command line win over all that a parameter file says, settings included.
    """
    given, typed = (
        {name: plain(value) for name, value in values.items() if value is not None}
        for values in (given, typed or {})
    )
    hints = typing.get_type_hints(kind)
    own = {name: _as_text(value, hints[name]) for name, value in (given | typed).items() if name in hints}
    parameters = kind(**checked(kind, own, f"{ORIGIN}: "))
    filed = {name: value for name, value in given.items() if value != typed.get(name)}
    return parameters, [*_layers(filed), *_layers(typed)]


def _layers(given: Mapping[str, Any]) -> list[Layer]:
    given = {name: value for name, value in given.items() if value not in ("", [])}
    layers = [Layer.read(Path(str(given["config"])))] if given.get("config") else []
    layers.append(Layer.parse(ORIGIN, str(given.get("settings", ""))))
    names = [*(field.name for field in _SETTINGS), *register_kinds([*layers, Layer(ORIGIN, given)])]
    settings = {
        name: value
        for name, value in given.items()
        if name in names or ("." in name and not name.startswith(_OF_ROS))
    }
    return [*layers, Layer.of(ORIGIN, settings)]


def misspelt(kind: type[NodeParameters], given: Mapping[str, Any]) -> list[str]:
    """Warnings. A name that is like none of ours may be meant for another node."""
    names = [*(name for name, _, _ in declarations(kind)), *_OF_ROS]
    return [
        f"{name} is not a parameter of this node; did you mean {nearest[0]!r}?"
        for name in given
        if name not in names and (nearest := difflib.get_close_matches(name, names, n=1, cutoff=0.85))
    ]


def _as_text(value: Any, hint: Any) -> Any:
    """ROS reads the id `7` as a number, and a list of ids may be written `a,b`."""
    if hint == tuple[str, ...]:
        items = value if isinstance(value, list) else str(value).split(",")
        return [str(item).strip() for item in items if str(item).strip()]
    return str(value) if hint is str and type(value) is int else value
