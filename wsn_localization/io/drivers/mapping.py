"""The `driver` setting: where a driver's message keeps its ids and values."""

import functools
import re
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from wsn_localization.io.declared import checked
from wsn_localization.io.drivers.fields import PATH, PLACEHOLDER, top_field
from wsn_localization.io.files import read_text
from wsn_localization.io.limits import MAX_YAML_BYTES
from wsn_localization.io.reading import ANGLES, LENGTHS
from wsn_localization.io.settings import Layer, register_kinds
from wsn_localization.io.yaml_text import parse_yaml
from wsn_localization.model.errors import InputError, suggest
from wsn_localization.model.measurements import further_ends, value_columns
from wsn_localization.model.records import DECLARED_VALUES
from wsn_localization.model.settings import setting

ENDS = ("observer", "target")
READINGS = ("range", "bearing", "rssi", "position", "values")
_QUALITIES = ("range_sigma", "range_variance", "bearing_sigma", "min_range", "max_range", "confidence")
_FIELDS = (*READINGS[:-1], *_QUALITIES, "mount", "counter")
_PORT = re.compile(r"/(?!.*\.ya?ml$).+|COM\d+", re.IGNORECASE)


@dataclass(frozen=True)
class Driver:
    """A field is a path such as `nodes[].dis`, where `[]` gives a row an entry and a last `?` "if any"."""

    preset: str = setting("", "The preset that the other keys change, or `none`.")
    topic: str = setting(
        "", "The topics to read, with `*`, `{observer}` and `{target}`. Unset: all that fit."
    )
    frame: str = setting("", "The same for `header.frame_id`.")
    port: str = setting("", "The serial port of a DWM1001, in place of topics.")

    observer: str = setting("", "The id of the node that measures: text, with fields in braces.")
    target: str = setting("", "The same for the node that is measured.")
    ends: Mapping[str, str] = field(
        default_factory=dict, metadata={"help": "The same for further ends, such as `reference`."}
    )
    labels: Mapping[str, tuple[str, ...]] = field(
        default_factory=dict,
        metadata={"help": "By field, the text for its values 0, 1, 2 and so on in an id."},
    )
    unidentified: tuple[str, ...] = setting((), "Targets that stand for nobody.")
    confidence: str = setting("", "The field that rates the candidates, where an id is an array.")

    range: str = setting("", "Its field.")
    range_unit: str = setting("m", "Of all lengths.", choices=tuple(LENGTHS))
    range_sigma: str = setting("", "Its field. Zero means unknown.")
    range_variance: str = setting("", "The same, squared.")
    min_range: str = setting("", "The field of the shortest valid range.")
    max_range: str = setting("", "The same for the longest. Both are ignored unless this is the larger.")
    bearing: str = setting("", "Its field.")
    bearing_unit: str = setting("rad", "Of the bearing, its sigma and its offset.", choices=tuple(ANGLES))
    bearing_sign: int = setting(1, "-1 where bearings count clockwise.", choices=(1, -1))
    bearing_offset: float = setting(0.0, "Added to the bearing, after the sign.")
    bearing_sigma: str = setting("", "Its field. Zero means unknown.")
    rssi: str = setting("", "Its field, in dBm. Zero means unknown.")
    values: Mapping[str, str] = field(
        default_factory=dict,
        metadata={"help": "The field of any other column of measurements.csv, such as `range_difference`."},
    )
    position: str = setting("", "The field of the target's x, y and z, which give range and bearing.")
    optical: bool | None = setting(
        None, "Whether z of `position` is forward. Unset: if the frame says `optical`."
    )
    mount: str = setting("", "The field of the sensor's pose on the body, for a warning if it is not zero.")
    counter: str = setting("", "A field that changes with each new frame. Unchanged and not zero: a repeat.")

    def paths(self) -> list[str]:
        """Of all the fields that it reads."""
        in_ids = [
            path
            for text in (self.observer, self.target, *self.ends.values())
            for path in PLACEHOLDER.findall(text)
        ]
        return [*in_ids, *self.values.values(), *filter(None, (getattr(self, key) for key in _FIELDS))]

    def lacks(self, fields: Collection[str]) -> list[str]:
        """What it needs that a type with these fields, as `top_field` spells them, does not have."""
        return [path for path in self.paths() if top_field(path) not in fields and not path.endswith("?")]


@dataclass(frozen=True)
class Drivers:
    """The mappings to try on a topic, in order. Unless they were `chosen`, they are all the presets."""

    mappings: tuple[Driver, ...]
    telltales: tuple[str, ...]  # for each, a further field that a type must have; may be empty
    chosen: bool


@functools.cache
def presets() -> dict[str, dict[str, Any]]:
    return parse_yaml(Path(__file__).with_name("presets.yaml").read_text("utf-8"), "the presets")


