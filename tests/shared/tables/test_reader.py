import json
from datetime import UTC, datetime

import numpy as np
import openpyxl
import pytest
from hypothesis import given
from hypothesis import strategies as st

from coldflex_shared.errors import InputError
from coldflex_shared.tables.reader import MAX_TABLE_BYTES, parse_table, read_table
from coldflex_shared.tables.times import read_times

CLEAN = "time_utc,køl_c\n2026-02-13 10:00,-1.5\n2026-02-13 11:00,\n2026-02-13 12:00,1234.25\n"
DANISH = CLEAN.replace(",", ";").replace(".", ",")
TEN_O_CLOCK = int(datetime(2026, 2, 13, 10, tzinfo=UTC).timestamp())
SAVED_AS = {
    "clean": CLEAN.encode(),
    "decimal commas": DANISH.encode(),
    "thousands": DANISH.replace("1234", "1.234").encode(),
    "spaced thousands": DANISH.replace("1234", "1\xa0234").encode(),
    "quoted thousands": CLEAN.replace("1234.25", '"1,234.25"').encode(),
    "tabs": CLEAN.replace(",", "\t").encode(),
    "bom": CLEAN.encode("utf-8-sig"),
    "utf-16": CLEAN.encode("utf-16"),
    "utf-16 without a mark": CLEAN.encode("utf-16-be"),
    "windows": CLEAN.replace("\n", "\r\n").encode("cp1252"),
    "two encodings": "Måling\n".encode("cp1252") + CLEAN.encode(),
    "case and spaces": CLEAN.upper().replace(",", " , ").replace("_", " ").encode(),
    "titles": f"sep=;\nLog, store 4, freezer\nExported;2026-03-01\n\n{DANISH}".encode(),
    "empty rows": DANISH.replace("\n", "\n;\n\n").encode(),
    "trailing separators": DANISH.replace("\n", ";;\n").encode(),
    "footnote": f"{CLEAN}\nSource: the logger\n".encode(),
    "footnote with a comma": f"{CLEAN}Source: the logger, read in May, 2026\n".encode(),
    "repeated header": CLEAN.replace("-1.5\n", "-1.5\ntime_utc,køl_c\n").encode(),
    "typographic minus": CLEAN.replace("-1.5", "−1.5").encode(),
    "words for missing": CLEAN.replace(",\n", ",N/A\n").encode(),
    "json": json.dumps(
        [
            {"time_utc": "2026-02-13T10:00", "køl_c": -1.5},
            {"time_utc": "2026-02-13T11:00", "køl_c": None},
            {"time_utc": "2026-02-13T12:00", "køl_c": 1234.25},
        ]
    ).encode(),
}


def assert_is_the_clean_table(table):
    assert read_times(table).tolist() == [TEN_O_CLOCK, TEN_O_CLOCK + 3600, TEN_O_CLOCK + 7200]
    np.testing.assert_array_equal(table.column("køl_c").numbers(), [-1.5, np.nan, 1234.25])


@pytest.mark.parametrize("expect", [(), ["køl_c"]])
@pytest.mark.parametrize("way", SAVED_AS)
def test_every_way_of_saving_reads_as_the_clean_file(way, expect):
    assert_is_the_clean_table(parse_table("log.csv", SAVED_AS[way], expect))


def test_a_row_whose_name_has_a_colon_is_no_footnote():
    text = b"name,kind,unit\nMilk,chilled,1\nAisle 3: fish,chilled,\n"
    assert parse_table("cases.csv", text, ()).column("name").texts() == ["Milk", "Aisle 3: fish"]


def save_workbook(path, **sheets):
    book = openpyxl.Workbook()
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    book.save(path)
    return path


def test_workbook_with_notes_titles_and_drifted_times(tmp_path):
    times = ("2026-02-13 09:59:59.997", "2026-02-13 11:00", "2026-02-13 12:00")
    values = (-1.5, None, "1234,25")
    rows = [[None, datetime.fromisoformat(t), v] for t, v in zip(times, values, strict=True)]
    log = [[], [None, "Store 4"], [None, "time_utc", "køl_c"], *rows]
    table = read_table(save_workbook(tmp_path / "a.xlsx", notes=[["Read me"]], log=log))
    assert_is_the_clean_table(table)
    assert table.lines.tolist() == [4, 5, 6]


def test_a_workbooks_own_number_is_never_taken_for_thousands(tmp_path):
    path = save_workbook(tmp_path / "a.xlsx", log=[["a", "b"], [1.234, "5,5"]])
    assert read_table(path).column("a").numbers().tolist() == [1.234]


