"""Food and stores on the pages, in the API and in the temperature log."""

import csv
import io
from datetime import date

import pytest
import sqlalchemy as sa

from coldflex_cloud.config import RetentionSettings
from coldflex_cloud.storage.retention import Retention
from coldflex_cloud.storage.schema import sites, telemetry
from coldflex_cloud.storage.sites import describe_site
from coldflex_shared.timegrid import DAY, HOUR
from tests.cloud.console.office import HOSTILE, case, sample, text_of
from tests.cloud.service.rig import D, at


def names(office, **filters):
    return [store["site"] for store in office.api("/stores", **filters)["items"]]


def log_rows(office, day, site="s0"):
    reply = office.get("/downloads/temperature-log", site=site, **{"from": day, "to": day})
    return list(csv.DictReader(io.StringIO(reply.content.decode("utf-8-sig"))))


def test_food_is_called_safe_only_while_every_case_is_known_to_be(office):
    def answer():
        return text_of(office.get("/")).partition("Is the food safe? ")[2]

    assert answer().startswith("Unknown in 4 stores")
    office.report(s1=[case(), case("Ice cream", -18.5)])
    assert answer().startswith(
        "Yes Within limits in all 5 cases of 4 stores. Nearest: s1, Ice cream, 0.5 K below"
    )
    office.report(1, s2=[case(), case("Peas", None)], s3=[])
    assert answer().startswith("Unknown in 2 stores")
    office.report(1, s2=[case(alarms=["air_too_warm"])])
    assert answer().startswith("Check the air in 1 store")
    office.report(1, s2=[case("Peas", -17.9)])
    assert answer().startswith("No: 1 case over the limit")
    office.report(6, without=["s0"])
    assert answer().startswith("Unknown in 1 store")
    silent = office.api("/stores/s0")
    assert (silent["store"]["status"], silent["store"]["power_kw"]) == ("silent", None)
    assert [one["food"] for one in silent["cases"]] == ["unknown"]
    assert "not current" in text_of(office.get("/stores/s0"))


@pytest.mark.sqlite_only
@pytest.mark.parametrize(
    ("change", "shown"),
    [
        ({"online": False}, "Disconnected Power100.0 kW Last reportjust now"),
        ({"twinned_at": at("13:00")}, "Two gateways, one id Power100.0 kW Last reportjust now"),
        ({"reported_at": at("14:00")}, "Clock ahead Power100.0 kW Last report14:00, in the future"),
        ({"reported_at": at("12:54")}, "Silent Power100.0 kW Last report6 min ago"),
    ],
)
def test_only_a_store_whose_report_is_old_is_called_silent(office, change, shown):
    office.report()
    with office.rig.engine.begin() as db:
        db.execute(sa.update(sites).filter_by(site="s0").values(change))
    assert f"Status{shown}" in text_of(office.get("/stores/s0"))
    assert ("Silent" in text_of(office.get("/fleet"))) == shown.startswith("Silent")
    assert names(office, status="silent") == ["s0"]


def test_neither_a_backlog_nor_a_sample_from_the_future_hides_warm_food(office):
    office.report(s0=[case(food_c=-10)])
    for shift in (-HOUR, HOUR):
        office.rig.stores["s0"].link.send(sample(office.rig.clock.now() + shift, case()))
        office.rig.step_service()
    assert office.api("/stores/s0")["store"]["margin_k"] == -8


def test_the_fleet_is_searched_filtered_sorted_and_paged(office):
    office.report(without=["s1"], s2=[case(food_c=-19)], s3=[case(food_c=-17)])
    assert names(office, sort="attention") == ["s3", "s1", "s0", "s2"]
    assert names(office, sort="margin") == ["s3", "s2", "s0", "s1"]
    assert names(office, q="SØ") == ["s2", "s3"]
    assert names(office, q=" S1 ") == names(office, status="new") == ["s1"]
    assert names(office, food="warm") == ["s3"]
    assert names(office, q="%") == names(office, q="s_") == names(office, q=HOSTILE) == []
    assert names(office, offset=1, limit=2) == ["s1", "s2"]
    with office.rig.engine.begin() as db:
        describe_site(db, "s3", {"name": "Amager", "address": "Øresundsvej 1"})
    assert names(office, q="øRESUND") == names(office, q="amager") == names(office)[:1] == ["s3"]
    assert "Amager Øresundsvej 1 · s3 · Sø" in text_of(office.get("/stores/s3"))
    assert "2 to 3 of 4" in text_of(office.get("/fleet?offset=1&limit=2&food=&status="))
    with office.rig.engine.begin() as db:
        db.execute(sa.update(sites).filter_by(site="s1").values(revoked_at=at("13:00")))
    assert names(office) == ["s3", "s0", "s2"]


