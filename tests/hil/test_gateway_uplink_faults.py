"""Faults between the gateway and the cloud, judged on true food temperature and lost telemetry."""

import asyncio
import json
from contextlib import closing, suppress

import aiomqtt
import pytest

from coldflex_shared.messages import MAX_MESSAGE_BYTES
from coldflex_shared.timegrid import DAY, HOUR, MINUTE
from tests.edge.bench import FREEZER, dispatch, prices
from tests.edge.doubles import full_disk
from tests.hil.gateway_rig import running_rig
from tests.services import until

DISPATCH_TOPIC = "coldflex/v1/sites/store-1/dispatch"
PRICES_TOPIC = "coldflex/v1/prices"


@pytest.fixture
async def rig(tmp_path, mosquitto):
    async with running_rig(tmp_path, mosquitto) as rig:
        yield rig


async def publish(broker, topic, payload, retain=False):
    async with aiomqtt.Client("127.0.0.1", broker.port, timeout=60) as client:
        await client.publish(topic, payload, qos=1, retain=retain)


async def test_broker_down_for_a_day(rig, mosquitto):
    await rig.send(prices(rig.plant.now).model_copy(update={"expires_at": rig.plant.now + DAY / 2}))
    await rig.run_until_steered()
    mosquitto.stop()
    rig.online = False
    await rig.run(DAY)
    assert rig.setpoints_c() == rig.own_c  # the prices have expired
    assert len(rig.lost_samples()) == 288
    mosquitto.start()
    await rig.reconnect()
    await rig.run(15 * MINUTE)
    rig.assert_food_safe_and_nothing_lost()
    assert len(rig.gateway.uplink.outbox) == 1


class Relay:
    """Passes TCP on to the broker, or accepts connections and swallows what they send."""

    def __init__(self, broker_port):
        self.silent, self.accepted, self._port = False, 0, broker_port

    async def serve(self, reader, writer):
        self.accepted += 1
        from_broker, to_broker = await asyncio.open_connection("127.0.0.1", self._port)
        await asyncio.gather(self._carry(reader, to_broker), self._carry(from_broker, writer))

    async def _carry(self, reader, writer):
        with closing(writer), suppress(ConnectionError):
            while chunk := await reader.read(65536):
                if not self.silent:
                    writer.write(chunk)


async def test_broker_that_accepts_and_stays_silent(tmp_path, mosquitto):
    relay = Relay(mosquitto.port)
    with closing(await asyncio.start_server(relay.serve, "127.0.0.1", 0)) as server:
        port = server.sockets[0].getsockname()[1]
        relayed = mosquitto.settings.model_copy(update={"port": port, "timeout_s": 2.0})
        async with running_rig(tmp_path, mosquitto, gateway_broker=relayed) as rig:
            await rig.run(10 * MINUTE)
            relay.silent, rig.online, accepted = True, False, relay.accepted
            await rig.run(HOUR)  # into a connection that looks alive
            await until(lambda: relay.accepted > accepted)
            rig.writes.clear()
            await rig.run(5 * HOUR)  # while a new one gets no CONNACK
            assert rig.writes
            assert len(rig.lost_samples()) == 72
            relay.silent = False
            await rig.reconnect()
            await rig.run(15 * MINUTE)
            rig.assert_food_safe_and_nothing_lost()


async def test_cloud_down_while_the_broker_acknowledges_everything(rig):
    await rig.run(10 * MINUTE)
    await rig.cloud.link.__aexit__(None, None, None)
    rig.online = False
    await rig.run(6 * HOUR)
    assert len(rig.gateway.uplink.outbox) == len(rig.lost_samples()) == 72
    await rig.cloud.link.__aenter__()
    await rig.reconnect()
    await rig.run(20 * MINUTE)
    assert rig.link.connections == 1
    rig.assert_food_safe_and_nothing_lost()


async def test_full_disk_while_the_broker_is_down_too(rig, mosquitto):
    await rig.run(10 * MINUTE)
    mosquitto.stop()
    rig.online = False
    rig.writes.clear()
    with full_disk():
        await rig.run(6 * HOUR)
    assert rig.writes
    mosquitto.start()
    await rig.reconnect()
    with full_disk():
        await rig.run(15 * MINUTE)
        await rig.gateway.stop()
    rig.assert_food_safe_and_nothing_lost()
    assert rig.setpoints_c() == rig.own_c


