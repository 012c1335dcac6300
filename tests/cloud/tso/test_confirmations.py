import pytest

from coldflex_cloud.markets.confirmations import Trade, read_confirmations
from coldflex_shared.errors import InputError
from coldflex_shared.timegrid import QUARTER
from tests.cloud.tso.samples import NOON

HEADER = "Market;Time;Minutes;Zone;Side;Volume MW;Price EUR per MWh;Trade id;Order id"


def read(tmp_path, *rows):
    (tmp_path / "trades.csv").write_text("\r\n".join([HEADER, *rows]), encoding="utf-16")
    return read_confirmations(tmp_path / "trades.csv", "DK2")


def test_a_danish_spreadsheet_gives_trades_by_the_quarter(tmp_path):
    assert read(
        tmp_path,
        "Day-ahead;2026-02-10 13:00;30;DK2;Buy;0,4;100,5;t1;",
        "Day-ahead;2026-02-10 13:00;30;DK1;Buy;9;100,5;t2;",
        "Intraday;2026-02-10 13:00;15;DK2;Sell;0,25;80;;a",
        "Intraday;2026-02-10 13:00;15;DK2;Sell;0,75;120;;a",
    ) == [
        Trade("day-ahead", NOON, "t1", "", 400, pytest.approx(100.5)),
        Trade("day-ahead", NOON + QUARTER, "t1", "", 400, pytest.approx(100.5)),
        Trade("intraday", NOON, "a", "a", -1000, 110),
    ]


@pytest.mark.parametrize(
    ("row", "cause"),
    [
        ("intraday;2026-02-10 13:00;15;DK2;buy;1;50;t1;", "trade 't1' is also on line 2"),
        ("intraday;2026-02-10 13:15;60;DK2;buy;1;50;t2;", "no 60 minute period starts then"),
        ("intraday;2026-02-10 13:00;15;DK2;buy;1;;t2;", "must be within"),
        ("intraday;2026-02-10 13:00;15;DK2;sell;-1;50;t2;", "must be from 0"),
        ("intraday;2026-02-10 13:00;15;East;buy;1;50;t2;", "must be one of dk1, dk2"),
        ("futures;2026-02-10 13:00;15;DK2;buy;1;50;t2;", "must be one of day-ahead"),
    ],
)
def test_a_faulty_row_is_refused_with_its_line(tmp_path, row, cause):
    with pytest.raises(InputError, match=f"line 3.*{cause}"):
        read(tmp_path, "intraday;2026-02-10 13:00;15;DK2;buy;1;50;t1;", row)
