"""Logins, tokens, roles, members, and what the listener refuses."""

import logging
import re
import socket
import ssl
import subprocess

import httpx
import pytest
import sqlalchemy as sa
from prometheus_client.parser import text_string_to_metric_families

from coldflex_cloud.storage.pauses import pauses
from coldflex_cloud.storage.users import User, tokens, users
from coldflex_cloud.web import api, downloads, earnings, forms, health, pages
from coldflex_cloud.web.throttle import LoginThrottle
from coldflex_shared.clock import ManualClock
from coldflex_shared.errors import InputError
from tests.cloud.console.office import PASSWORD, case, serving, text_of
from tests.cloud.service.rig import D, at
from tests.services import system_program

sqlite_only = pytest.mark.sqlite_only
PAUSE = {"paused": "true", "reason": "a test"}


def routes(method):
    filled = {"site": "s0", "day": D, "quarter": "2026-02-10T12:00:00Z"}
    return [
        route.path.format(**filled)
        for part in (api, downloads, earnings, forms, health, pages)
        for route in part.router.routes
        if method in route.methods and route.path != "/healthz"
    ]


def form_token(office):
    return re.search(r'name="csrf" value="(\w+)"', office.client.get("/").text)[1]


@sqlite_only
def test_everything_but_health_needs_a_login(office):
    office.tokens["stranger"] = "coldflex_made-up"
    assert len(routes("GET")) > 15 and len(routes("POST")) == 6
    for path in routes("GET"):
        reply = office.client.get(path)
        assert reply.status_code == 401 or reply.headers["location"].startswith("/login?"), path
        assert office.get(path, "stranger").status_code == 401, path
    for path in routes("POST"):
        assert office.client.post(path, data=PAUSE).status_code in (401, 403), path
    assert office.client.get("/healthz").json()["healthy"]


@sqlite_only
def test_only_an_operator_changes_anything(office):
    office.add(User("ann", "read-only"), PASSWORD)
    office.log_in("ann")
    assert "Pause" not in text_of(office.client.get("/"))
    fields = PAUSE | {"csrf": form_token(office), "key": "k", "keys": ["k"]}
    for path in routes("POST"):
        if path.startswith("/api"):
            replies = [office.post(path[7:], user, **fields) for user in ("reader", "nord")]
        else:
            replies = [office.client.post(path, data=fields)]
        assert {reply.status_code for reply in replies} == {403}, path
    assert not office.rig.rows(pauses)


def test_a_member_sees_only_its_own_stores(office):
    office.report(s0=[case("Ours", -17)], s2=[case("Theirs", -10)])
    office.pause("s2", reason="Theirs")
    office.pause(reason="Theirs")
    for path in routes("GET"):
        page = office.get(path, "nord", q="s").text
        assert not re.search(r"Theirs|Sø|\bs[23]\b", page), path
    assert "Theirs" in office.get("/alerts", "reader").text
    assert "Ours" in text_of(office.get("/", "nord"))
    assert office.api("/overview", "nord")["census"]["stores"] == 2
    period = f"from={D}&to={D}"
    hidden = ["/stores/s2", "/api/v1/stores/s2", "/api/v1/stores/s2/temperatures?case=Theirs"]
    for path in [*hidden, f"/downloads/temperature-log?site=s2&{period}"]:
        assert (office.get(path, "nord").status_code, office.get(path).status_code) == (404, 200)
    for path in ("/market", "/activations", "/metrics", f"/api/v1/days/{D}"):
        assert office.get(path, "nord").status_code == 403


def test_a_session_begins_with_the_password_and_ends_on_logout_or_with_time(office, caplog):
    caplog.set_level(logging.DEBUG, "coldflex_cloud")
    office.add(User("ann", "operator"), PASSWORD)
    for name, password in (("ann", "wrong"), (PASSWORD, ""), ("op", ""), ("a\0", PASSWORD)):
        assert office.log_in(name, password).status_code == 401
    reply = office.log_in(" Ann ", back="/fleet?q=s1")
    assert reply.headers["location"] == "/fleet?q=s1"
    assert "HttpOnly" in reply.headers["set-cookie"] and "SameSite" in reply.headers["set-cookie"]
    session = office.client.cookies["coldflex_session"]
    office.client.post("/logout", data={"csrf": form_token(office)})
    stolen = office.client.get("/", headers={"Cookie": f"coldflex_session={session}"})
    assert stolen.status_code == 303

    assert office.log_in("ann", back="//elsewhere.example").headers["location"] == "/"
    office.wall.advance(11 * 3600)
    assert office.client.get("/").status_code == 200
    office.wall.advance(3600)
    assert office.client.get("/").status_code == 303
    kept = caplog.text + str(office.rig.rows(users) + office.rig.rows(tokens))
    assert "ann logged in" in kept
    assert not any(secret in kept for secret in (PASSWORD, session, office.tokens["ann"]))


@sqlite_only
def test_five_wrong_passwords_close_the_door_for_a_quarter_of_an_hour(office):
    office.add(User("ann", "operator"), PASSWORD)
    assert [office.log_in("ann", "wrong").status_code for _ in range(6)] == [401] * 5 + [429]
    assert office.log_in("ann").headers["retry-after"] == "900"
    office.wall.advance(900)
    assert office.log_in("ann").status_code == 303