def build_drivers(layers: Sequence[Layer], choice: Layer | None = None) -> Drivers:
    """`driver` is a preset, a serial port, a YAML file, a mapping, or a list of those.

    A later layer's keys change the mappings so far, unless it names another preset. A node's parameter
    `driver` is the `choice`: the layers may add keys to it, but neither replace it nor change its own.
    """
    register_kinds(layers)
    given = chosen = _entries(choice.values["driver"], choice.origin) if choice else []
    for layer in layers:
        entries = _entries(layer.values.get("driver"), layer.origin)
        if len(entries) == 1 and chosen:
            preset = entries[0].get("preset")
            given = [
                earlier | entries[0] | own if preset in (None, own.get("preset")) else earlier
                for earlier, own in zip(given, chosen, strict=True)
            ]
        elif len(entries) == 1 and "preset" not in entries[0] and given:
            given = [earlier | entries[0] for earlier in given]
        elif not chosen:
            given = entries or given
    pairs = [pair for entry in given or [{}] for pair in _resolved(entry)]
    mappings, telltales = zip(*pairs, strict=True)
    return Drivers(mappings, telltales, chosen=any(given))


def _entries(value: Any, origin: str, in_file: bool = False) -> list[dict[str, Any]]:
    if isinstance(value, list):
        return [entry for item in value for entry in _entries(item, origin, in_file)]
    if value in (None, "", "auto"):
        return []
    if not isinstance(value, str):
        return [_checked(value, f"{origin}: driver.")]
    if value in presets():
        return [{"preset": value}]
    if _PORT.fullmatch(value):
        return [{"preset": "dwm1001", "port": value}]
    if in_file or not value.lower().endswith((".yaml", ".yml")):
        raise InputError(f"{origin}: there is no driver preset {value!r}; {suggest(value, presets())}")
    folder = Path(origin).parent if Path(origin).is_file() else Path()  # a file names another from its place
    path = folder / Path(value).expanduser()
    content = parse_yaml(read_text(path, MAX_YAML_BYTES), str(path))
    if isinstance(content, Mapping) and "driver" in content:
        content = content["driver"]
    return _entries(content, str(path), in_file=True)


def _checked(values: Any, where: str) -> dict[str, Any]:
    if isinstance(values, Mapping):
        values = {key: _as_text(value) if key in _TEXTS else value for key, value in values.items()}
        if isinstance(values.get("ends"), Mapping):
            values["ends"] = {key: _as_text(value) for key, value in values["ends"].items()}
    entry = checked(Driver, values, where)
    for key, known in (
        ("ends", further_ends()),
        ("values", [name for name in value_columns() if name not in DECLARED_VALUES]),
    ):
        for name in (name for name in entry.get(key, ()) if name not in known):
            raise InputError(
                f"{where}{key} has {name!r}, which no kind of measurement has; {suggest(name, known)}"
            )
    if entry.get("preset", "none") not in (names := [*presets(), "none"]):
        raise InputError(f"{where}preset is {entry['preset']!r}; {suggest(entry['preset'], names)}")
    for key in ("topic", "frame"):
        found = PLACEHOLDER.findall(entry.get(key, ""))
        if not set(found) <= set(ENDS) or len(set(found)) < len(found):
            raise InputError(
                f"{where}{key} is {entry[key]!r}; it may hold {{observer}} and {{target}} once each"
            )
    for path in Driver(**entry).paths():
        if not PATH.fullmatch(path):
            raise InputError(f"{where[:-1]}: {path!r} is no field; write one as in `range` or `nodes[].dis`")
    return entry


_TEXTS = (*ENDS, "topic", "frame", "unidentified", *_FIELDS)


def _as_text(value: Any) -> Any:
    """YAML takes the id `7` for a number, `{target}` for a table, and nothing for None."""
    if isinstance(value, list):
        return [_as_text(item) for item in value]
    if isinstance(value, Mapping) and list(value.values()) == [None]:
        return f"{{{next(iter(value))}}}"
    return str(value) if type(value) is int else "" if value is None else value


def _resolved(entry: dict[str, Any]) -> list[tuple[Driver, str]]:
    """With no preset and no reading of its own, an entry changes whichever preset fits."""
    name = entry.get("preset") or ("dwm1001" if entry.get("port") else None)
    if name == "none" or (name is None and any(entry.get(key) for key in READINGS)):
        return [(Driver(**entry), "")]
    pairs = []
    for each in [name] if name else [each for each, values in presets().items() if "port" not in values]:
        values = dict(presets()[each], preset=each)
        telltale = values.pop("telltale", "")
        pairs.append((Driver(**checked(Driver, values, f"{each}: ") | entry), "" if name else telltale))
    return pairs
