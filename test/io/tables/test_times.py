"""Times in every form give the same seconds."""

import datetime

import pytest
from typed_logs import read, table

from wsn_localization.model.errors import InputError

START = 1741875247  # 13 March 2025, 14:14:07 UTC
OFFSETS = (0, 0.25, 61.125)


def times(folder, cells, *settings, header="time"):
    rows = [(cell, "tag", "A1", 2.5) for cell in cells]
    files = {"measurements.csv": table(f"{header},observer,target,range", rows)}
    return read(folder, files, *settings).measurements.time.tolist()


@pytest.mark.parametrize(
    ("pattern", "hours"),
    [
        ("%Y-%m-%dT%H:%M:%S.%fZ", 0),
        ("%Y-%m-%d %H:%M:%S.%f", 0),
        ("%Y-%m-%dT%H:%M:%S.%f%z", 5.5),
        ("%Y-%m-%d %H:%M:%S.%f -08:00", -8),
        ('"%Y/%m/%d %H:%M:%S,%f"', 0),
        ("%d.%m.%Y %H:%M:%S.%f", 0),
        ("%d/%m/%y %H:%M:%S.%f", 0),
        ("%m/%d/%Y %I:%M:%S.%f %p", 0),
        ("%d-%b-%Y %H:%M:%S.%f", 0),
        ("%a %b %d %H:%M:%S.%f %Y", 0),
        ('"%B %d, %Y %H:%M:%S.%f UTC"', 0),
    ],
)
def test_dates(tmp_path, pattern, hours):
    zone = datetime.timezone(datetime.timedelta(hours=hours))
    cells = [datetime.datetime.fromtimestamp(START + t, zone).strftime(pattern) for t in OFFSETS]
    assert times(tmp_path, cells) == [START + t for t in OFFSETS]


@pytest.mark.parametrize("per_second", [1, 10**3, 10**6, 10**9])
def test_epoch_times_show_their_unit_by_their_size(tmp_path, per_second):
    cells = [START * per_second + (int(t * per_second) if per_second > 1 else t) for t in OFFSETS]
    assert times(tmp_path, cells) == [START + t for t in OFFSETS]


def test_nanoseconds_give_the_nearest_float(tmp_path):
    fractions = [f"{k * 123456789 % 10**9:09}" for k in range(200)]
    assert times(tmp_path, [f"{START}{f}" for f in fractions]) == [float(f"{START}.{f}") for f in fractions]


def test_times_in_two_columns(tmp_path):
    assert times(tmp_path, ["2025-03-13,14:14:07.25"], header="Date,Time") == [START + 0.25]
    assert times(tmp_path, [f"{START},250000000"], header="sec,nanosec") == [START + 0.25]


def test_clock_times_run_on_past_midnight(tmp_path):
    assert times(tmp_path, ["23:59:59.5", "00:00:01"], header="Time (hh:mm:ss)") == [86399.5, 86401]
    assert times(tmp_path, ["59:59.5", "00:01.0"]) == [3599.5, 3601]


def test_day_and_month_are_asked_for_only_where_it_matters(tmp_path):
    first, second = times(tmp_path, ["01/02/2025 10:00:00", "01/02/2025 10:00:05"])
    assert second - first == 5
    overnight = ["01/02/2025 23:59:59", "02/02/2025 00:00:01"]
    with pytest.raises(InputError, match=r"row 3: .*day or the month; set date_order"):
        times(tmp_path, overnight)
    for order, gap in (("dmy", 2), ("mdy", 30 * 86400 + 2)):
        first, second = times(tmp_path, overnight, f"date_order={order}")
        assert second - first == gap


def test_a_date_that_does_not_exist_is_named(tmp_path):
    with pytest.raises(InputError, match=r"row 2: .*'2025-02-30 10:00'"):
        times(tmp_path, ["2025-02-30 10:00"])


def test_a_spreadsheets_count_of_days_needs_its_unit(tmp_path):
    cells = [f"{(START + t) / 86400 + 25569:.10f}" for t in OFFSETS]
    with pytest.raises(InputError, match=r"row 2: .*add --set time_unit=day"):
        times(tmp_path, cells)
    assert times(tmp_path, cells, "time_unit=day") == [START + t for t in OFFSETS]
    seconds_of_the_day = [45000 + t for t in OFFSETS]
    assert times(tmp_path, seconds_of_the_day) == seconds_of_the_day