def test_one_address_cannot_try_many_names_nor_lock_out_another():
    throttle = LoginThrottle(ManualClock(at("12:00")))
    assert [throttle.admit("a", f"name{n}") for n in range(31)] == [0] * 30 + [900]
    throttle.forgive("a", "name0")
    assert [throttle.admit("a", "x"), throttle.admit("a", "y")] == [0, 900]
    assert throttle.admit("b", "name1") == 0


@sqlite_only
def test_a_post_from_another_site_is_refused(office):
    office.add(User("ann", "operator"), PASSWORD)
    office.log_in("ann")
    post, good = office.client.post, PAUSE | {"csrf": form_token(office)}
    refused = [
        post("/fleet/pause", data=PAUSE),
        post("/fleet/pause", data=good | {"csrf": "æ"}),
        post("/fleet/pause", data=good, headers={"Origin": "http://localhost:81"}),
        post("/fleet/pause", data=good, headers={"Origin": "null"}),
        post("/fleet/pause", data=good, headers={"Sec-Fetch-Site": "same-site"}),
        post("/login", data={"name": "ann"}, headers={"Sec-Fetch-Site": "cross-site"}),
        post("/api/v1/fleet/pause", json=PAUSE),
    ]
    assert {reply.status_code for reply in refused} == {403} and not office.rig.rows(pauses)
    assert post("/fleet/pause", data=good, headers={"Origin": "http://localhost"}).is_redirect
    assert office.rig.rows(pauses)[0].actor == "ann"


@sqlite_only
def test_requests_have_limits(office):
    assert office.log_in("ann", "x" * 70_000).status_code == 413
    assert office.client.post("/login", content=iter([b"name=ann"])).status_code == 411
    assert office.get("/fleet", q="x" * 5000).status_code == 414
    too_long = office.log_in("ann", "secret" * 1000)
    assert too_long.status_code == 422 and "secret" not in too_long.text
    assert office.post("/fleet/pause", paused=True, reason="  ").status_code == 422


@sqlite_only
def test_health_metrics_and_the_apis_description(office):
    office.report(without=["s1"], s2=[case(food_c=-17.5)])
    office.reopen(probe=lambda: {"broker_connected": 0, "stored_total": 7})
    metrics = {
        (one.name, *one.labels.values()): one.value
        for family in text_string_to_metric_families(office.get("/metrics", "reader").text)
        for one in family.samples
    }
    assert metrics["coldflex_stores", "control"] == 3 and metrics["coldflex_stored_total",] == 7
    assert metrics["coldflex_open_alerts", "temperature"] == 1
    assert metrics["coldflex_food_margin_kelvin",] == -0.5
    unhealthy = office.client.get("/healthz")
    assert unhealthy.status_code == 503
    assert unhealthy.json()["checks"] == {"database": True, "broker": False}
    described = office.client.get("/openapi.json").json()
    assert described["paths"]["/api/v1/stores/{site}/pause"]["post"]["security"]
    assert "margin_k" in described["components"]["schemas"]["Store"]["properties"]

    office.console.engine = sa.create_engine(f"sqlite:///{office.rig.config.data_dir}/gone/x.db")
    assert office.client.get("/healthz").json()["checks"]["database"] is False
    assert office.get("/").status_code == 503


@sqlite_only
async def test_without_a_login_the_console_keeps_to_loopback(office):
    with pytest.raises(InputError, match="not loopback, so it needs a login"):
        await serving(office.rig, demo=True, host="0.0.0.0").__aenter__()
    async with serving(office.rig, demo=True) as url, httpx.AsyncClient(trust_env=False) as web:
        assert url.startswith("http://127.0.0.1:")
        assert "Simulated stores" in (await web.get(url)).text
        assert (await web.get(url, headers={"Host": "rebound.example"})).status_code == 403


@sqlite_only
async def test_over_tls_or_a_trusted_proxy_the_cookie_is_secure(office, tmp_path):
    async def is_secure(headers=None, **settings):
        async with (
            serving(office.rig, **settings) as url,
            httpx.AsyncClient(verify=trust, trust_env=False, timeout=120) as web,
        ):
            fields = {"name": "ann", "password": PASSWORD}
            reply = await web.post(f"{url}/login", data=fields, headers=headers)
        return "Secure" in reply.headers["set-cookie"]

    office.add(User("ann", "operator"), PASSWORD)
    words = "req -x509 -newkey ed25519 -nodes -keyout key -out cert -subj /CN=test -addext"
    command = [system_program("openssl"), *words.split(), "subjectAltName=IP:127.0.0.1"]
    subprocess.run(command, cwd=tmp_path, check=True, capture_output=True)
    trust = ssl.create_default_context(cafile=tmp_path / "cert")
    assert await is_secure(tls_cert_file=tmp_path / "cert", tls_key_file=tmp_path / "key")
    assert await is_secure({"X-Forwarded-Proto": "https"}, trusted_proxies=["127.0.0.1"])
    assert not await is_secure({"X-Forwarded-Proto": "https"})


@sqlite_only
async def test_a_taken_port_and_a_missing_certificate_are_explained(office, tmp_path):
    with socket.create_server(("127.0.0.1", 0)) as taken, pytest.raises(InputError, match="in use"):
        await serving(office.rig, port=taken.getsockname()[1]).__aenter__()
    with pytest.raises(InputError, match=r"cannot use .*none\.pem"):
        files = dict.fromkeys(("tls_cert_file", "tls_key_file"), tmp_path / "none.pem")
        await serving(office.rig, **files).__aenter__()
