"""Real Mosquitto on the config, the ACL and the certificates that enrolment wrote."""

import asyncio
import socket
import ssl
from contextlib import asynccontextmanager
from datetime import UTC, datetime

import aiomqtt
import pytest

from coldflex_cloud.config import CloudConfig
from coldflex_cloud.service.credentials.authority import open_authority
from coldflex_cloud.service.credentials.enrolment import (
    add_instances,
    add_sites,
    broker_config_path,
    broker_of,
    instance_folder,
    revoke_site,
)
from coldflex_shared.broker import BrokerSettings, tls_context
from coldflex_shared.messages import MAX_MESSAGE_BYTES
from coldflex_shared.mqtt import MqttLink
from tests.hil.deployment import Deployment
from tests.services import Mosquitto, free_port, until

NORTH, SOUTH = "store-0000", "store-0001"
UP, DOWN = ("status", "telemetry", "plan", "ack"), ("reserve", "dispatch", "receipt", "pause")
PRICES = "coldflex/v1/prices"


def path(site, name):
    return f"coldflex/v1/sites/{site}/{name}"


@pytest.fixture
def fleet(tmp_path):
    with Deployment(tmp_path, None, stores=2) as deployment:
        yield deployment


@asynccontextmanager
async def client_of(fleet, site=None, **options):
    """With its own certificate, listening to all that the broker will give it."""
    broker = fleet.broker_of(site) if site else broker_of(fleet.config, "main")
    options |= {"tls_context": tls_context(broker), "timeout": 60}
    async with aiomqtt.Client(broker.host, broker.port, **options) as client:
        await client.subscribe("#", 1)
        yield client


async def heard(listener, speaker, marker):
    """All that reaches `listener` ahead of a marker that is allowed, so no time-out is needed."""
    await speaker.publish(marker, "end", qos=1)
    topics = []
    async with asyncio.timeout(60):
        async for message in listener.messages:
            if message.payload == b"end":
                break
            topics.append(message.topic.value)
    return topics


def is_let_in(port, context):
    """Speaks by hand, since a client library only times out when the broker hangs up."""
    connect = b"\x10\x0d\x00\x04MQTT\x04\x02\x00\x3c\x00\x01x"
    try:
        with socket.create_connection(("127.0.0.1", port), 60) as plain:
            wire = context.wrap_socket(plain, server_hostname="127.0.0.1") if context else plain
            with wire:
                wire.sendall(connect)
                return wire.recv(4) == b"\x20\x02\x00\x00"
    except (ssl.SSLError, ConnectionError):
        return False


async def test_a_store_hears_only_the_prices_and_its_own_commands(fleet):
    async with (
        client_of(fleet) as cloud,
        client_of(fleet, NORTH) as north,
        client_of(fleet, SOUTH) as south,
    ):
        await north.subscribe([(path(SOUTH, "+"), 1), ("$SYS/#", 1)])
        for name in UP:
            await south.publish(path(SOUTH, name), "x", qos=1, retain=True)
        for topic in (*(path(SOUTH, name) for name in DOWN), PRICES, path(NORTH, "dispatch")):
            await cloud.publish(topic, "x", qos=1, retain=True)
        await north.subscribe(path(SOUTH, "#"), 1)  # asks for the retained ones
        assert await heard(north, cloud, PRICES) == [PRICES, path(NORTH, "dispatch")]


async def test_a_store_publishes_only_as_itself_and_never_prices_or_commands(fleet):
    async with (
        client_of(fleet) as cloud,
        client_of(fleet, NORTH, username="cloud@main", password="x") as north,
        client_of(fleet, SOUTH) as south,
    ):
        for topic in [PRICES, *(path(s, name) for s in (NORTH, SOUTH) for name in UP + DOWN)]:
            await north.publish(topic, "x", qos=1)
        assert await heard(cloud, north, path(NORTH, "ack")) == [path(NORTH, name) for name in UP]
        assert await heard(south, cloud, PRICES) == []
        assert await heard(north, cloud, PRICES) == []


