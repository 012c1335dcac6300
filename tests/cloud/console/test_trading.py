"""Delivery, earnings, gates and activations, against the rig's round figures."""

import csv
import io

import pytest
import sqlalchemy as sa

from coldflex_cloud.prices.history import Series
from coldflex_cloud.storage.schema import awards, ledger, site_quarters
from coldflex_cloud.storage.views.provisional import estimate_day
from coldflex_cloud.storage.views.quarters import read_fleet_quarters
from coldflex_shared.messages import Outcome
from coldflex_shared.timegrid import DAY, day_start
from tests.cloud.console.office import Office, text_of
from tests.cloud.service.rig import D, at
from tests.cloud.service.test_questions import answer


@pytest.fixture
def sold(new_rig, client):
    """Reserve is sold for the day, and an activation will be ordered for 10:00."""
    rig = new_rig(start=at("07:10", D - DAY))
    rig.prices.set(Series.CAPACITY_UP, day_start(D - 8 * DAY), 30, quarters=96 * 10)
    rig.prices.activate(at("10:00"))
    office = Office(rig, client)
    for moment in (at("08:10", D - DAY), at("11:45", D - DAY)):
        rig.skip_to(moment)
    rig.tick()
    with rig.engine.begin() as db:  # a round figure, whatever the bidder thought best
        db.execute(sa.update(awards).filter_by(direction="up").values(quantity_kw=100))
        db.execute(sa.delete(awards).filter_by(direction="down"))
    return office


def cover(office):
    found = office.api("/overview")["cover"]
    return found["verdict"], found["promise"]["sold_kw"], found["promise"]["available_kw"]


def test_cover_follows_the_stores_that_can_be_counted_on(sold):
    """Four stores with 50 kW of headroom each have sold half of it."""
    assert cover(sold) == ("covered", 100, 200)
    sold.pause()
    assert cover(sold) == ("at-risk", 100, 0)
    sold.pause(paused=False)
    sold.rig.skip_to(at("06:00"))
    assert cover(sold) == ("unknown", 100, None)
    assert "The trading service has finished no job" in text_of(sold.get("/"))
    sold.rig.run_until(at("07:00"))
    assert cover(sold) == ("covered", 100, 200)
    for site in ("s0", "s1", "s2"):
        sold.pause(site)
    assert cover(sold) == ("short", 100, 50)
    assert "sold? No 100.0 kW up is sold now; the stores can move 50.0 kW" in text_of(sold.get("/"))


def test_reserve_that_stores_hold_only_when_paid_counts_as_cover(new_rig, client):
    rig = new_rig(stores=2, start=at("06:35", D - DAY))
    rig.reconfigure("firm", store_sigma=0.0)
    rig.prices.set(Series.CAPACITY_UP, day_start(D - 4 * DAY), 90, quarters=4 * 96)
    rig.prices.set(Series.CAPACITY_UP, at("11:00"), 200, quarters=4)
    office = Office(rig, client)
    rig.run_until(at("06:50", D - DAY))
    for site in rig.stores:
        answer(rig, site, lambda asked: Outcome(up_kw=[40 * (asked.up_eur_per_mw_h > 0)] * 96))
    rig.run_until(at("07:15", D - DAY))
    rig.skip_to(at("08:50", D - DAY))
    rig.run_until(at("09:05", D - DAY))
    assert cover(office) == ("covered", 80, 80)
    office.pause("s0")
    assert cover(office) == ("at-risk", 80, 40)


