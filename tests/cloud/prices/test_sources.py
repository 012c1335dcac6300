import json
from datetime import UTC, date, datetime, timedelta

import numpy as np
import openpyxl
import pytest

from coldflex_cloud.prices.files import load_prices, read_prices
from coldflex_cloud.prices.history import CREDIT, Series
from coldflex_cloud.prices.listing import csv_lines
from coldflex_cloud.reports.spreadsheet import xlsx_bytes
from coldflex_shared.errors import InputError

PLAIN = "time_utc,price_eur_per_mwh\n2025-01-13 10:00,5\n"
ENERGINET = "HourUTC;PriceArea;SpotPriceEUR\n2025-01-13 11:00;DK2;6,5\n"
ENTSOE = '"MTU (CET/CEST)","Day-ahead Price [EUR/MWh]","Currency","BZN|{}"\n'
NORD_POOL = "Delivery Start (CET);Delivery End (CET);{} Price (EUR)\n"
NORD_POOL += "03.04.2026 00:00:00;03.04.2026 01:00:00;7.5\n"


def read(folder, text, name="prices.csv"):
    (folder / name).write_text(text, encoding="utf-8")
    return read_prices([folder / name], "DK2")


def listed(loaded):
    """Each row as 'MM-DD HH:MM minutes eur'."""
    rows = [line.strip().split(",") for line in csv_lines(loaded)][1:]
    return [f"{time[5:10]} {time[11:16]} {minutes} {eur}" for time, minutes, _, eur in rows]


def a44(points, curve="A03", zone="10YDK-2--------M", currency="EUR", more=""):
    written = "".join(
        f"<Point><position>{position}</position><price.amount>{eur}</price.amount></Point>"
        for position, eur in points
    )
    return f"""<TimeSeries><in_Domain.mRID>{zone}</in_Domain.mRID>{more}
        <currency_Unit.name>{currency}</currency_Unit.name><curveType>{curve}</curveType>
        <price_Measure_Unit.name>MWH</price_Measure_Unit.name><Period><resolution>PT15M</resolution>
        <timeInterval><start>2026-01-05T10:00Z</start><end>2026-01-05T11:00Z</end></timeInterval>
        {written}</Period></TimeSeries>"""


def document(*series, kind="A44"):
    body = f"<type>{kind}</type>{''.join(series)}"
    return f'<Publication_MarketDocument xmlns="urn:x">{body}</Publication_MarketDocument>'


def reply(**changes):
    entries = [
        {"deliveryStart": f"2026-01-05T10:{minute}:00Z", "entryPerArea": {"SE4": 1, "DK2": eur}}
        for minute, eur in (("00", 1.234), ("15", None), ("30", -2))
    ]
    fields = {"market": "DayAhead", "multiAreaEntries": entries, "currency": "EUR"}
    return json.dumps(fields | changes)


@pytest.mark.parametrize("end", ["", ","])
def test_old_entsoe_table_over_the_spring_change(tmp_path, end):
    cells = ['"10.5","EUR"', '"",""', '"12","EUR"', '"n/e",""']
    rows = [
        f'"30.03.2025 0{hour}:00 - 30.03.2025 0{hour + 1}:00",{cell}{end}'
        for hour, cell in enumerate(cells, start=1)
    ]
    loaded = read(tmp_path, ENTSOE.format("DK2") + "\n".join(rows))
    assert listed(loaded) == ["03-30 00:00 60 10.5", "03-30 01:00 60 12.0"]
    assert "ENTSO-E" in loaded.history("DK2").label and "Energinet" not in loaded.credit


@pytest.mark.parametrize(
    ("starts", "expected"),
    [
        (["03/04/2026 00:15:00"], ["04-02 22:15"]),
        (
            ["26/10/2025 01:45:00", "26/10/2025 02:15:00 (CEST)", "26/10/2025 02:15:00 (CET)"],
            ["10-25 23:45", "10-26 00:15", "10-26 01:15"],
        ),
    ],
)
def test_new_entsoe_table_has_the_day_first_and_zones_only_in_autumn(tmp_path, starts, expected):
    text = "MTU (CET/CEST),Area,Sequence,Day-ahead Price (EUR/MWh),Intraday Price (EUR/MWh)\n"
    for start in starts:
        for area, sequence, eur in (("DK2", 1, 4), ("DK2", 2, 5), ("DE-LU", 1, 6)):
            text += f"{start} - {start},BZN|{area},Sequence {sequence},{eur},7\n"
    assert listed(read(tmp_path, text)) == [f"{time} 15 4.0" for time in expected]


@pytest.mark.parametrize(("curve", "eur"), [("A03", [1.234, 1.234, -3, -3]), ("A01", [1.234, -3])])
def test_a_position_left_out_repeats_only_in_curve_type_a03(tmp_path, curve, eur):
    intraday = "<contract_MarketAgreement.type>A07</contract_MarketAgreement.type>"
    others = a44([(1, 99)], more=intraday), a44([(1, 98)], zone="10YDK-1--------W")
    loaded = read(tmp_path, document(a44([(1, 1.234), (3, -3)], curve), *others), "a.xml")
    assert [float(row.split()[-1]) for row in listed(loaded)] == eur
    assert listed(loaded)[0].startswith("01-05 10:00 15")


