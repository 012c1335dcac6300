import asyncio
from datetime import UTC, datetime

import aiomqtt
import pytest

from coldflex_shared.messages import MAX_MESSAGE_BYTES, CommandAck, Dispatch, PriceSignal, Status
from coldflex_shared.mqtt import MqttLink
from coldflex_shared.topics import parse_path
from tests.services import until

NOON = datetime(2026, 2, 10, 12, tzinfo=UTC)
PRICES = PriceSignal(id="p", issued_at=NOON, expires_at=NOON, start=NOON, price_eur_per_mwh=(-5,))
ACK = CommandAck(command_id="p", accepted=True)


async def next_of(link, kind):
    while True:
        await asyncio.wait_for(link.arrived.wait(), 60)
        for arrival in link.receive():
            if isinstance(arrival.message, kind):
                return arrival


async def test_a_late_gateway_gets_the_retained_prices_and_is_known_by_its_topic(mosquitto):
    async with MqttLink(mosquitto.settings) as cloud:
        await until(lambda: cloud.connected)
        cloud.send(PRICES)
        async with MqttLink(mosquitto.settings, "north") as gateway:
            assert (await next_of(gateway, PriceSignal)).message == PRICES
            gateway.send(ACK)
            assert (await next_of(cloud, CommandAck)).site == "north"


async def test_a_dispatch_passes_what_is_waiting_to_be_sent(mosquitto):
    when = {"issued_at": NOON, "expires_at": NOON}
    async with MqttLink(mosquitto.settings) as cloud, MqttLink(mosquitto.settings, "a") as gateway:
        await until(lambda: cloud.connected and gateway.connected)
        for name in "ba":
            cloud.send(PRICES.model_copy(update={"id": f"prices {name}"}))
            cloud.send(Dispatch(id=f"dispatch {name}", segments=(), **when), "a")
        await until(lambda: gateway.received.total() == 4)
        heard = [arrival.message.id for arrival in gateway.receive()]
    assert heard == ["dispatch b", "dispatch a", "prices b", "prices a"]


async def test_links_come_back_after_a_broker_restart(mosquitto):
    async with MqttLink(mosquitto.settings) as cloud, MqttLink(mosquitto.settings, "a") as gateway:
        await until(lambda: cloud.connected and gateway.connected)
        mosquitto.stop()
        await until(lambda: not gateway.connected)
        assert not gateway.send(ACK)
        mosquitto.start()
        await until(lambda: cloud.connections == gateway.connections == 2)
        gateway.send(ACK)
        assert (await next_of(cloud, CommandAck)).message == ACK


async def test_the_last_will_tells_of_a_gateway_that_vanished(mosquitto):
    async def relay(reader, writer):
        upstream = await asyncio.open_connection("127.0.0.1", mosquitto.port)
        sockets.extend([writer, upstream[1]])
        await asyncio.gather(pipe(reader, upstream[1]), pipe(upstream[0], writer))

    async def pipe(reader, writer):
        while data := await reader.read(4096):
            writer.write(data)

    sockets, cable = [], await asyncio.start_server(relay, "127.0.0.1", 0)
    by_cable = mosquitto.settings.model_copy(update={"port": cable.sockets[0].getsockname()[1]})
    async with MqttLink(mosquitto.settings) as cloud, MqttLink(by_cable, "a"):
        assert (await next_of(cloud, Status)).message.online
        cable.close()
        for socket in sockets:
            socket.transport.abort()
        assert not (await next_of(cloud, Status)).message.online


async def test_bad_payloads_are_dropped_and_good_ones_still_arrive(mosquitto):
    good = '{"command_id": "p", "accepted": true, "added_later": 1}'
    bad = [b"\xff", "[]", good.replace("{", '{"version": 2, '), good + " " * MAX_MESSAGE_BYTES]
    async with MqttLink(mosquitto.settings) as cloud:
        await until(lambda: cloud.connected)
        async with aiomqtt.Client("127.0.0.1", mosquitto.port) as raw:
            for payload in [*bad, good]:
                await raw.publish("coldflex/v1/sites/a/ack", payload, qos=1)
        assert (await next_of(cloud, CommandAck)).message == ACK
        assert cloud.rejected == len(bad)


@pytest.mark.parametrize("path", ["", "coldflex/v2/prices", "coldflex/v1/sites/a b/plan", "plan"])
def test_a_path_outside_the_table_is_refused(path):
    with pytest.raises(ValueError):
        parse_path(path)
