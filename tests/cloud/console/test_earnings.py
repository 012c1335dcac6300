"""A day's money by component, worked out by hand, on the pages and in the files."""

import csv
import io
from collections import Counter
from dataclasses import fields, replace
from datetime import date
from decimal import Decimal

import lxml.html
import numpy as np
import pytest
import sqlalchemy as sa
from python_calamine import CalamineWorkbook

from coldflex_cloud.markets.rules import MarketRules
from coldflex_cloud.prices.history import Series
from coldflex_cloud.reports.spreadsheet import xlsx_bytes
from coldflex_cloud.settlement.day import Terms
from coldflex_cloud.settlement.members import MemberVolumes, pool_game
from coldflex_cloud.settlement.parts import COMPONENTS, explain, in_whole_cents, itemise, summing_to
from coldflex_cloud.settlement.quarters import Volumes
from coldflex_cloud.settlement.shifting import days_left_out
from coldflex_cloud.storage import ledger, schema
from coldflex_cloud.storage.positions import write_positions, write_site_quarters
from coldflex_cloud.storage.settlements import settle_day
from coldflex_cloud.storage.views.earnings import NOT_ITEMISED
from coldflex_shared.timegrid import DAY, day_start
from tests.cloud.console.office import text_of
from tests.cloud.service.rig import D, RoundPrices, at

sqlite_only = pytest.mark.sqlite_only
RULES = MarketRules(energy_fee_eur_per_mwh=0, imbalance_fee_eur_per_mwh=4)
PERIOD = {"from": D, "to": D}


def trade(office, day=D, **terms):
    """Nord's s0 and Sø's s2 each buy, plan and draw 100 kW at 100 EUR/MWh, except:

    - At 08:00 imbalance costs 300 EUR/MWh. s0 draws 10 kWh more, and s2 5 kWh less.
    - From 10:00, 40 kW are sold for an hour at 50 EUR/MW. s0 holds 30 kW, and s2 10 kW.
    - At 10:00 s0 delivers an order of 12 kWh at 900 EUR/MWh.
    """
    rig, start, ten = office.rig, day_start(day), at("10:00", day)
    rig.prices.set(Series.IMBALANCE, at("08:00", day), 300)
    rig.prices.set(Series.CAPACITY_UP, ten, 50, quarters=4)
    rig.prices.activate(ten)
    flat = np.full((2, 96), 100.0)
    metered_kw, dispatched_kw = flat.copy(), 0 * flat
    metered_kw[:, 32], metered_kw[0, 39:42], dispatched_kw[0, 40] = (140, 80), (96, 60, 96), 48
    with rig.engine.begin() as db:
        write_positions(db, start, day_ahead_kw=[200] * 96, offered_up_kw=[40] * 96)
        write_site_quarters(
            db,
            start,
            ["s0", "s2"],
            **dict.fromkeys(("day_ahead_kw", "baseline_kw"), flat),
            metered_kw=metered_kw,
            dispatched_kw=dispatched_kw,
            up_kw=flat * [[0.3], [0.1]],
            holding_kw=flat * [[1], [np.nan]],
        )
        db.execute(sa.insert(schema.awards).values((ten, "up", 40, 50)))
        db.execute(sa.insert(schema.orders).values((ten, "up", "order", 48, ten, True)))
    rig.clock.advance((at("01:00", day + DAY) - rig.clock.now()).total_seconds())
    settle(office, day, **terms)


def settle(office, day=D, **terms):
    rig, terms = office.rig, Terms(rules=RULES, aggregator_share=0.1, notes=(), **terms)
    with rig.engine.begin() as db:
        return settle_day(db, day, rig.prices.history(), terms, rig.clock.now())


def report(office, user="op", **query):
    return office.api("/earnings", user, **PERIOD | query)


def non_zero(amounts):
    return {name: eur for name, eur in amounts.items() if eur}


def statement(office, format="html"):
    return office.get("/downloads/statement", "nord", member="Nord", format=format, **PERIOD)