def test_nord_pools_table_and_reply(tmp_path):
    assert listed(read(tmp_path, NORD_POOL.format("DK2"))) == ["04-02 22:00 60 7.5"]
    loaded = read(tmp_path, reply(), "a.json")
    assert listed(loaded) == ["01-05 10:00 15 1.234", "01-05 10:30 15 -2.0"]
    assert loaded.credit.startswith("Source: Nord Pool")


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (document(a44([(5, 1)])), "position 5.*beyond the period"),
        (document(a44([(1, 1)], currency="DKK")), "'DKK' is not EUR"),
        (document(a44([(1, 1)], zone="10Y1001A1001A47J")), "not for DK2"),
        (document(kind="A65"), "not a document of day-ahead prices"),
        (document(a44([(1, 1)]))[:-9], "not well-formed"),
        (reply(currency="DKK"), "in DKK; export them in EUR"),
        (reply(market="SIDC_IntradayAuction1"), "not DayAhead"),
        (reply(multiAreaEntries=[3]), "needs a currency, and entries"),
        (NORD_POOL.format("DK2").replace("03.04.", "03/04/"), "could be swapped"),
        (NORD_POOL.format("SE4"), "names SE4"),
        (ENTSOE.format("AT") + "15.01.2024 07:00 - 15.01.2024 08:00,1,EUR", "is for AT"),
        ("Prices for DE-LU\n" + PLAIN, "is for DE-LU"),
        (PLAIN + "Area: NO2", "is for NO2"),
        ("time_utc,price_eur,MapCode\n2025-01-13 10:00,5,SE3", "for SE3, not for DK2"),
    ],
)
def test_other_zones_markets_and_currencies_are_refused(tmp_path, text, cause):
    with pytest.raises(InputError, match=cause):
        read(tmp_path, text)


def test_a_files_name_can_contradict_its_title(tmp_path):
    with pytest.raises(InputError, match="is for SE4"):
        read(tmp_path, "Prices for DK2\n" + PLAIN, "spot_se4.csv")
    assert listed(read(tmp_path, "PRICES AT THE BORDER\n" + PLAIN, "case1_de_final.csv"))


def test_sums_beside_a_table_are_no_part_of_it(tmp_path):
    book = openpyxl.Workbook()
    book.active.append(["time_utc", "price_eur_per_mwh"])
    book.active.append(["2025-01-13 10:00", 5, 37.3, "DKK"])
    book.active.append([None, None, 37.3, "in all"])
    book.save(tmp_path / "a.xlsx")
    assert listed(read_prices([tmp_path / "a.xlsx"], "DK2")) == ["01-13 10:00 60 5.0"]
    saved = "time_utc,price_eur_per_mwh,,\n2025-01-13 10:00,5,,37.3\n,,,37.3"
    assert listed(read(tmp_path, saved)) == ["01-13 10:00 60 5.0"]
    with pytest.raises(InputError, match="decimal comma"):
        read(tmp_path, saved.replace(",5,,", ",5,5,"))
    book.active.title = "SE4"
    book.save(tmp_path / "a.xlsx")
    with pytest.raises(InputError, match="is for SE4"):
        read_prices([tmp_path / "a.xlsx"], "DK2")


def test_a_zone_named_beside_a_workbooks_table_is_refused(tmp_path):
    rows = [["time_utc", "price_eur"], ["2025-01-13 10:00", 5, None, "Area", "SE4"]]
    (tmp_path / "a.xlsx").write_bytes(xlsx_bytes("Prices", rows))
    with pytest.raises(InputError, match="'SE4' is for SE4, not for DK2"):
        read_prices([tmp_path / "a.xlsx"], "DK2")


@pytest.mark.parametrize("heading", ["note,", ","])
@pytest.mark.parametrize(
    ("name", "remark"),
    [
        ("a.csv", "FR"),
        ("a.csv", "cable to Sweden down"),
        ("a.csv", "DK2 as SE4"),
        ("DK2.csv", "cable to SE4 down"),
    ],
)
def test_a_remark_that_only_mentions_a_neighbour_is_accepted(tmp_path, heading, name, remark):
    cells = f",{remark}" if heading == "," else f"{remark},"
    text = f"time_utc,price_eur,{heading}\n2025-01-13 10:00,5,,\n2025-01-13 11:00,6,{cells}\n"
    assert listed(read(tmp_path, text, name)) == ["01-13 10:00 60 5.0", "01-13 11:00 60 6.0"]


