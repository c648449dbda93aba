"""Measurements from a table with a row for each, or with a column for each anchor."""

import difflib
import re
from collections.abc import Collection

import numpy as np

from wsn_localization.io.clean import Ids, folded, some, spelling_error
from wsn_localization.io.reading import TIMES
from wsn_localization.io.tables import Sheet
from wsn_localization.io.tables.header import Heading, key, splits
from wsn_localization.io.tables.sheet import as_id
from wsn_localization.io.tables.stamps import read_times
from wsn_localization.io.tables.units import Quantity, in_si, quantity_of
from wsn_localization.model.arrays import Array
from wsn_localization.model.measurements import measurement_model, measurement_models, value_columns
from wsn_localization.model.records import Measurements, Nodes, Role, Tally

NO_READING = "the value is NaN, n/a or a code for none"
_TIMELIKE = re.compile("tof|toa|timeofflight|traveltime|arrivaltime")
_CODES = np.array([-1, 2**16 - 1, 2**32 - 1])  # what radios that count in mm or cm send for none


def _kinds(ends: int | None = None) -> list[str]:
    return [model.name for model in measurement_models("measurements") if ends in (None, len(model.ends))]


def _kind_of(ends: int | None = None) -> dict[str, str]:
    """By each word for a kind."""
    return {
        word: kind for kind in _kinds(ends) for word in (kind, *measurement_model(kind).column.words.split())
    } | {"d": "range"}


def _quantity(kind: str) -> Quantity:
    return quantity_of(kind) or Quantity({})


def measurements_of(sheet: Sheet, listed: Nodes, ids: Ids, tally: Tally) -> tuple[Measurements, set[str]]:
    """The rows, and the kinds of value whose unit is stated."""
    if not len(sheet):
        raise sheet.error(None, "there is a header alone; add rows under it")
    return (_long if any(name in sheet for name in ("target", *_kinds(ends=1))) else _wide)(
        sheet, listed, ids, tally
    )


def numbered(labels: tuple[list[str], Array], keep: Array, ids: Ids) -> Array:
    """The node of each kept row. An id that only spoilt rows have makes no node, and an empty one is -1."""
    texts, which = labels[0], labels[1][keep]
    used, nodes = [k for k in np.flatnonzero(np.bincount(which)) if texts[k]], np.full(len(texts), -1)
    nodes[used] = ids([texts[k] for k in used])
    return nodes[which]


def _long(sheet: Sheet, listed: Nodes, ids: Ids, tally: Tally) -> tuple[Measurements, set[str]]:
    _check_value_words(sheet)
    kinds, time = [kind for kind in _kinds() if kind in sheet], read_times(sheet)
    values, wordy = {}, np.zeros(len(sheet), dtype=bool)
    for name in (name for name in value_columns() if name in sheet):
        values[name], unreadable, no_number = _values(sheet, name, name)
        sheet.spoil_cells(unreadable, name, "a number")
        if name in kinds and no_number.any() and not np.isnan(values[name]).all():
            wordy |= no_number
    if wordy.any():  # a failed reading, which must not pass for "heard"
        sheet.spoilt[NO_READING] = wordy & np.isnan([values[kind] for kind in kinds]).all(axis=0)
    # A value of one node alone needs no target.
    alone = ~np.isnan([values[kind] for kind in _kinds(ends=1) if kind in sheet]).all(axis=0) & np.ones(
        len(sheet), bool
    )
    target = sheet.labels("target", required=True, excused=alone)
    observer = _observers(sheet, listed, target[0])
    further = {
        end: sheet.labels(end, required=True, excused=True)
        for kind in kinds
        for end in measurement_model(kind).ends[2:]
    }
    if "time" not in sheet and "date" not in sheet:
        if len(np.unique(observer[1] * len(target[0]) + target[1])) < len(sheet) and not _all_fixed(listed):
            raise sheet.error(None, "no column 'time'; add one, since links are measured more than once")
        sheet.remarks.append("no times, so all rows count as one moment")
        time = np.zeros(len(sheet))
    keep = sheet.close(tally, measurements=True)
    if not keep.all():
        time, values = time[keep], {name: column[keep] for name, column in values.items()}
    observers, targets = numbered(observer, keep, ids), numbered(target, keep, ids)
    values |= {end: numbered(labels, keep, ids) for end, labels in further.items()}
    rows = Measurements.of(time, observers, np.where(targets < 0, observers, targets), **values)
    return rows, {
        kind for kind in _kinds() if sheet.unit(kind) or (sheet.reading.wave_speed and kind == "range")
    }


def _wide(sheet: Sheet, listed: Nodes, ids: Ids, tally: Tally) -> tuple[Measurements, set[str]]:
    columns = _anchor_columns(sheet, listed)
    targets = {name: k for k, name in enumerate(dict.fromkeys(name for name, _ in columns))}
    time, observer = read_times(sheet), _observers(sheet, listed, targets)
    values = {kind: np.full((len(sheet), len(targets)), np.nan) for _, kind in columns}
    failed, stated = np.zeros((len(sheet), len(targets)), dtype=bool), set(_kinds())
    for (name, kind), (k, unit) in columns.items():
        label = f"the {kind} of {name}"
        sheet.rename(k, label, unit)
        values[kind][:, targets[name]], unreadable, no_number = _values(sheet, label, kind)
        if not sheet.tolerates(int(unreadable.sum())):
            sheet.spoil_cells(unreadable, label, "a number")
        failed[:, targets[name]] |= unreadable | no_number
        stated -= set() if sheet.unit(label, _quantity(kind)) else {kind}
    kinds = " and ".join(dict.fromkeys(kind + f" in {u}" * bool(u) for (_, kind), (_, u) in columns.items()))
    sheet.remarks.append(f"one column for each of {some(list(targets))}, with {kinds}")
    keep = sheet.close(tally, measurements=True)
    filled = ~np.isnan(list(values.values())).all(axis=0)
    tally.set_aside(NO_READING, np.sum((failed & ~filled)[keep]))
    row, column = np.nonzero(filled & keep[:, None])
    ends = numbered(observer, row, ids), ids(list(targets))[column]
    return Measurements.of(time[row], *ends, **{k: v[row, column] for k, v in values.items()}), stated


