"""Alerts from their first sign to the webhook."""

import json
import logging
import threading
from http.server import BaseHTTPRequestHandler, HTTPServer

import pytest
from pydantic import ValidationError

from coldflex_cloud.config import ConsoleSettings
from coldflex_cloud.service.alerts.webhook import Webhook
from coldflex_cloud.storage.alerts import open_alerts, raise_alert, webhook_queue
from coldflex_cloud.storage.sites import describe_site
from tests.cloud.console.office import case, text_of
from tests.services import free_port

WARM, DEAD = case(food_c=-17.5), case(food_c=None, alarms=["sensor_absent"])


def messages(office, kind, state="open"):
    alerts = office.api("/alerts", state=state)["items"]
    return [alert["message"] for alert in alerts if alert["kind"] == kind]


class Receiver(BaseHTTPRequestHandler):
    def do_POST(self):
        self.server.posts.append(json.loads(self.rfile.read(int(self.headers["Content-Length"]))))
        self.send_response(self.server.status)
        self.end_headers()

    def log_message(self, *_):
        pass


@pytest.fixture
def receiver():
    with HTTPServer(("127.0.0.1", 0), Receiver) as server:
        server.posts, server.status = [], 200
        server.settings = ConsoleSettings(webhook_url=f"http://127.0.0.1:{server.server_port}/k3y")
        threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
        yield server
        server.shutdown()


def test_a_silent_store_raises_one_alert_each_time(office):
    office.report(without=["s3"])
    office.report(10, without=["s0", "s3"])
    assert messages(office, "silent") == []
    office.report(1, without=["s0", "s3"])
    office.rig.restart()
    for _ in range(2):
        office.report(6, without=["s0", "s3"])
        assert messages(office, "silent") == ["s0 has been silent since 2026-02-10 13:00"]
    office.report(1)
    assert messages(office, "silent") == []
    office.report(11, without=["s0"])
    assert len(messages(office, "silent")) == len(messages(office, "silent", "over")) == 1


@pytest.mark.sqlite_only
def test_the_services_own_outage_is_not_blamed_on_the_stores(office):
    office.report()
    office.rig.restart()
    office.report(30, without=office.rig.stores)
    office.report(1, without=["s2"])
    assert messages(office, "silent") == messages(office, "silent", "over") == []
    office.report(5, without=["s2"])
    assert len(messages(office, "silent")) == 1


def test_warm_food_stays_an_alert_until_it_is_known_to_be_cold_again(office):
    office.report(s0=[WARM])
    alert = ["s0, Freezer: food is estimated at -17.50 °C, over its limit of -18 °C"]
    assert messages(office, "temperature") == alert
    (key,) = [one["key"] for one in office.api("/alerts")["items"]]
    assert office.post("/alerts/acknowledge", keys=[key]).json() == {"acknowledged": 1}
    for minutes, cases in ((1, [case()]), (5, [WARM]), (1, [DEAD]), (29, [DEAD])):
        office.report(minutes, s0=cases)
    assert messages(office, "sensor") == []
    office.report(1, s0=[DEAD])
    assert messages(office, "sensor") == [
        "s0, Freezer: food temperature is unknown (sensor absent)"
    ]
    office.report(1)
    for minutes in (6, 10):
        office.report(minutes, without=["s0"])
    for minutes in (1, 9):
        office.report(minutes)
    assert messages(office, "temperature") == alert
    office.report(1)
    assert (messages(office, "temperature"), messages(office, "temperature", "over")) == ([], alert)


@pytest.mark.sqlite_only
def test_a_second_warm_case_is_a_second_alert(office):
    office.report(s0=[WARM])
    office.report(1, s0=[WARM, case("Milk: 2", air_c=-9, alarms=["air_too_warm"])])
    office.report(1, s0=[WARM, case("Milk: 2", air_c=-8, alarms=["air_too_warm"])])
    newer, _ = messages(office, "temperature")
    assert newer == "s0, Milk: 2: the air has been too warm for half an hour, at -9.0 °C"


def test_an_alert_shows_its_stores_display_name(office):
    office.report(s0=[WARM])
    with office.rig.engine.begin() as db:
        describe_site(db, "s0", {"name": "Amager"})
    assert "Amager. Raised" in text_of(office.get("/alerts"))