def test_a_day_from_its_order_to_its_statement(sold):
    rig = sold.rig
    rig.stores["s3"].obedience = 0
    rig.skip_to(at("09:05"))
    rig.run_until(at("10:10"))
    assert sold.api("/overview")["cover"]["under_way"]["due_kw"] == 100
    (running,) = sold.api(f"/days/{D}")["activations"]
    assert (running["outcome"], running["delivered_kw"]) == ("under-way", None)

    rig.run_until(at("10:25"))
    day = sold.api(f"/days/{D}")
    (done,) = day["activations"]
    assert done["due_kw"] == pytest.approx(100 * 10 / 12, abs=0.001)
    assert done["delivered_kw"] == pytest.approx(400 - rig.mean_kw(at("10:00")), abs=0.001)
    assert [(gate["met"], gate["missed"]) for gate in day["gates"][:2]] == [(1, 0), (1, 0)]
    # Still open: intraday from the quarter at 11:30, and energy bids from 11:15.
    assert [gate["to_come"] for gate in day["gates"][2:]] == [50, 51]
    assert day["gates"][3]["missed"] > 0, "the service slept until 09:05"
    assert day["positions"][-1]["metered_kw"] is None
    assert {bid["market"] for bid in day["bids"]} == {"capacity", "energy"}
    header = text_of(sold.get("/market")).partition("Overview")[0]
    assert "Paper trading" in header and "Synthetic prices" in header
    assert "/activations/2026-02-10T09:00:00Z" in sold.get("/activations").text
    assert "Ordered100.0 kW" in text_of(sold.get("/activations/2026-02-10T09:00:00Z"))
    # Prices come half an hour after their quarter: by 10:25, those up to 09:45.
    assert sold.api("/overview")["today"]["quarters"] == 39
    so_far = sold.api("/earnings", by="quarter", **{"from": D, "to": D})
    assert so_far["provisional"] and len(so_far["rows"]) == 39
    assert so_far["total"]["result_eur"] == sold.api("/overview")["today"]["pool_eur"]
    assert so_far["total"]["payout_eur"] is so_far["total"]["aggregator_share_eur"] is None
    # The plan is frozen for the next three quarters, and beyond them it is the latest.
    assert [one["planned_kw"] for one in sold.api("/stores/s0/power")[96:]] == [100] * 24

    rig.skip_to(at("01:00", D + DAY))
    rig.tick()
    paid = {"member:Nord": 0, "member:Sø": 0, "aggregator": 0}
    for entry in rig.rows(ledger):
        if entry.payee in paid:
            paid[entry.payee] += entry.micro_eur / 1e6
    settled = sold.api("/overview")["last_settled"]
    pool_eur = pytest.approx(sum(paid.values()), abs=0.02)
    assert settled == {"day": str(D), "eur": pool_eur, "on_paper": True}
    own = sold.api("/overview", "nord")["last_settled"]["eur"]
    assert own == pytest.approx(paid["member:Nord"])
    period = {"from": D, "to": D, "format": "csv"}
    statement = sold.get("/downloads/statement", "nord", member="Nord", **period)
    (row,) = csv.DictReader(io.StringIO(statement.content.decode("utf-8-sig")))
    assert float(row["payout_eur"]) == own
    # The stores' reference is a steady 100 kW, from the first energy gate that was met.
    spared_kwh = sum(
        (100 - one.metered_kw) / 4
        for one in rig.rows(site_quarters)
        if one.site in ("s0", "s1") and at("10:00") <= one.quarter < at("11:00")
    )
    assert float(row["shifting_gain_eur"]) == pytest.approx(spared_kwh / 10, abs=0.005) != 0
    assert sold.get("/downloads/statement", "nord", member="Sø", **period).status_code == 404
    period["format"] = "html"
    assert "Statement for Sø" in sold.get("/downloads/statement", member="Sø", **period).text

    quarters = read_fleet_quarters_of(rig, D)
    estimate = estimate_day(quarters, rig.prices.history(), rig.config.market, D)
    assert estimate.quarters == 96 and estimate.charges_eur < 0
    assert estimate.pool_eur == pytest.approx(settled["eur"], abs=0.01)


@pytest.mark.sqlite_only
def test_headroom_on_paper_is_no_yes_while_the_stores_do_not_move(sold):
    sold.rig.skip_to(at("09:05"))
    sold.rig.run_until(at("10:08"), minutes=1)
    assert cover(sold)[0] == "covered"
    for store in sold.rig.stores.values():
        store.obedience = 0
    sold.rig.tick()
    assert (
        "Behind right now Activated: the latest readings show 0.0 of the 100.0 kW due"
        in text_of(sold.get("/"))
    )


def read_fleet_quarters_of(rig, day):
    with rig.engine.connect() as db:
        return read_fleet_quarters(db, day_start(day), 96)


@pytest.mark.sqlite_only
def test_earnings_are_unknown_rather_than_zero_before_anything_is_metered(sold):
    sold.rig.skip_to(at("00:05"))
    assert sold.api("/overview")["today"] is None
    assert "What did we earn today? Not known yet" in text_of(sold.get("/"))
    assert "\ncoldflex_pool_today_eur " not in sold.get("/metrics").text
