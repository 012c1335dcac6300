"""What `check` and a running gateway say about the way to the cloud, with a real broker."""

import asyncio
import logging
from contextlib import closing
from datetime import UTC, datetime

import pytest

from coldflex_cloud.service.credentials.authority import open_authority
from coldflex_edge.commissioning.cloud_check import check_cloud
from coldflex_edge.config import simulated_config
from coldflex_edge.explanations import LAST_RECEIPT_FILE, Explanations
from coldflex_edge.state.folder import StateFolder
from coldflex_shared.mqtt import BrokerSettings, MqttLink
from coldflex_shared.timegrid import DAY
from coldflex_sim.hil.links import CloudLink
from coldflex_sim.hil.options import SITE
from tests.edge.bench import prices
from tests.services import free_port, until


def config_for(broker, folder):
    return simulated_config(SITE, [("a", "frozen")], broker=broker, state_dir=folder / "state")


async def test_only_a_receipt_passes(tmp_path, mosquitto):
    impatient = mosquitto.settings.model_copy(update={"timeout_s": 1.0})
    unheard = await check_cloud(config_for(impatient, tmp_path))
    assert unheard.result == "failed" and "no receipt came" in unheard.detail
    async with CloudLink(mosquitto.settings) as cloud:
        await until(lambda: cloud.connected)
        check = asyncio.create_task(check_cloud(config_for(mosquitto.settings, tmp_path)))
        await until(lambda: cloud.collect().samples)
        cloud.send(*cloud.receipts(datetime.now(UTC)), SITE)
        assert (await check).result == "ok"


@pytest.mark.parametrize(("username", "result"), [(None, "not tried"), ("store", "failed")])
async def test_a_broker_that_is_not_running_fails_unless_it_is_a_benchs(tmp_path, username, result):
    broker = BrokerSettings(port=free_port(), username=username)
    assert (await check_cloud(config_for(broker, tmp_path))).result == result


async def test_a_running_gateway_is_asked_and_not_thrown_off_the_broker(tmp_path, mosquitto):
    config = config_for(mosquitto.settings, tmp_path)
    with closing(StateFolder(config.state_dir, durable=False)):
        assert (await check_cloud(config)).result == "failed"
        (config.state_dir / LAST_RECEIPT_FILE).touch()
        assert (await check_cloud(config)).result == "ok"
    assert SITE not in mosquitto.log.read_text()


async def test_of_two_gateways_with_one_site_id_one_stays_away_and_says_why(mosquitto, caplog):
    broker = mosquitto.settings.model_copy(update={"retry_s": 0.05})
    async with MqttLink(broker, SITE) as first, MqttLink(broker, SITE) as second:
        await until(lambda: "another gateway probably runs with this site id" in caplog.text)
        await asyncio.sleep(1.0)  # in which they would otherwise swap some twenty times
        assert first.connections + second.connections <= 7


def test_a_silent_cloud_and_a_fallback_are_explained(hil, gateway, cloud, caplog):
    caplog.set_level(logging.INFO, "coldflex_edge.explanations")
    cloud.send(prices(hil.now))
    explanations = Explanations(gateway.agent, gateway.link)

    def said_in(minutes):
        caplog.clear()
        for _ in range(minutes // 5):
            hil.run(minutes=5)
            hil.call(explanations.note_cycle)
        ours = (one for one in caplog.records if one.name.endswith("explanations"))
        return [f"{one.message}: {getattr(one, 'cause', '')}" for one in ours]

    assert "the cloud is storing this gateway's telemetry: " in said_in(15)
    cloud.stop()
    (warning,) = said_in(30)
    assert warning.startswith("no receipts from the cloud: the broker is connected")
    hil.clock.advance(2 * DAY.total_seconds())
    assert any("in fallback" in one and "expired" in one for one in said_in(5))


async def test_another_stores_certificate_is_named_without_using_it(tmp_path):
    with open_authority(tmp_path, datetime.now(UTC)) as authority:
        for site in (SITE, "store-2"):
            authority.issue(site, tmp_path / site)

    async def detail(holder):
        files = {
            f"{name}_file": tmp_path / holder / f"{name}.pem" for name in ("ca", "cert", "key")
        }
        found = await check_cloud(config_for(BrokerSettings(port=free_port(), **files), tmp_path))
        assert found.result == "failed"
        return found.detail

    assert "certificate of 'store-2', not of 'store-1'" in await detail("store-2")
    assert "cannot connect to the broker" in await detail(SITE)