def rows_of(reply):
    return list(csv.DictReader(io.StringIO(reply.content.decode("utf-8-sig"))))


def test_the_fleets_and_the_members_components_are_those_worked_out_by_hand(office):
    trade(office)
    fleet, nord = report(office)["total"], report(office, "nord")["total"]
    booked = {
        "capacity": 2,
        "activation": 10.8,
        "energy": 479.3,  # 4800 + 10 - 5 - 12 kWh
        "day_ahead": -480,
        "imbalance": -1.5,
        "fees": -0.02,
    }
    assert non_zero(fleet["components_eur"]) == booked
    with office.rig.engine.connect() as db:
        in_ledger = non_zero(ledger.totals_eur(db, D))
    assert in_ledger == booked | {"aggregator_share": -1.06, "payout": -9.52}
    # The order earned 800 EUR/MWh more than spot, and 5 kWh of imbalance cost 200 more.
    sources = {"reserve": 2, "activations": 9.6, "buying": -1, "charges": -0.02}
    assert non_zero(fleet["sources_eur"]) == sources
    assert (fleet["result_eur"], fleet["payout_eur"], fleet["energy_kwh"]) == (10.58, 9.52, 4793)

    assert non_zero(nord["components_eur"]) == {
        "capacity": 1.5,
        "activation": 10.8,
        "energy": 239.8,
        "day_ahead": -240,
        "imbalance": -3,
        "fees": -0.04,
        "netting": 0.02,  # half of the fee on 10 kWh, which cancel between the two
    }
    # It drew 2 kWh less than its reference. Sø's store has none.
    assert (nord["result_eur"], nord["payout_eur"], nord["shifting_gain_eur"]) == (9.08, 8.17, 0.2)
    other = report(office, member="Sø")["total"]
    assert (other["result_eur"], other["shifting_gain_eur"]) == (1.5, None)

    for user, whole, at_eight in (("op", fleet, -1.02), ("nord", nord, -2.04)):
        rows = report(office, user, by="quarter")["rows"]
        assert (rows[32]["period"], rows[32]["result_eur"]) == ("2026-02-10T07:00:00Z", at_eight)
        summed = {name: sum(row["components_eur"][name] for row in rows) for name in COMPONENTS}
        assert summed == pytest.approx(whole["components_eur"])
        assert sum(row["payout_eur"] for row in rows) == pytest.approx(whole["payout_eur"])


@sqlite_only
def test_the_pages_and_the_statement_give_the_same_figures(office):
    trade(office)
    for by in ("month", "day", "quarter"):
        assert "Buying against spot−1.00" in text_of(office.get("/earnings", by=by))
        own = text_of(office.get("/earnings", "nord", by=by))
        assert "Buying against spot−2.00" in own and "Sø" not in own
    for path in ("/api/v1/earnings", "/downloads/earnings", "/earnings"):
        assert office.get(path, "nord", member="Sø", **PERIOD).status_code == 403
    page = text_of(office.get("/activations/2026-02-10T09:00:00Z"))
    assert "Paid for it10.80 EUR" in page and "Imbalance price100 EUR/MWh" in page
    # The quarter has 0.50 of capacity, and 10 kWh bought at 100 EUR/MWh that no member drew.
    assert "Capacity, energy, fees−0.50 EUR" in page and "result10.30 EUR" in page
    assert "Activations9.60 EUR" in text_of(office.get("/activations"))
    assert "08:00−1.02−1.50300100" in text_of(office.get("/market", day=D)).replace(" ", "")

    page = lxml.html.fromstring(statement(office).text).text_content()
    for words in ("Buying against spot-2.00", "You pay231.63 EUR", "Gain from shifting0.20 EUR"):
        assert words in page
    assert "at constant setpoints" in page
    (row,) = rows_of(statement(office, "csv"))
    assert sum(Decimal(row[f"share_{name}_eur"]) for name in COMPONENTS) == Decimal("9.08")