@pytest.mark.sqlite_only
def test_a_case_of_the_wrong_kind_has_an_alert_of_its_own(office):
    office.report(s0=[case("Milk", -20, food_limit_c=5, alarms=["wrong_kind"])])
    (alert,) = office.api("/alerts")["items"]
    assert alert["kind"] == "wrong-kind"
    assert alert["message"].startswith("s0, Milk: its own setpoint does not suit chilled food")
    office.report(1)
    assert messages(office, "wrong-kind", "over") == [alert["message"]]


@pytest.mark.sqlite_only
def test_a_stuck_relay_gives_one_alert_for_all_the_cases_of_its_pack(office):
    stuck = [case(name, -20, alarms=["relay_stuck"]) for name in ("Fish", "Peas")]
    for minutes in (0, 5, 5):
        assert messages(office, "pack") == []
        office.report(minutes, s0=stuck)
    (message,) = messages(office, "pack")
    assert message.startswith("s0, the pack of Fish: a relay stays closed")
    office.report(1)
    assert messages(office, "pack", "over") == [message]


def test_a_missed_gate_is_closed_by_acknowledging_it_once(office):
    for _ in range(2):
        with office.rig.engine.begin() as db:
            raise_alert(db, office.rig.clock.now(), "missed-gate", "x", "missed gate: x")
    assert "1 open alert Missed gate: 1." in text_of(office.get("/"))
    for count in (1, 0):
        reply = office.post("/alerts/acknowledge", keys=["missed-gate:x", "no\0such"])
        assert reply.json() == {"acknowledged": count}
    assert messages(office, "missed-gate", "over") == ["missed gate: x"]
    assert [entry["actor"] for entry in office.api("/audit")["items"]] == ["op"]


def test_the_webhook_gets_every_change_in_order_through_failures(office, receiver, caplog):
    caplog.set_level(logging.INFO)
    engine, clock = office.rig.engine, office.rig.clock
    office.report(s0=[case("<!channel>", -10)])
    unreachable = ConsoleSettings(webhook_url=f"http://127.0.0.1:{free_port()}/k3y")
    Webhook(engine, unreachable).step(clock.now())
    receiver.status, webhook = 500, Webhook(engine, receiver.settings)
    tries = []
    for second in range(16):
        webhook.step(clock.now())
        tries += [second] * (len(receiver.posts) - len(tries))
        clock.advance(1)
    assert tries == [0, 5, 15]
    assert "webhook is failing (HTTP 500), with 1 event waiting" in text_of(office.get("/alerts"))

    for minutes in (1, 10):
        office.report(minutes)
    receiver.status, restarted = 204, Webhook(engine, receiver.settings)
    for _ in range(2):
        restarted.step(clock.now())
    (post,) = receiver.posts[3:]
    events = [event for event in post["events"] if event["site"] == "s0"]
    assert [event["event"] for event in events] == ["raised", "cleared"]
    assert events[0]["id"] == receiver.posts[0]["events"][0]["id"] != events[1]["id"]
    assert "&lt;!channel&gt;" in post["text"] and not office.rig.rows(webhook_queue)
    assert "webhook failed" in caplog.text and "k3y" not in caplog.text


@pytest.mark.sqlite_only
def test_a_flood_of_alerts_goes_out_in_batches(office, receiver):
    now, webhook = office.rig.clock.now(), Webhook(office.rig.engine, receiver.settings)
    flood = [{"key": str(n), "kind": "order", "site": None, "message": "m"} for n in range(150)]
    with office.rig.engine.begin() as db:
        open_alerts(db, now, flood)
    for _ in range(3):
        webhook.step(now)
    assert [len(post["events"]) for post in receiver.posts] == [100, 50]
    assert receiver.posts[0]["text"].endswith("and 90 more")


def test_a_bad_webhook_address_is_refused_without_being_repeated():
    with pytest.raises(ValidationError, match="must be an http") as refusal:
        ConsoleSettings(webhook_url="ftp://127.0.0.1/k3y")
    assert "k3y" not in str(refusal.value)