@pytest.mark.sqlite_only
def test_no_page_about_the_fleet_reads_telemetry(office):
    office.report()
    statements = []
    sa.event.listen(office.rig.engine, "before_cursor_execute", lambda *a: statements.append(a[2]))
    for path in ("/", "/fleet", "/market", "/activations", "/alerts", "/downloads", "/metrics"):
        assert office.get(path).status_code == 200
    assert statements and not any("telemetry" in statement for statement in statements)


def test_the_log_shows_breaches_and_gaps_also_after_the_samples_expire(office):
    office.report(s0=[case(food_c=-19, air_c=-22)])
    office.report(5, s0=[case(food_c=-17, air_c=-12, defrost=True)])
    office.report(25, s0=[case(food_c=None, air_c=None, alarms=["sensor_absent"])])
    rows = log_rows(office, D)
    assert [row["result"] for row in rows] == ["no data"] * 52 + [
        "over limit",
        "no data",
        "unknown",
    ]
    expected = {"time_local": "2026-02-10 13:00", "time_utc": "2026-02-10T12:00:00Z"}
    expected |= {"air_min_c": "-22.0", "air_mean_c": "-17.0", "estimated_food_max_c": "-17.0"}
    assert expected.items() <= rows[52].items() and rows[52]["defrost"] == "yes"
    assert (rows[54]["air_mean_c"], rows[54]["alarms"]) == ("", "sensor_absent")
    points = office.api("/stores/s0/temperatures", case="Freezer")
    assert [point["food_limit_c"] for point in points] == [-18, -18, None, -18]

    office.rig.clock.advance((40 * DAY).total_seconds())
    retention = Retention(office.rig.engine, RetentionSettings(), [])
    while retention.step(office.rig.clock.now()):
        pass
    assert not office.rig.rows(telemetry)
    assert log_rows(office, D)[:55] == rows
    assert office.api("/stores/s0/temperatures", case="Freezer", day=D)[0]["food_c"] == -18


@pytest.mark.sqlite_only
def test_the_log_has_every_quarter_of_the_long_autumn_day(office):
    assert len({row["time_utc"] for row in log_rows(office, date(2025, 10, 26))}) == 100


def test_a_gateways_text_stays_text(office):
    office.report(s0=[case(HOSTILE, 1e308), case("nul\0and\nbreak", -1e308, alarms=[HOSTILE])])
    office.pause("s0", reason=f"{HOSTILE}\0")
    office.report(1, without=["s0"])
    for path in ("/", "/stores/s0", "/alerts", "/audit"):
        page = office.get(path).text
        assert "&lt;img src=x" in page and "<img src=x" not in page
    assert log_rows(office, D)[52]["case"].startswith("'=1+1")
    assert office.api("/stores/s0/temperatures", case=HOSTILE)[0]["air_c"] == -21


@pytest.mark.sqlite_only
@pytest.mark.parametrize(
    ("path", "status", "cause"),
    [
        ("/stores/nowhere", 404, "no such store"),
        ("/market?day=9999-12-31", 422, "day"),
        ("/fleet?offset=-1", 422, "offset"),
        ("/activations/2026-02-10T12:01:00Z", 422, "quarter-hour"),
        ("/activations/2026-02-10T12:00:00Z", 404, "Nothing was ordered"),
        ("/downloads/temperature-log?site=s0&from=2026-02-10&to=2026-02-09", 422, "is before"),
        ("/downloads/temperature-log?site=s0&from=2020-02-10&to=2026-02-09", 422, "366 days"),
        ("/downloads/statement?member=Nord&from=2026-02-10&to=2026-02-10", 404, "Nothing was"),
        ("/fleet?q=%00", 400, "NUL"),
    ],
)
def test_a_bad_address_gets_its_cause(office, path, status, cause):
    reply = office.get(path)
    assert reply.status_code == status and cause in reply.text
