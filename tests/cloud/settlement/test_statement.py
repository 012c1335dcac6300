import csv
import io
from dataclasses import replace
from datetime import date

import lxml.html
import pytest

from coldflex_cloud.reports.spreadsheet import csv_text, safe_cell
from coldflex_cloud.settlement.parts import COMPONENTS
from coldflex_cloud.settlement.statement import (
    Statement,
    StatementDay,
    statement_csv,
    statement_html,
)

DAYS = (
    StatementDay(date(2026, 2, 10), 1250, 125, 0, 900, 410.5, 5100),
    StatementDay(date(2026, 2, 11), -80, 0, 5, -300, 399.5, 4000, ("No telemetry",), (-82, -78)),
)
STATEMENT = Statement("Køb & Frys", date(2026, 2, 10), date(2026, 2, 11), DAYS, ("Paper trading",))


def rows_of(statement):
    return list(csv.DictReader(io.StringIO(statement_csv(statement))))


def page_of(statement):
    return lxml.html.fromstring(statement_html(statement))


def test_the_csv_has_a_row_a_day_with_negative_amounts_as_numbers():
    first, second = rows_of(STATEMENT)
    assert (first["payout_eur"], first["alone_eur"], first["share_low_eur"]) == (
        "11.25",
        "9.00",
        "",
    )
    assert second == {
        "version": "1",
        "member": "Køb & Frys",
        "day": "2026-02-11",
        "share_eur": "-0.80",
        "aggregator_eur": "0.00",
        "correction_eur": "0.05",
        "payout_eur": "-0.75",
        "alone_eur": "-3.00",
        "energy_eur": "40.00",
        "energy_kwh": "399.500",
        "share_low_eur": "-0.82",
        "share_high_eur": "-0.78",
        "flags": "No telemetry",
        "notes": "Paper trading",
        "shifting_gain_eur": "",
    } | {f"share_{name}_eur": "0.00" for name in COMPONENTS}


def test_the_page_adds_up_and_compares_with_going_alone():
    page = page_of(STATEMENT)
    totals = page.xpath("//tr[td='Total']/td/text()")
    assert totals == ["Total", "11.70", "1.25", "0.05", "10.50", "6.00", "91.00", "810.0", "–"]
    text = page.text_content()
    for expected in ("payout is 4.50 more", "You pay80.50 EUR", "No telemetry", "-0.82 to -0.78"):
        assert expected in text
    assert "Settled days" not in text


def test_a_loss_in_the_pool_is_named_beside_the_energy():
    losing = replace(STATEMENT, days=(StatementDay(date(2026, 2, 10), -158, 0, 0, -158, 9, 106),))
    expected = "You pay2.64 EUR1.06 for energy, plus 1.58 lost in the pool"
    assert expected in page_of(losing).text_content()


def test_unsettled_days_are_not_passed_off_as_zero():
    assert "Settled days: 0 of 2" in page_of(replace(STATEMENT, days=())).text_content()


def test_names_flags_and_notes_stay_text():
    text = '=1+1,"<b>{{ 7 * 7 }}</b>"'
    statement = replace(
        STATEMENT, member=text, notes=(text,), days=(replace(DAYS[0], flags=(text,)),)
    )
    page = page_of(statement)
    assert page.xpath("//b") == []
    assert page.body.text_content().count(text) == 3
    (row,) = rows_of(statement)
    assert [row[name] for name in ("member", "flags", "notes")] == ["'" + text] * 3


@pytest.mark.parametrize(
    "text", ["=A1", "+45 12", "-x", "@SUM(A1)", "\tx", "\rx", " =1", "\uff1d1"]
)
def test_text_that_starts_like_a_formula_is_guarded(text):
    assert safe_cell(text) == "'" + text


def test_a_formula_after_a_semicolon_is_guarded_for_danish_spreadsheets():
    (cells,) = csv.reader(io.StringIO(csv_text([["Netto;=1+1", -2.5]])), delimiter=";")
    assert cells == ["Netto", "'=1+1,-2.5"]


@pytest.mark.parametrize("value", ["Brugsen Nord-Vest; 2", "", -3, None])
def test_other_cells_are_left_alone(value):
    assert safe_cell(value) == value
