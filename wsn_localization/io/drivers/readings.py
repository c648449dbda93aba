"""One message of a driver as rows in SI units."""

import math
from collections.abc import Iterator, Mapping
from typing import Any

from wsn_localization.io.drivers.fields import PLACEHOLDER, last_field, row_count, value_at
from wsn_localization.io.drivers.mapping import ENDS, READINGS, Driver
from wsn_localization.io.messages import BadMessage
from wsn_localization.io.reading import ANGLES, LENGTHS
from wsn_localization.model.measurements import measurement_model
from wsn_localization.model.records import Tally

# Observer, target, the values that `Measurements` declares, and then a (column, id or value) for any other.
Row = tuple[Any, ...]


def read_rows(driver: Driver, message: Any, ends: Mapping[str, str], tally: Tally) -> Iterator[Row]:
    """`ends` are the ids that the names of the topic and the frame give. They win over fields."""
    lengths = {row_count(message, path) for path in driver.paths()} - {None}
    if len(lengths) > 1:
        raise BadMessage("message with arrays of unequal length")
    if driver.mount and _is_offset(value_at(message, driver.mount, 0)):
        tally.note(f"{driver.mount} is not applied; give the sensor's place as the offsets in nodes.csv.")
    for row in range(next(iter(lengths), 1) or 0):
        observer, target = (ends.get(end) or id_in(driver, end, message, row) for end in ENDS)
        if not observer or not target or target in driver.unidentified:
            tally.set_aside("the driver could not tell who it was", 1)
        elif values := _values(driver, message, row, tally):
            yield observer, target, *values, *((end, id_in(driver, end, message, row)) for end in driver.ends)


def frame_of(message: Any) -> str:
    return str(getattr(getattr(message, "header", None), "frame_id", ""))


def id_in(driver: Driver, end: str, message: Any, row: int) -> str:
    pieces = PLACEHOLDER.split(
        driver.ends[end] if end in driver.ends else getattr(driver, end)
    )  # text and paths in turn
    for k in range(1, len(pieces), 2):
        value = value_at(message, pieces[k], row)
        if hasattr(value, "__len__") and not isinstance(value, str | bytes):
            value = _likeliest(value, value_at(message, driver.confidence, row) if driver.confidence else ())
        if value is None:
            return ""
        pieces[k] = _text(value, driver.labels.get(last_field(pieces[k]), ()))
    return "".join(pieces).strip()


def _likeliest(candidates: Any, confidences: Any) -> Any:
    """The only one, or the one that is likelier than all the others together."""
    if len(candidates) == 1:
        return candidates[0]
    rated = zip(candidates, confidences, strict=False)
    return next((candidate for candidate, rating in rated if rating > sum(confidences) / 2), None)


def _text(value: Any, labels: tuple[str, ...]) -> str:
    if isinstance(value, bytes):  # rclpy's `byte`
        value = int.from_bytes(value, "big")
    if isinstance(value, float) and value.is_integer():
        value = int(value)
    text = str(value)
    if not labels:
        return text
    return labels[int(text)] if text.isdecimal() and int(text) < len(labels) else f"{text}_"


def _values(driver: Driver, message: Any, row: int, tally: Tally) -> Row | None:
    def number(path: str) -> float:
        value = value_at(message, path, row) if path else None
        try:
            return math.nan if value is None else float(value)
        except (TypeError, ValueError):
            raise BadMessage(f"message in which {path} is no number") from None

    metres, radians = LENGTHS[driver.range_unit], ANGLES[driver.bearing_unit]
    distance, bearing = number(driver.range), number(driver.bearing)
    if driver.position:
        x, y, z = (number(f"{driver.position}.{axis}") for axis in "xyz")
        optical = "optical" in frame_of(message) if driver.optical is None else driver.optical
        ahead, left = (z, -x) if optical else (x, y)
        distance = math.hypot(x, y, z)
        bearing = math.atan2(left, ahead) / radians if ahead or left else math.nan
    bearing = (driver.bearing_sign * bearing + driver.bearing_offset) * radians
    rssi, reason = number(driver.rssi) or math.nan, "the driver reports a faulty reading"

    low, high = (number(path) if path else default for path, default in _limits(driver))
    if high > low and (distance < low or distance > high):  # real drivers leave both limits at zero
        distance, reason = math.nan, "range is outside the driver's limits"
        bearing = math.nan if driver.position else bearing
    sizes = {"m": metres, "rad": radians}
    further = {
        name: number(path) * sizes.get(measurement_model(name.removesuffix("_sigma")).column.unit, 1.0)
        for name, path in driver.values.items()
    }
    if all(
        map(
            math.isnan,
            (
                distance,
                bearing,
                rssi,
                *(value for name, value in further.items() if not name.endswith("_sigma")),
            ),
        )
    ) and any(getattr(driver, key) for key in READINGS):
        tally.set_aside(reason, 1)  # it must not pass for "heard"
        return None
    sigma = number(driver.range_sigma)
    if (variance := number(driver.range_variance)) > 0:
        sigma = math.sqrt(variance)
    sigmas = sigma * metres or math.nan, number(driver.bearing_sigma) * radians or math.nan
    return distance * metres, bearing, rssi, *sigmas, *further.items()


def _limits(driver: Driver) -> tuple[tuple[str, float], ...]:
    return (driver.min_range, 0.0), (driver.max_range, math.inf if driver.min_range else 0.0)


def _is_offset(pose: Any) -> bool:
    parts = (getattr(pose, name, None) for name in ("position", "orientation"))
    return any(getattr(part, axis, 0) for part in parts for axis in "xyz")
