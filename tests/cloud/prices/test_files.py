from datetime import UTC, date, datetime

import numpy as np
import pytest

from coldflex_cloud.prices.files import load_prices, read_prices
from coldflex_cloud.prices.history import Series
from coldflex_cloud.prices.listing import csv_lines, gap_lines
from coldflex_shared.errors import InputError

SPOT = "HourUTC,PriceArea,SpotPriceEUR\n"
QUARTERS = "TimeUTC,PriceArea,DayAheadPriceEUR\n"
CAPACITY = "TimeUTC,PriceArea,UpPriceEUR\n"


@pytest.fixture
def read(tmp_path):
    def read(*texts, **named):
        files = {f"file{number}": text for number, text in enumerate(texts)} | named
        for name, text in files.items():
            (tmp_path / f"{name}.csv").write_text(text, encoding="utf-8")
        return read_prices([tmp_path / f"{name}.csv" for name in files], "DK2")

    return read


def listed(loaded):
    """Each row as 'HH:MM minutes series eur'."""
    return [" ".join([line[11:16], *line.strip().split(",")[1:]]) for line in csv_lines(loaded)][1:]


@pytest.mark.parametrize(
    "text",
    [
        SPOT + "2025-02-13 10:00,DK1,9\n2025-02-13 10:00,SYSTEM,8\n2025-02-13 10:00, dk2 ,50.5",
        "hour_dk;price_area;spot_price_eur\n13.02.2025 11:00;DK2;50,50 €",
        "time_utc,price_eur_per_mwh\n2025-02-13 10:00,50.5",
        "time_utc,price_dkk,price_eur\n2025-02-13 10:00,376.7,50.5",
        "time_utc,Electricity price (€/kWh)\n2025-02-13 10:00,0.0505",
        "time_utc,spot ct/kWh\n2025-02-13 10:00,5.05",
        "time_utc,price,currency\n2025-02-13 10:00,50.5,EUR",
        "Day-ahead prices in EUR/MWh\ntime_utc,DK1,DK2\n2025-02-13 10:00,9,50.5",
    ],
)
def test_spot_tables_of_every_shape_agree(read, text):
    loaded = read(text)
    assert listed(loaded) == ["10:00 60 spot 50.5"]
    assert loaded.warnings == []


def test_old_capacity_column_names(read):
    text = "HourUTC,PriceArea,mFRR_UpPriceEUR,mFRR_UpPriceXtraEUR\n2023-07-13 10:00,DK2,5,99"
    assert listed(read(text)) == ["10:00 60 capacity_up 5.0"]


def test_both_zones_in_local_time_over_the_autumn_change(read):
    rows = [
        f"2024-10-27 0{hour}:00,{zone},{price}\n"
        for price, hour in ((4, 3), (3, 2), (2, 2), (1, 1))
        for zone in ("DK2", "DK1")
    ]
    assert listed(read("HourDK,PriceArea,SpotPriceEUR\n" + "".join(rows))) == [
        "23:00 60 spot 1.0", "00:00 60 spot 2.0", "01:00 60 spot 3.0", "02:00 60 spot 4.0",
    ]  # fmt: skip


def test_hours_then_quarters_and_a_quarter_whose_neighbours_are_missing(read):
    times = ("20:00", "21:00", "22:00", "22:15", "23:00")
    loaded = read(SPOT + "".join(f"2025-09-30 {time},DK2,7\n" for time in times))
    assert [row.split()[1] for row in listed(loaded)] == ["60", "60", "15", "15", "15"]
    assert list(gap_lines(loaded)) == [
        "gap in spot: 2025-09-30 22:30 to 2025-09-30 23:00 UTC (0.5 h)"
    ]


def test_quarterly_dataset_thinned_to_hours_has_gaps(read):
    loaded = read(QUARTERS + "2026-01-13 10:00,DK2,1\n2026-01-13 11:00,DK2,2")
    assert listed(loaded) == ["10:00 15 spot 1.0", "11:00 15 spot 2.0"]


