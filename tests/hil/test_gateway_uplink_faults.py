"""Faults between the gateway and the cloud, judged on true food temperature and lost telemetry."""

import json
import time

import pytest

from coldflex_shared.messages import MAX_MESSAGE_BYTES
from coldflex_shared.timegrid import DAY, HOUR, MINUTE
from tests.edge.bench import FREEZER, dispatch, prices
from tests.edge.doubles import full_disk
from tests.hil.verdicts import assert_food_safe_and_nothing_lost, run_until_steered

DISPATCH_TOPIC = "coldflex/v1/sites/store-1/dispatch"
PRICES_TOPIC = "coldflex/v1/prices"


@pytest.fixture(autouse=True)
def swinging_prices(hil, cloud):
    cloud.send(prices(hil.now))


def test_broker_down_for_a_day(hil, rack, broker, gateway, cloud):
    cloud.send(prices(hil.now).model_copy(update={"expires_at": hil.now + DAY / 2}))
    run_until_steered(hil)
    broker.stop()
    hil.run(hours=24)
    assert rack.setpoints_c == rack.own_setpoints_c  # the prices have expired
    assert hil.lost_samples == 288
    broker.start()
    hil.run(minutes=15)
    assert_food_safe_and_nothing_lost(hil)
    assert gateway.samples_kept == 0


@pytest.mark.hil(mqtt_timeout_s=2.0)
def test_broker_that_accepts_and_stays_silent(hil, rack, broker):
    hil.run(minutes=10)
    broker.go_silent()
    accepted, deadline_s = broker.connections, time.monotonic() + 60
    hil.run(hours=1)  # into a connection that looks alive
    while broker.connections == accepted:
        assert time.monotonic() < deadline_s, "the gateway never gave the connection up"
        time.sleep(0.01)
    rack.writes.clear()
    hil.run(hours=5)  # while a new one gets no CONNACK
    assert rack.writes
    assert hil.lost_samples == 72
    broker.start()
    hil.run(minutes=15)
    assert_food_safe_and_nothing_lost(hil)


def test_cloud_down_while_the_broker_acknowledges_everything(hil, gateway, cloud):
    hil.run(minutes=10)
    cloud.stop()
    hil.run(hours=6)
    assert gateway.samples_kept == hil.lost_samples == 72
    cloud.start()
    hil.run(minutes=20)
    assert gateway.link.connections == 1
    assert_food_safe_and_nothing_lost(hil)


def test_full_disk_while_the_broker_is_down_too(hil, rack, broker, gateway):
    hil.run(minutes=10)
    broker.stop()
    rack.writes.clear()
    with full_disk():
        hil.run(hours=6)
    assert rack.writes
    broker.start()
    with full_disk():
        hil.run(minutes=15)
        gateway.stop()
    assert_food_safe_and_nothing_lost(hil)
    assert rack.setpoints_c == rack.own_setpoints_c


@pytest.mark.parametrize("jump", [-DAY, 5 * HOUR], ids=["back", "forward"])
def test_clock_jump(hil, rack, gateway, cloud, jump):
    run_until_steered(hil)
    gateway.shift_clock(jump)
    cloud.send(order := dispatch(hil.now))
    cloud.send(signal := prices(hil.now))
    hil.run(hours=1)
    assert (cloud.latest.clock_trusted, cloud.latest.mode) == (False, "fallback")
    assert cloud.acks[order.id].reason == "the gateway's clock is not trusted"
    assert rack.setpoints_c == rack.own_setpoints_c
    gateway.shift_clock(-jump)
    hil.run(minutes=10)
    assert (cloud.latest.clock_trusted, cloud.latest.mode) == (True, "control")
    assert (cloud.acks[signal.id].accepted, cloud.acks[order.id].accepted) == (True, False)
    run_until_steered(hil)
    assert_food_safe_and_nothing_lost(hil)


def test_a_duplicate_dispatch_is_acknowledged_again_and_is_no_news(hil, gateway, cloud):
    hil.run(hours=1)
    cloud.send(order := dispatch(hil.now))
    assert hil.call(gateway.agent.exchange)
    hil.run(minutes=5)
    del cloud.acks[order.id]
    cloud.send(order)
    assert not hil.call(gateway.agent.exchange)
    hil.run(hours=1)
    assert cloud.acks[order.id].accepted
    assert_food_safe_and_nothing_lost(hil)


def test_expired_future_and_retained_dispatches_are_refused_with_a_reason(
    hil, rack, broker, gateway, cloud
):
    now = hil.now
    cloud.send(prices(now).model_copy(update={"expires_at": now}))  # no other cause to write
    expired = dispatch(now, 20.0, issued_at=now - HOUR, expires_at=now - MINUTE)
    future = dispatch(now, 20.0, issued_at=now + 30 * MINUTE)
    retained = dispatch(now, 20.0)
    cloud.send(expired)
    cloud.send(future)
    hil.run(minutes=5)
    gateway.stop()
    broker.publish(DISPATCH_TOPIC, retained.model_dump_json(), retain=True)
    gateway.start()
    hil.run(hours=1)
    for order, reason in ((expired, "expired"), (future, "future"), (retained, "retained")):
        assert not cloud.acks[order.id].accepted
        assert reason in cloud.acks[order.id].reason
    assert rack.writes == []
    cloud.send(dispatch(hil.now, 20.0))  # the same order, valid, does move a setpoint
    run_until_steered(hil)
    assert_food_safe_and_nothing_lost(hil)


def test_oversized_malformed_and_nan_commands_change_nothing(hil, broker, gateway, cloud):
    order = dispatch(hil.now).model_dump(mode="json")
    signal = prices(hil.now).model_dump(mode="json")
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
    for topic, payload in rubbish:
        broker.publish(topic, payload)
    hil.run(hours=1)
    assert gateway.link.rejected == len(rubbish)
    assert not {order["id"], signal["id"]} & cloud.acks.keys()
    assert cloud.latest.mode == "control"
    assert_food_safe_and_nothing_lost(hil)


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
def test_wild_prices(hil, rack, cloud, eur_per_mwh, fewest_writes):
    cloud.send(signal := prices(hil.now, eur_per_mwh))
    hil.run(hours=12)
    assert (cloud.acks[signal.id].accepted, cloud.latest.mode) == (True, "control")
    assert fewest_writes <= sum(write.case == FREEZER for write in rack.writes) <= 24
    assert rack.truth().air_minutes_under_limit.tolist() == [0, 0]
    assert_food_safe_and_nothing_lost(hil)