@pytest.mark.parametrize("claimed", [SOUTH, f"coldflex-site-{SOUTH}", "cloud@main"])
async def test_a_store_cannot_throw_others_off_by_claiming_their_client_id(fleet, claimed):
    async with (
        client_of(fleet, identifier="cloud@main") as cloud,
        client_of(fleet, SOUTH, identifier=claimed.replace("cloud@main", SOUTH)) as south,
        client_of(fleet, NORTH, identifier=claimed),
    ):
        assert await heard(cloud, south, path(SOUTH, "ack")) == []


def test_only_our_authoritys_certificates_are_let_in(fleet, tmp_path):
    genuine = fleet.broker_of(NORTH)
    with open_authority(tmp_path / "other", datetime.now(UTC)) as other:
        other.issue(NORTH, tmp_path / "forged")
    forged = {key: tmp_path / "forged" / f"{key}.pem" for key in ("cert", "key")}
    forged = genuine.model_copy(update={f"{key}_file": file for key, file in forged.items()})
    nameless = genuine.model_copy(update={"cert_file": None, "key_file": None})
    let_in = [is_let_in(genuine.port, tls_context(one)) for one in (genuine, forged, nameless)]
    assert let_in == [True, False, False] and not is_let_in(genuine.port, None)


async def test_a_gateway_refuses_a_broker_that_its_authority_did_not_certify(fleet, caplog):
    with open_authority(fleet.folder / "other", datetime.now(UTC)) as other:
        other.issue("x", fleet.folder / "x")
    async with MqttLink(fleet.broker_of(NORTH, ca_file=fleet.folder / "x/ca.pem"), NORTH) as link:
        await until(lambda: "certificate verify failed" in caplog.text)
        assert not link.connections


async def test_a_revoked_certificate_stays_out_even_when_its_store_is_added_again(fleet):
    old, port = tls_context(fleet.broker_of(NORTH)), fleet.broker.port
    async with client_of(fleet) as cloud, client_of(fleet, SOUTH) as south:
        async with client_of(fleet, NORTH) as north:
            revoke_site(fleet.config, fleet.engine, NORTH, datetime.now(UTC))
            await fleet.broker.reload()
            await north.publish(path(NORTH, "telemetry"), "x", qos=1)
        assert await heard(cloud, south, path(SOUTH, "ack")) == []
    assert not is_let_in(port, old)
    add_sites(fleet.config, fleet.engine, [NORTH], datetime.now(UTC))
    await fleet.broker.reload()
    assert is_let_in(port, tls_context(fleet.broker_of(NORTH))) and not is_let_in(port, old)


async def test_the_broker_passes_the_largest_message_and_hangs_up_on_a_larger(fleet):
    async with client_of(fleet) as cloud, client_of(fleet, NORTH) as north:
        await north.publish(path(NORTH, "plan"), bytes(MAX_MESSAGE_BYTES), qos=1)
        assert await heard(cloud, north, path(NORTH, "ack")) == [path(NORTH, "plan")]
        oversize = north.publish(path(NORTH, "plan"), bytes(MAX_MESSAGE_BYTES + 1024), qos=1)
        sending = asyncio.create_task(oversize)
        await until(lambda: "oversize packet" in fleet.broker.log.read_text())
        sending.cancel()


def test_without_required_security_the_broker_takes_certificates_and_anyone_local(tmp_path):
    plain, tls = free_port(), free_port()
    security = {"folder": tmp_path, "tls_port": tls}
    config = CloudConfig(prices={"synthetic_seed": 0}, broker={"port": plain}, security=security)
    add_instances(config, ["main"], datetime.now(UTC))
    broker = Mosquitto(tmp_path, broker_config_path(config), plain)
    broker.start()
    try:
        own = instance_folder(config, "main")
        files = {f"{name}_file": own / f"{name}.pem" for name in ("ca", "cert", "key")}
        assert is_let_in(plain, None) and is_let_in(tls, tls_context(BrokerSettings(**files)))
        assert not is_let_in(tls, None)
    finally:
        broker.stop()