def test_empty_cell_is_a_gap_and_never_zero(read, tmp_path):
    loaded = read(
        SPOT + "".join(f"2025-01-13 0{h}:00,DK2,{p}\n" for h, p in enumerate(["5", "", "0", ""]))
    )
    assert "line 5, column SpotPriceEUR: a gap at the start or end" in loaded.warnings[0]
    history = load_prices([tmp_path], "dk2")
    window = history.window(Series.SPOT, datetime(2025, 1, 13, tzinfo=UTC), 16)
    np.testing.assert_array_equal(window, np.repeat([5, np.nan, 0, np.nan], 4))


def test_overlap_may_differ_by_rounding(read):
    loaded = read(SPOT + "2025-01-13 10:00,DK2,50.869999", SPOT + "2025-01-13 10:00,DK2,50.87")
    assert listed(loaded) == ["10:00 60 spot 50.869999"]


def test_overlap_that_disagrees_names_both_places(read):
    first = SPOT + "2025-01-13 09:00,DK2,1\n2025-01-13 10:00,DK2,50.87"
    with pytest.raises(
        InputError, match=r"file1.csv, line 2: .* 50.88, .* 50.87 in .*file0.csv, line 3"
    ):
        read(first, SPOT + "2025-01-13 10:00,DK2,50.88")


@pytest.mark.parametrize(("hourly_price", "warnings"), [(2.5, 0), (9, 1)])
def test_quarters_outrank_their_hour(read, hourly_price, warnings):
    quarters = QUARTERS + "".join(f"2026-01-13 10:{15 * q:02},DK2,{q + 1}\n" for q in range(4))
    loaded = read(SPOT + f"2026-01-13 10:00,DK2,{hourly_price}", quarters)
    assert [row.split()[-1] for row in listed(loaded)] == ["1.0", "2.0", "3.0", "4.0"]
    assert len(loaded.warnings) == warnings


def test_copies_in_the_imbalance_dataset_only_fill_gaps(read):
    imbalance = (
        "TimeUTC,ImbalancePriceEUR,SpotPriceEUR,mFRRMarginalPriceUpEUR,SatisfiedDemand\n"
        "2026-01-13 10:00,1,2,3,40\n2026-01-13 10:15,4,5,6,-70\n"
    )
    loaded = read(imbalance, "TimeUTC,mFRRSAUpEUR,TotalmFRRUpMW\n2026-01-13 10:00,33,44")
    assert listed(loaded)[:4] == [
        "10:00 15 spot 2.0", "10:15 15 spot 5.0",
        "10:00 15 balancing_up 33.0", "10:15 15 balancing_up 6.0",
    ]  # fmt: skip
    assert loaded.series[Series.ACTIVATED_UP_MW].values[:2].tolist() == [44, 0]
    assert loaded.series[Series.ACTIVATED_DOWN_MW].values[:2].tolist() == [0, 70]
    assert "line 2: balancing_up 3.0 at 2026-01-13 10:00 UTC disagrees" in loaded.warnings[0]


def test_extra_auction_never_mixes_with_the_morning_auction(read):
    extra = CAPACITY + "2026-01-13 10:00,DK2,99\n2026-01-13 11:00,DK2,98"
    both = read(CAPACITY + "2026-01-13 10:00,DK2,5", MfrrCapacityMarketExtra=extra)
    assert listed(both) == ["10:00 60 capacity_up 5.0"]
    assert "skipped" in both.warnings[0]
    assert len(listed(read(MfrrCapacityMarketExtra=extra))) == 2


@pytest.mark.parametrize("rows", [1, 5])
def test_lost_zero_after_the_decimal_comma_is_noticed(read, rows):
    cells = ["373,372993;50,49999", *["746;100"] * (rows - 1)]
    text = "HourUTC;SpotPriceDKK;SpotPriceEUR\n" + "".join(
        f"2025-01-13 1{hour}:00;{cell}\n" for hour, cell in enumerate(cells)
    )
    (warning,) = read(text).warnings
    assert "line 2: SpotPriceEUR 50,49999 contradicts SpotPriceDKK 373,372993" in warning