def test_second_sheet_of_data_is_not_dropped_silently(tmp_path):
    rows = [["a", "b"], [1, 2]]
    with pytest.raises(InputError, match="'june' and 'july' each hold a table"):
        read_table(save_workbook(tmp_path / "a.xlsx", june=rows, july=rows))


def test_stray_cell_far_away_is_refused_before_it_fills_memory(tmp_path):
    book = openpyxl.Workbook()
    book.active["A1"], book.active["ZZ100000"] = "a", "x"
    book.save(tmp_path / "a.xlsx")
    with pytest.raises(InputError, match="reaches cell ZZ100000"):
        read_table(tmp_path / "a.xlsx")


@pytest.mark.parametrize(
    ("text", "value"),
    [
        ("a;b\n1,234;1\n5,5;1", 1.234),
        ("a;b\n1.234;1\n5,5;1", 1234),
        ("a;b\n1,234;0,5", 1.234),
        ("a;b\n1,234;0.5", 1234),
        ("a,b\n1.234,1", 1.234),
    ],
)
def test_three_digits_after_a_mark_follow_the_rest_of_the_file(text, value):
    assert parse_table("t", text.encode()).column("a").numbers()[0] == value


@given(
    st.lists(st.integers(-(10**9), 10**9), min_size=1), st.sampled_from([",.", ".,", " ,", "'."])
)
def test_amounts_survive_any_grouping(cents, marks):
    cells = [f"{c / 100:,.2f}".translate(str.maketrans(",.", marks)) for c in cents]
    text = "a;b\n" + "".join(f"{cell};1\n" for cell in cells)
    assert parse_table("t", text.encode()).column("a").numbers().tolist() == [
        c / 100 for c in cents
    ]


@pytest.mark.parametrize(
    ("data", "message"),
    [
        (b"a;b\n1;1\n1,234;1", "line 3, column a: '1,234' could have a decimal mark or a thou"),
        (b"a;b\n1.5;1\n1,234;1\n2,5;1", "line 4, column a: '2,5' has another decimal mark"),
        (b"a;b\n\n1;1\nwarm;1", "line 4, column a: 'warm' is not a number"),
        (b"a;b\n1;1\ninf;1", "line 3, column a: 'inf' is not a number"),
        (b"a,b\n1,2\n1,5,2", "line 3: 3 cells under a header of 2"),
        (b"a,b,c\n1,2,3\n1,5", "line 3: 2 cells under a header of 3"),
        (b'a,b\n1,2\n3,"4\n5,6\n7,8', "line 3: a quotation mark is never closed"),
        (b"a,b\n1,2\nlogger restarted\n3,4", "line 3: text in the middle"),
        (b"a,A\n1,2", "two different columns are named 'a'"),
        (b"aa,b\n1,2", r"no column 'a' \(did you mean 'aa'"),
        (b"1,2\n3,4", "no header"),
        (b" \n", "empty"),
        (b"\x89PNG\r\n\x1a\n\0\0", "not text"),
        (b"PK\x03\x04 and no more", "not a readable workbook"),
        (b"<html><body>Log in", "a web page"),
        (b'{"records":\n[{"a": 1', "line 2, character 9: the JSON is broken or cut short"),
        (b'[{"a": 1}, {"a": "x"}]', "record 2, column a: 'x' is not a number"),
        (b'[{"a": 1, "a": 2}]', "'a' is given twice"),
        (b'{"statusCode": 429, "message": "Rate limit"}', "it says: Rate limit"),
    ],
)
def test_unclear_file_is_refused_with_place_and_cause(data, message):
    with pytest.raises(InputError, match=f"^t.*{message}"):
        parse_table("t", data).column("a").numbers()


def test_oversized_file_is_refused(tmp_path):
    with (tmp_path / "huge.csv").open("wb") as file:
        file.truncate(MAX_TABLE_BYTES + 1)
    with pytest.raises(InputError, match="limit of 250 MB"):
        read_table(tmp_path / "huge.csv")


@given(st.text('019.,;:-"\n\tT [{a', max_size=40), st.integers(0, len(CLEAN)))
def test_damage_never_gives_anything_but_an_input_error(damage, position):
    try:
        table = parse_table("t", (CLEAN[:position] + damage + CLEAN[position:]).encode())
        assert len(read_times(table)) == len(table.column("køl_c").numbers()) == len(table)
    except InputError as error:
        assert str(error).startswith("t")


def test_real_store_log(reference_data):
    table = read_table(reference_data / "store-log" / "freezer.csv")
    times_s = read_times(table)
    assert times_s[0] == datetime(2018, 6, 1, 7, tzinfo=UTC).timestamp()
    assert sorted(np.diff(times_s))[-2:] == [300, 600]
    np.testing.assert_array_equal(
        table.column("freezer_compressor_frac").numbers()[-2:], [0.19, np.nan]
    )