def test_a_folder_skips_other_kinds_but_not_a_broken_price_file(tmp_path):
    files = {
        "Elspotprices.csv": ENERGINET,
        "a.csv": PLAIN,
        "AfrrReservesNordic.csv": "TimeUTC,PriceArea,UpPriceEUR\n2025-01-13 10:00,DK2,9",
        "stores.csv": "name,region,cases\nNorth,Zealand,7",
        "settings.json": '{"colour": "blue"}',
        "load.xml": document(kind="A65"),
    }
    for name, text in files.items():
        (tmp_path / name).write_text(text)
    loaded = read_prices([tmp_path], "DK2")
    assert listed(loaded) == ["01-13 10:00 60 5.0", "01-13 11:00 60 6.5"]
    assert [warning.endswith("; skipped") for warning in loaded.warnings] == [True] * 4
    assert loaded.credit == f"{CREDIT}; a.csv"
    (tmp_path / "a.csv").write_text(PLAIN.replace(",5", ",dear"))
    with pytest.raises(InputError, match="'dear' is not a number"):
        read_prices([tmp_path], "DK2")


def test_a_day_of_zeros_is_a_gap_that_a_later_file_fills(tmp_path):
    def hours(prices):
        start = datetime(2025, 1, 12, 23, tzinfo=UTC)
        rows = [f"{start + timedelta(hours=hour)},{eur}" for hour, eur in enumerate(prices)]
        return "\n".join(["time_utc,price_eur_per_mwh", *rows])

    windy = [0] * 22 + [3, 4]
    loaded = read(tmp_path, hours(windy + [0] * 24))
    assert "line 26: spot is exactly zero for a whole day" in loaded.warnings[0]
    history = loaded.history("DK2")
    assert history.day(Series.SPOT, date(2025, 1, 13))[::4].tolist() == windy
    assert np.isnan(history.day(Series.SPOT, date(2025, 1, 14))).all()
    read(tmp_path, hours(windy + [9] * 24), "later.csv")
    assert (load_prices([tmp_path], "DK2").day(Series.SPOT, date(2025, 1, 14)) == 9).all()


@pytest.mark.parametrize(
    ("text", "name", "named"),
    [
        (PLAIN, "Germany_2025.csv", "GERMANY"),
        (f"Elspot Vestdanmark\n{PLAIN}", "prices.csv", "DK1"),
        (f"Day-ahead prices, Western Denmark\n{PLAIN}", "prices.csv", "DK1"),
        (f"Bidding zone: AT\n{PLAIN}", "prices.csv", "AT"),
        (f"Day-ahead prices Czech Republic\n{PLAIN}", "prices.csv", "CZECH REPUBLIC"),
        (f"{PLAIN}# area: SE4\n", "prices.csv", "SE4"),
        ("time_utc,price_eur,country\n2025-01-13 10:00,5,Sweden\n", "prices.csv", "SWEDEN"),
        ("time_utc,price_eur,MapCode\n2025-01-13 10:00,5,AT\n", "prices.csv", "AT"),
        ("time_utc,price_eur,note\n2025-01-13 10:00,5,Spot SE4\n", "prices.csv", "SE4"),
        ("time_utc,price_eur,,,\n2025-01-13 10:00,5,,Area,NO2\n", "prices.csv", "NO2"),
        ("time_utc,price_eur,,,\n2025-01-13 10:00,5,,Area,Norway\n", "DK2.csv", "NORWAY"),
        ("time_utc,price_eur,,\n2025-01-13 10:00,5,,as DK2\n# area: SE4\n", "a.csv", "SE4"),
        (f"{PLAIN}Source: Nord Pool, area SE3\n", "prices.csv", "SE3"),
    ],
)
def test_a_zone_in_words_in_a_remark_or_in_a_column_of_codes_is_refused(
    tmp_path, text, name, named
):
    with pytest.raises(InputError, match=f"for {named}, not for DK2"):
        read(tmp_path, text, name)


@pytest.mark.parametrize(
    "title", ["Østdanmark", "Denmark and Sweden", "DK2, the link to Germany", "Area: at the bus"]
)
def test_a_title_that_may_mean_this_zone_is_accepted(tmp_path, title):
    assert listed(read(tmp_path, f'"{title}"\n{PLAIN}')) == ["01-13 10:00 60 5.0"]


@pytest.mark.parametrize(
    "text",
    [
        NORD_POOL.format("DK2").replace("01:00:00", "00:15:00"),
        ENTSOE.format("DK2") + '"03.04.2026 00:00 - 03.04.2026 00:15","7.5","EUR"\n',
    ],
)
def test_a_lone_row_that_says_it_lasts_a_quarter_is_no_hour(tmp_path, text):
    assert listed(read(tmp_path, text)) == ["04-02 22:00 15 7.5"]


def test_entsoes_currency_column_outranks_its_heading(tmp_path):
    text = ENTSOE.format("DK2") + '"03.04.2026 00:00 - 03.04.2026 01:00","750","DKK"\n'
    with pytest.raises(InputError, match="line 2, column Currency: the prices are in DKK"):
        read(tmp_path, text)


def test_a_folder_of_the_other_zone_is_refused_for_that_and_not_for_a_stray_file(tmp_path):
    (tmp_path / "a.csv").write_text("name;phone\nx;1\n")
    (tmp_path / "b.csv").write_text(ENERGINET)
    with pytest.raises(InputError, match="holds prices for DK2, not for DK1"):
        read_prices([tmp_path], "DK1")