@sqlite_only
def test_on_a_retailers_contract_nothing_is_bought_or_billed(office):
    trade(office, on_retailer=True)
    for user, capacity in (("op", 2), ("nord", 1.5)):
        total = report(office, user)["total"]
        components = {"capacity": capacity, "activation": 10.8, "energy_transfer": -1.2}
        assert non_zero(total["components_eur"]) == components
        assert non_zero(total["sources_eur"]) == {"reserve": capacity, "activations": 9.6}
    page = lxml.html.fromstring(statement(office).text).text_content()
    assert "2398.0 kWhbilled by your retailer" in page and "You receive9.99 EUR" in page


@sqlite_only
def test_a_month_adds_its_days_as_corrected_and_never_paper_to_live(office):
    trade(office)
    trade(office, D + DAY, live=True)
    trade(office, D + 2 * DAY, live=True)
    office.rig.prices.set(Series.IMBALANCE, at("08:00", D + DAY), 500)
    settle(office, D + DAY)
    for user, result in (("op", 10.58 + 9.58), ("nord", 9.08 + 7.08)):
        found = report(office, user, to=D + 9 * DAY, by="month")
        (month,) = found["rows"]
        assert (month["period"], month["result_eur"]) == ("2026-02", pytest.approx(result))
        assert month["components_eur"]["rounding"] == 0
        assert found["notes"] == ["Days traded on paper are left out."]


@sqlite_only
def test_a_day_from_before_itemising_says_so_until_it_is_settled_again(office):
    trade(office)
    trade(office, D + DAY)
    with office.rig.engine.begin() as db:
        db.execute(sa.delete(schema.day_parts).filter_by(day=D))
    found = report(office, "nord", to=D + DAY)
    assert non_zero(found["rows"][0]["components_eur"]) == {"unitemised": 9.06, "netting": 0.02}
    assert found["total"]["energy_kwh"] is None
    assert found["notes"] == [NOT_ITEMISED, "The gain from shifting is known for 1 of 2 days."]
    assert (settle(office).revision, report(office, "nord")["notes"]) == (1, [])


@sqlite_only
def test_the_files_hold_the_rows_as_numbers(office):
    trade(office)
    query = PERIOD | {"by": "quarter"}
    rows = rows_of(office.get("/downloads/earnings", **query))
    assert sum(Decimal(row["result_eur"]) for row in rows) == Decimal("10.58")
    book = office.get("/downloads/earnings", format="xlsx", **query).content
    header, *cells = sheet_of(book)
    assert header == list(rows[0]) and len(cells) == len(rows) == 97
    assert cells[40][header.index("activation_eur")] == 10.8
    assert (rows[40]["period"], rows[40]["time_local"]) == (f"{D}T09:00:00Z", f"{D} 10:00")
    assert sheet_of(xlsx_bytes("Names", [["member"], ["=1+1"]]))[1] == ["=1+1"]
    assert office.get("/downloads/earnings", **query | {"to": D + 31 * DAY}).status_code == 422


def sheet_of(content):
    return CalamineWorkbook.from_filelike(io.BytesIO(content)).get_sheet_by_index(0).to_python()


@sqlite_only
def test_the_short_spring_day_has_its_92_quarters_in_the_page_and_the_file(office):
    day, rig = date(2026, 3, 29), office.rig
    rig.prices = RoundPrices(around=day)
    flat = np.full((1, 92), 100.0)
    with rig.engine.begin() as db:
        write_positions(db, day_start(day), day_ahead_kw=flat[0])
        columns = dict.fromkeys(("day_ahead_kw", "baseline_kw", "metered_kw"), flat)
        write_site_quarters(db, day_start(day), ["s0"], **columns)
    rig.clock.advance((at("01:00", day + DAY) - rig.clock.now()).total_seconds())
    settle(office, day)
    rows = rows_of(office.get("/downloads/earnings", by="quarter", **{"from": day, "to": day}))
    assert [row["time_local"][-5:] for row in rows[7:9]] == ["01:45", "03:00"]
    assert sum(Decimal(row["energy_kwh"] or 0) for row in rows) == 2300
    assert "Energy2,300 kWh" in text_of(office.get("/earnings", by="quarter", day=day))


