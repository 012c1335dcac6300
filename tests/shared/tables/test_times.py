from datetime import UTC, datetime, timedelta

import pytest
from hypothesis import given
from hypothesis import strategies as st

from coldflex_shared.errors import InputError
from coldflex_shared.tables.reader import parse_table
from coldflex_shared.tables.times import read_times
from coldflex_shared.timegrid import LOCAL


def times_of(header, *rows, title=""):
    text = title + "".join(f"{row};1\n" for row in rows).join([f"{header};x\n", ""])
    times_s = read_times(parse_table("t", text.encode())).tolist()
    return [f"{datetime.fromtimestamp(s, UTC):%Y-%m-%d %H:%M}" for s in times_s]


@pytest.mark.parametrize(
    ("header", "cell"),
    [
        ("time", "2025-05-23 15:00"),
        ("TimeUTC", "2025-05-23T13:00:00"),
        ("time (UTC+1)", "2025-05-23 14:00"),
        ("time", "2025-05-23T13:00:00.000Z"),
        ("time", "2025-05-23 08:00:00-05:00"),
        ("time", "2025-05-23 15:00 CEST"),
        ("Tidspunkt", "23.05.2025 15.00"),
        ("Tidspunkt", "fredag 23. maj 2025 kl. 15.00"),
        ("HourDK", "23-05-2025 15:00"),
        ("time", "5/23/25 3:00 PM"),
        ("time", "May 23, 2025 3 pm"),
        ("time", "23-May-2025 15:00"),
        ("time", "2025/5/23 15:00"),
        ("time", "20250523T130000Z"),
        ("time", "202505231500"),
        ("MTU (CET/CEST)", "23.05.2025 15:00 - 23.05.2025 16:00"),
        ("timestamp", "1748005200"),
        ("timestamp", "1748005200000"),
        ("time", "45800,625"),
        ("Date;Time", "2025-05-23;15:00"),
        ("Dato;Time UTC", "23/05/2025;13:00-14:00"),
        ("TimeUTC;TimeDK", "2025-05-23 13:00;########"),
        ("logged", "2025-05-23 15:00"),
        ("end;start", "2025-05-23 16:00;2025-05-23 15:00"),
    ],
)
def test_spellings_of_one_moment(header, cell):
    assert times_of(header, cell) == ["2025-05-23 13:00"]


@pytest.mark.parametrize(
    ("title", "utc"),
    [("Times in UTC", "15:00"), ("CET (UTC+1)", "13:00"), ("Exported at 09:12 UTC", "13:00")],
)
def test_title_can_name_the_zone(title, utc):
    assert times_of("time", "2025-05-23 15:00", title=title + "\n") == [f"2025-05-23 {utc}"]


def test_one_telling_date_settles_the_order_for_the_column():
    assert times_of("utc", "02/12/2025", "02/13/2025") == ["2025-02-12 00:00", "2025-02-13 00:00"]


@given(st.sampled_from([5, 15, 60]), st.integers(1, 30), st.integers(1, 30), st.booleans())
def test_repeated_autumn_hour_follows_row_order(step_min, before, after, newest_first):
    change = datetime(2025, 10, 26, 1, tzinfo=UTC)
    per_hour = 60 // step_min
    steps = range(-per_hour - before, after)[:: -1 if newest_first else 1]
    moments = [change + timedelta(minutes=step * step_min) for step in steps]
    local = [f"{moment.astimezone(LOCAL):%Y-%m-%d %H:%M}" for moment in moments]
    assert times_of("time", *local) == [f"{moment:%Y-%m-%d %H:%M}" for moment in moments]


def autumn(*clocks):
    return ["time", *(f"2025-10-26 {clock}" for clock in clocks)]


def test_table_may_end_or_begin_inside_the_repeated_hour():
    assert times_of(*autumn("01:00", "02:00"))[1] == "2025-10-26 00:00"
    assert times_of(*autumn("02:00", "03:00"))[0] == "2025-10-26 01:00"
    assert times_of(*autumn("03:00", "02:00"))[1] == "2025-10-26 01:00"


@pytest.mark.parametrize(
    ("rows", "message"),
    [
        (["time", "01/01/2025 10:00", "02/01/2025 10:00"], "line 3.*could be swapped"),
        (["time", "13/01/2025", "01/14/2025"], "line 3.*another order"),
        (["time", "25-10-26 10:00"], "line 2.*not a clear date"),
        (["time", "2025-02-28 10:00", "2025-02-30 10:00"], "line 3.*not a clear date"),
        (["time", "2025-02-28 25:00"], "line 2.*not a clear date"),
        (["time", "2025-02-28 10:00", ""], "line 3.*time is missing"),
        (["time", "2026-03-29 01:00", "2026-03-29 02:00"], "line 3.*skip this hour"),
        (autumn("01:00", "02:00", "03:00"), "line 3.*comes twice"),
        (autumn("01:45", "02:00", "02:00", "02:15", "02:15"), "line 3.*comes twice"),
        (autumn("01:00", "01:00", "02:00", "02:00", "03:00"), "line 4.*comes twice"),
        (["time", "2025-05-23 10:00Z", "2025-05-23 11:00"], "line 3.*no UTC offset"),
        (["time", *(f"2025-05-23 0{h}:00-0{h + 1}:00" for h in range(4))], "reads as an offset"),
        (["time (EST)", "2025-05-23 10:00"], "EST are not supported"),
        (["TimeUTC;TimeDK", "2025-05-23 10:00;2025-05-23 11:00"], "line 2.*not Danish time"),
        (["date;hour", "2025-05-23;1"], "line 2, column hour.*from 0 or from 1"),
        (["y", "7"], "no column of dates"),
    ],
)
def test_unclear_time_is_refused(rows, message):
    with pytest.raises(InputError, match=message):
        times_of(*rows)