def _values(sheet: Sheet, name: str, kind: str) -> tuple[Array, Array, Array]:
    if (travel := _travel_time(sheet, name, kind)) is not None:
        return sheet.column(name, travel)
    values, unreadable, no_number = sheet.column(name, _quantity(kind))
    if kind == "range" and (unit := sheet.unit(name, _quantity(kind))) in ("mm", "cm"):
        no_number = no_number | np.isin(values, in_si(_CODES, _quantity(kind).units[unit]))
        values[no_number] = np.nan
    if kind == "bearing" and sheet.reading.bearing_direction == "clockwise":
        values = -values
    return values, unreadable, no_number


def _travel_time(sheet: Sheet, name: str, kind: str) -> Quantity | None:
    """For a length that is given as the time that a wave takes."""
    if "m" not in _quantity(kind).units:
        return None
    unit, speed, heading = (
        sheet.unit(name, _quantity(kind)),
        sheet.reading.wave_speed,
        sheet.heading(name).text,
    )
    if speed is None:
        if unit in TIMES or (not unit and _TIMELIKE.match(key(heading))):
            raise sheet.error(
                None,
                f"{heading!r} is a time; add --set wave_speed=299792458 for radio, or 343 for sound in air",
            )
        return None
    return (
        Quantity({"": speed} | {each: size * speed for each, size in TIMES.items()})
        if unit in ("", *TIMES)
        else None
    )


def _anchor_columns(sheet: Sheet, listed: Nodes) -> dict[tuple[str, str], tuple[int, str]]:
    """The place and unit of each column, by its node and its kind of value."""
    parsed = {k: _parse(h, listed) for k, h in enumerate(sheet.headings) if h.text and not h.name}
    # Beside A1 to A4 that are listed, A5 is a node and `battery` is not.
    shapes = {re.sub(r"\d+", "0", name) for name, _, _ in parsed.values() if name in listed.index}
    spellings = {folded(name): name for name in listed.id}
    columns: dict[tuple[str, str], tuple[int, str]] = {}
    for k, (name, kind, unit) in parsed.items():
        if name not in listed.index and folded(name) in spellings:
            raise spelling_error(sheet.path, name, spellings[folded(name)])
        is_node = not len(listed) or re.sub(r"\d+", "0", name) in shapes
        if is_node and columns.setdefault((name, kind), (k, unit))[0] != k:
            raise sheet.error(None, f"two columns hold the {kind} of {name!r}; remove one")
    if len(columns) < (1 if len(listed) else 2):
        raise sheet.error(None, "no column 'target'; add one, or head a column with each id of nodes.csv")
    return columns


def _parse(heading: Heading, listed: Nodes) -> tuple[str, str, str]:
    """The id, the kind and the unit in a heading such as `A1 [mm]` or `rssi_A1`."""
    ways, kind_of = [], _kind_of(ends=2)
    word = "|".join(map(re.escape, sorted(kind_of, key=len, reverse=True)))
    prefixed, suffixed = (
        rf"(?i)(?P<kind>{word})(?:[ _-]to)?(?:[ _.-]+|(?=\d))(?P<id>.+)",
        rf"(?i)(?P<id>.+?)[ _.-]+(?P<kind>{word})",
    )
    for stem, unit in [*splits(heading.text), (heading.text, "")]:
        unit = unit or heading.unit
        match = re.fullmatch(prefixed, stem) or re.fullmatch(suffixed, stem)
        if match and match["kind"].lower() in kind_of:
            ways.append((as_id(match["id"]), kind_of[match["kind"].lower()], unit))
        ways.append(
            (as_id(stem), next((k for k in _kinds(ends=2) if unit in _quantity(k).units), "range"), unit)
        )
    return next((way for way in ways if way[0] in listed.index), ways[0])


def _observers(sheet: Sheet, listed: Nodes, targets: Collection[str]) -> tuple[list[str], Array]:
    if "observer" in sheet:
        return sheet.labels("observer", required=True)
    others = sorted(set(listed.id[listed.role != Role.ANCHOR]) - set(targets))
    if len(others) > 1:
        raise sheet.error(None, f"no column 'observer'; add one that says which of {some(others)} measured")
    name = others[0] if others else "tag"
    sheet.remarks.append(f"no observer, so all rows are taken as those of {name!r}")
    return [name], np.zeros(len(sheet), dtype=int)


def _check_value_words(sheet: Sheet) -> None:
    """A misspelt `range` would turn every row into "heard"."""
    if any(kind in sheet for kind in _kinds()):
        return
    words = [word for word in _kind_of() if len(word) > 3]
    for heading in (heading for heading in sheet.headings if not heading.name):
        stem = key(splits(heading.text)[0][0])
        if near := [word for word in words if word in stem] or difflib.get_close_matches(
            stem, words, 1, 0.75
        ):
            raise sheet.error(
                None, f"{heading.text!r} is not a known column; call it {_kind_of()[near[0]]!r}"
            )


def _all_fixed(nodes: Nodes) -> bool:
    return bool((nodes.role == Role.SENSOR).any() and (nodes.role <= Role.SENSOR).all())