def test_a_members_components_are_what_the_game_says_it_earns_alone():
    random, prices = np.random.default_rng(1), RoundPrices().history()
    for values in prices.values.values():
        values[:] = random.uniform(-50, 400, len(values))
    arrays = (random.uniform(0, 80, (3, 96)) for _ in fields(Volumes)[1:])
    volumes = Volumes(day_start(D), *arrays)
    called = np.array([[1], [1], [0]]) * random.integers(-1, 2, 96)
    volumes = replace(volumes, ordered_kw=volumes.ordered_kw * called, ramped_kw=40.0 * called)
    parts = itemise(volumes, prices, RULES, is_retailers=False)
    game = pool_game(MemberVolumes(("a", "b", "c"), volumes, np.zeros(3)), prices, RULES)
    summed = sum(parts[name] for name in COMPONENTS if name in parts).sum(axis=1)
    assert summed / 1e6 == pytest.approx(game.alone_eur(), abs=1e-4)


def test_rounding_takes_what_whole_cents_lose():
    rounded = in_whole_cents({"capacity": 14_000, "activation": 24_000, "fees": -8_000})
    assert rounded == Counter(capacity=10_000, activation=20_000, fees=-10_000, rounding=10_000)


def test_rounding_again_replaces_the_earlier_rounding_and_leaves_the_energy():
    assert summing_to(10, {"capacity": 7, "rounding": 5}) == {"capacity": 7, "rounding": 3}
    assert in_whole_cents({"energy_kwh": 1_234_567})["energy_kwh"] == 1_234_567


def test_a_source_lists_its_terms_unless_it_has_only_one():
    parts = {"capacity": 5, "activation": 9, "activated_at_spot": 2, "penalty": 0, "fees": -1}
    assert explain(parts) == [
        ("Reserve held", 5, False),
        ("Activations", 7, False),
        ("Activated energy", 9, True),
        ("Less that energy at spot", -2, True),
        ("Buying against spot", 2, False),
        ("Moved to activations, at spot", 2, True),
        ("Penalties and fees", -1, False),
        ("Fees", -1, True),
    ]


@pytest.mark.parametrize("known", [0, 1, 3])
def test_a_gain_from_shifting_that_covers_only_some_days_says_so(known):
    notes = days_left_out([{"shifting_gain": 0}] * known + [{}] * (3 - known))
    assert notes == (["The gain from shifting is known for 1 of 3 days."] if known == 1 else [])


@sqlite_only
def test_nothing_is_earned_on_a_day_that_was_not_traded(office):
    """The service started after tomorrow's gate, yet it meters the stores from the start."""
    office.rig.prices.set(Series.IMBALANCE, at("13:00"), 20, quarters=8)
    office.rig.run_until(at("14:10"))
    assert office.api(f"/days/{D}")["positions"][53]["metered_kw"] == 400
    assert office.api("/overview")["today"] is None and report(office)["rows"] == []
    assert "What did we earn today? Not traded today" in text_of(office.get("/"))
    for path in ("/earnings?by=quarter", "/market", "/activations"):
        assert "nothing was earned" in text_of(office.get(path))
    assert "\ncoldflex_pool_today_eur " not in office.get("/metrics").text


def test_a_stores_power_is_shown_against_its_frozen_plan(office):
    trade(office)
    quarters = office.api("/stores/s0/power", "nord", day=D)
    assert quarters[40] == {
        "quarter": "2026-02-10T09:00:00Z",
        "metered_kw": 60,
        "planned_kw": 100,
        "activated": True,
        "spot_eur_per_mwh": 100,
    }
    assert office.get("/api/v1/stores/s2/power", "nord").status_code == 404
