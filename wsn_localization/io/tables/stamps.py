"""A table's times in seconds: from numbers in any unit, from dates, or from two columns."""

import numpy as np

from wsn_localization.io.reading import TIMES
from wsn_localization.io.tables.grid import distinct
from wsn_localization.io.tables.sheet import Sheet
from wsn_localization.io.tables.times import DAY, epoch_unit, looks_dated, parse_dates
from wsn_localization.io.tables.units import TIME, in_si
from wsn_localization.model.arrays import Array

# A spreadsheet holds a date as a count of days.
SERIAL_OF_1970, SERIAL_DATES = 25_569, (36_526, 73_051)  # the years 2000 to 2099


def read_times(sheet: Sheet) -> Array:
    """NaN for an empty cell."""
    name = "time" if "time" in sheet else "date"
    cells = sheet.cells(name)
    filled = cells[cells != b""]
    sample = [cell.decode() for cell in filled[:: len(filled) // 20 + 1].tolist()]
    if sum(map(looks_dated, sample)) > len(sample) / 2:
        return _dates(sheet, name, cells)
    values, unreadable, _ = sheet.column(name, TIME)
    sheet.spoil_cells(unreadable, name, "a number")
    unit = sheet.unit(name, TIME)
    if unit == "day" and _within(values / DAY, *SERIAL_DATES):
        return (values - SERIAL_OF_1970 * DAY).round(4)
    if unit not in TIMES and _look_like_serial_dates(values):
        raise sheet.error(
            0, "the times look like a spreadsheet's dates; add --set time_unit=day (or =s if they are not)"
        )
    if unit not in TIMES and (unit := epoch_unit(values)) != "s":
        sheet.remarks.append(f"times taken as {unit} since 1970")
        values = in_si(values, TIMES[unit])
    if unit == "ns" and cells.dtype.kind == "S" and cells.itemsize <= 19 and np.char.isdigit(cells).all():
        # A float holds 16 of the 19 digits: round once, at the end.
        seconds, rest = np.divmod(np.fromiter(map(int, cells.tolist()), np.uint64), np.uint64(10**9))
        values = seconds + rest / 1e9
    if "nanosec" in sheet and unit == "s" and not (values % 1 > 0).any():
        values = values + sheet.numbers("nanosec")[:, 0] % 1e9 / 1e9
    return values


def _within(values: Array, low: float, high: float) -> bool:
    return not ((values < low) | (values > high)).any()


def _look_like_serial_dates(values: Array) -> bool:
    """As seconds, such times would all fall within a moment."""
    if not _within(values[:1000], *SERIAL_DATES):
        return False
    gaps = np.diff(np.unique(values[np.isfinite(values)]))
    return len(gaps) > 1 and gaps.sum() < 60 and np.sort(gaps)[len(gaps) // 4] < 0.0009


def _dates(sheet: Sheet, name: str, cells: Array) -> Array:
    if name == "time" and "date" in sheet and len(cells[0]) < 19:
        days = (day.removesuffix(b" 00:00:00") for day in sheet.cells("date").tolist())
        cells = np.array([b" ".join(pair) for pair in zip(days, cells.tolist(), strict=True)], dtype=object)
    texts, which = distinct(cells)
    order = sheet.reading.date_order
    times = parse_dates(texts, day_first=order != "mdy")
    if not order and not all(text[:4].isdigit() for text in texts):
        times = _likelier(sheet, texts, which, times, parse_dates(texts, day_first=False))
    written = np.array([bool(text.strip()) for text in texts])
    sheet.spoil_cells((np.isnan(times) & written)[which], name, "a date like 2025-01-31T14:05:09.25")
    sheet.remarks.append("times are dates or clock times, in UTC unless they name a zone")
    return times[which]


def _likelier(sheet: Sheet, texts: list[str], which: Array, day_first: Array, month_first: Array) -> Array:
    """The order that makes more dates valid. If both do, it matters only where it changes the intervals."""
    failures = np.isnan(day_first).sum() - np.isnan(month_first).sum()
    if failures:
        return month_first if failures > 0 else day_first
    shift = np.rint(day_first - month_first)
    known = np.flatnonzero(~np.isnan(shift))
    if not shift[known].any():
        return day_first
    if len(other := known[shift[known] != shift[known[0]]]):
        raise sheet.error(
            int(np.argmax(which == other[0])),
            f"{texts[other[0]]!r} may start with the day or the month; set date_order to dmy or mdy",
        )
    sheet.remarks.append("dates taken as day first (if they are not, set date_order to mdy)")
    return day_first