def test_assumed_time_zone_and_cut_off_reply_are_pointed_out(read):
    assert "read as Danish time" in read("time,price_eur\n2025-01-13 10:00,5").warnings[0]
    reply = '{"limit":1,"records":[{"HourUTC":"2025-01-13T10:00","SpotPriceEUR":5}]}'
    assert "stops at its limit" in read(reply).warnings[0]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (SPOT + "2025-01-13 10:00,DK1,5", "line 2: the file holds prices for DK1, not for DK2"),
        (SPOT + "2025-01-13 10:00,DK2,5\n2025-01-13 11:00,DK22,5", "line 3.*not a bidding zone"),
        ("time_utc,DK1 EUR/MWh\n2025-01-13 10:00,5", "is for DK1, not for DK2"),
        ("time_utc,price\n2025-01-13 10:00,5", "unknown currency or unit"),
        ("time_utc,electricity_price_per_kwh\n2025-01-13 10:00,5", "unknown currency or unit"),
        ("time_utc,price_sek_per_mwh\n2025-01-13 10:00,5", "unknown currency or unit"),
        ("time_utc,price_eur,unit\n2025-01-13 10:00,5,GJ", "unknown currency or unit"),
        ("time_utc,price_eur\n2025-01-13 10:00,0.05", "look like EUR/kWh"),
        ("time_utc,gas_price_eur\n2025-01-13 10:00,5", "no prices found"),
        ("HourUTC,UpPriceDKK\n2025-01-13 10:00,5", "UpPriceEUR is needed"),
        ("HourUTC;SpotPriceEUR\n2025-01-13 10:00;50.869.999", "line 2.*beyond any market"),
        (SPOT + "2025-01-13 10:05,DK2,5", "line 2.*not the start of a quarter-hour"),
    ],
)
def test_unusable_prices_are_refused(read, text, message):
    with pytest.raises(InputError, match=f"file0.csv.*{message}"):
        read(text)


def test_zone_in_the_file_name_counts_and_a_folder_may_hold_both(read, tmp_path):
    with pytest.raises(InputError, match="is for DK1"):
        read(MfrrReservesDK1="HourUTC,mFRR_UpPriceEUR\n2022-01-13 10:00,1")
    read(MfrrReservesDK2="HourUTC,mFRR_UpPriceEUR\n2022-01-13 10:00,2")
    (tmp_path / "Licence.txt").write_text("CC BY 4.0")
    (tmp_path / "~$open.xlsx").write_text("a spreadsheet's lock")
    loaded = read_prices([tmp_path], "DK2")
    assert listed(loaded) == ["10:00 60 capacity_up 2.0"]
    assert len(loaded.warnings) == 2


def test_changed_file_is_read_afresh(read, tmp_path):
    for price in (1, 2):
        read(SPOT + f"2025-01-12 23:00,DK2,{price}")
        assert load_prices([tmp_path], "DK2").day(Series.SPOT, date(2025, 1, 13))[0] == price


def test_listing_reads_back_as_itself(read):
    loaded = read(QUARTERS + "2026-01-13 10:00,DK2,1.234", CAPACITY + "2026-01-13 10:00,DK2,-2")
    assert listed(read("".join(csv_lines(loaded)))) == [
        "10:00 15 spot 1.234", "10:00 60 capacity_up -2.0",
    ]  # fmt: skip


def test_nothing_to_load_is_an_error(tmp_path):
    with pytest.raises(InputError, match="holds no CSV"):
        load_prices([tmp_path], "DK2")
    with pytest.raises(InputError, match="No such file"):
        load_prices([tmp_path / "absent.csv"], "DK2")
    (tmp_path / "header.csv").write_text(SPOT)
    with pytest.raises(InputError, match="no prices for DK2"):
        load_prices([tmp_path], "DK2")