@pytest.mark.parametrize("jump", [-DAY, 5 * HOUR], ids=["back", "forward"])
async def test_clock_jump(rig, jump):
    await rig.run_until_steered()
    rig.clock.jump(jump.total_seconds())
    await rig.send(order := dispatch(rig.plant.now))
    await rig.send(signal := prices(rig.plant.now))
    await rig.run(HOUR)
    assert (rig.cloud.latest().clock_trusted, rig.cloud.latest().mode) == (False, "fallback")
    assert rig.cloud.acks[order.id].reason == "the gateway's clock is not trusted"
    assert rig.setpoints_c() == rig.own_c
    rig.clock.jump(-jump.total_seconds())
    await rig.run(10 * MINUTE)
    assert (rig.cloud.latest().clock_trusted, rig.cloud.latest().mode) == (True, "control")
    assert (rig.cloud.acks[signal.id].accepted, rig.cloud.acks[order.id].accepted) == (True, False)
    await rig.run_until_steered()
    rig.assert_food_safe_and_nothing_lost()


async def test_a_duplicate_dispatch_is_acknowledged_again_and_is_no_news(rig):
    await rig.run(HOUR)
    await rig.send(order := dispatch(rig.plant.now))
    assert rig.gateway.exchange()
    await rig.cycle()
    del rig.cloud.acks[order.id]
    await rig.send(order)
    assert not rig.gateway.exchange()
    await rig.run(HOUR)
    assert rig.cloud.acks[order.id].accepted
    rig.assert_food_safe_and_nothing_lost()


async def test_expired_future_and_retained_dispatches_are_refused_with_a_reason(rig, mosquitto):
    now = rig.plant.now
    await rig.send(prices(now).model_copy(update={"expires_at": now}))  # no other cause to write
    expired = dispatch(now, 20.0, issued_at=now - HOUR, expires_at=now - MINUTE)
    future = dispatch(now, 20.0, issued_at=now + 30 * MINUTE)
    retained = dispatch(now, 20.0)
    await rig.send(expired)
    await rig.send(future)
    await rig.link.__aexit__(None, None, None)
    await publish(mosquitto, DISPATCH_TOPIC, retained.model_dump_json(), retain=True)
    await rig.link.__aenter__()
    await until(lambda: rig.link.received[DISPATCH_TOPIC] == 3)
    await rig.run(HOUR)
    for order, reason in ((expired, "expired"), (future, "future"), (retained, "retained")):
        assert not rig.cloud.acks[order.id].accepted
        assert reason in rig.cloud.acks[order.id].reason
    assert rig.writes == []
    await rig.send(dispatch(rig.plant.now, 20.0))  # the same order, valid, does move a setpoint
    await rig.run_until_steered()
    rig.assert_food_safe_and_nothing_lost()


async def test_oversized_malformed_and_nan_commands_change_nothing(rig, mosquitto):
    order = dispatch(rig.plant.now).model_dump(mode="json")
    signal = prices(rig.plant.now).model_dump(mode="json")
    rubbish = [
        (DISPATCH_TOPIC, json.dumps(order | {"padding": "x" * MAX_MESSAGE_BYTES})),
        (DISPATCH_TOPIC, json.dumps(order)[:-9]),
        (DISPATCH_TOPIC, json.dumps(order | {"version": 2})),
        (DISPATCH_TOPIC, json.dumps(order | {"expires_at": "soon"})),
        (DISPATCH_TOPIC, b"\xff\xfe\x00"),
        (DISPATCH_TOPIC, "[" * 10_000),
        (PRICES_TOPIC, json.dumps(signal | {"price_eur_per_mwh": [float("nan")] * 96})),
        (PRICES_TOPIC, json.dumps(signal | {"price_eur_per_mwh": [1e300] * 96})),
    ]
    before = rig.link.received.total()
    for topic, payload in rubbish:
        await publish(mosquitto, topic, payload)
    # The link parses a message only when the gateway takes it.
    await until(lambda: rig.link.rejected + rig.link.received.total() - before == len(rubbish))
    await rig.run(HOUR)
    assert rig.link.rejected == len(rubbish)
    assert not {order["id"], signal["id"]} & rig.cloud.acks.keys()
    assert rig.cloud.latest().mode == "control"
    rig.assert_food_safe_and_nothing_lost()


@pytest.mark.parametrize(
    ("eur_per_mwh", "fewest_writes"),
    [
        ([-500.0] * 96, 1),
        ([100_000.0] * 96, 1),
        (([-100_000.0] * 8 + [100_000.0] * 8) * 6, 2),
        ([-100_000.0, 100_000.0] * 48, 0),
    ],
    ids=["negative", "extreme", "swinging between extremes", "swinging too fast to follow"],
)
async def test_wild_prices(rig, eur_per_mwh, fewest_writes):
    await rig.send(signal := prices(rig.plant.now, eur_per_mwh))
    await rig.run(12 * HOUR)
    assert (rig.cloud.acks[signal.id].accepted, rig.cloud.latest().mode) == (True, "control")
    assert fewest_writes <= len(rig.writes_to(FREEZER)) <= 24
    assert rig.store.truth().air_minutes_under_limit.tolist() == [0, 0]
    rig.assert_food_safe_and_nothing_lost()
