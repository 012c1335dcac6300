import sys
from concurrent.futures import ThreadPoolExecutor

import pytest

from coldflex_cloud.config import CloudConfig, RetentionSettings
from coldflex_cloud.service.allowance import Allowance
from coldflex_cloud.service.credentials.enrolment import add_sites, revoke_site
from coldflex_cloud.service.ingest import Ingest
from coldflex_cloud.storage import schema
from coldflex_cloud.storage.database import upsert
from coldflex_cloud.storage.fleet import FleetReader
from coldflex_cloud.storage.retention import Retention
from coldflex_cloud.storage.rollup import read_case_quarters
from coldflex_edge.uplink.outbox import Outbox
from coldflex_edge.uplink.sender import Sender
from coldflex_shared import mqtt
from coldflex_shared.clock import ManualClock
from coldflex_shared.link import Received
from coldflex_shared.messages import CommandAck, Status
from coldflex_shared.mqtt import MqttLink, Share
from coldflex_shared.timegrid import DAY, HOUR, QUARTER
from coldflex_sim.memory_link import MemoryLink
from tests.cloud.production.samples import NOON, rows, sample
from tests.cloud.service.rig import flat_plan
from tests.services import until

LATER = NOON + HOUR
HUGE = sys.float_info.max


def receipted(receipts):
    return {one.site: one.message.ranges for one in receipts}


def test_nul_bytes_and_huge_numbers_are_stored_and_rolled_up_with_the_rest(engine):
    case = {"name": "\0", "alarms": ("a\0",), "food_c": HUGE, "air_c": -HUGE, "food_limit_c": -HUGE}
    odd = {"case": case, "stream": "\0", "power_kw": HUGE, "energy_kwh": -HUGE}
    batch = [sample(1, "odd", **odd), sample(2, "odd", sequence=2**63 - 1, **odd), sample(1)]
    batch.append(Received("odd", CommandAck(command_id="dispatch\0", accepted=False, reason="\0")))
    receipts = receipted(Ingest(engine).store(batch, LATER))
    assert receipts == {"north": ((1, 1),), "odd": ((1, 1), (2**63 - 1,) * 2)}
    assert Retention(engine, RetentionSettings()).step(NOON + 40 * DAY)
    with engine.connect() as db:
        (quarter,) = read_case_quarters(db, "odd", NOON, LATER)
    assert quarter.food == (HUGE, HUGE, HUGE, 2)


def test_a_message_that_the_database_refuses_fails_alone(engine):
    refusal = {
        "postgresql": "ALTER TABLE telemetry ADD CHECK (power_kw < 7)",
        "sqlite": "CREATE TRIGGER t BEFORE INSERT ON telemetry WHEN new.power_kw >= 7 "
        "BEGIN SELECT RAISE(ABORT, 'no'); END",
    }
    with engine.begin() as db:
        db.exec_driver_sql(refusal[engine.name])
    batch = [sample(minute, power_kw=7 if minute == 3 else 6) for minute in range(6)]
    assert receipted(Ingest(engine).store(batch, LATER)) == {"north": ((0, 2), (4, 5))}
    assert [row.sequence for row in rows(engine, schema.telemetry)] == [0, 1, 2, 4, 5]


def test_a_plan_that_would_swamp_the_fleets_sums_is_ignored(engine):
    plan = flat_plan(NOON)
    vast = plan.cold_store.model_copy(update={"capacity_kwh": HUGE})
    batch = [Received("odd", plan.model_copy(update={"cold_store": vast})), Received("north", plan)]
    Ingest(engine).store(batch, NOON)
    assert [row.site for row in rows(engine, schema.plans)] == ["north"]


def test_strangers_and_revoked_stores_are_neither_stored_nor_planned_for(engine, tmp_path):
    config = CloudConfig(prices={"synthetic_seed": 0}, security={"folder": tmp_path})
    add_sites(config, engine, ["north", "south"], NOON)
    ingest, fleet = Ingest(engine, enrol=False), FleetReader(30)
    ingest.store([Received(site, flat_plan(NOON)) for site in ("north", "south")], NOON)

    def planned_kw():
        with engine.connect() as db:
            return fleet.read(db, LATER).outlook_kw("holding", LATER, 1).sum()

    assert planned_kw() == 200
    revoke_site(config, engine, "south", NOON + QUARTER)
    batch = [sample(1, site) for site in ("north", "south", "stranger")]
    assert list(receipted(ingest.store(batch, LATER))) == ["north"]
    assert list(receipted(Ingest(engine).store(batch[:2], LATER))) == ["north"]
    assert [row.site for row in rows(engine, schema.telemetry)] == ["north"]
    assert planned_kw() == 100


def test_workers_that_get_the_same_stores_in_any_order_store_each_sample_once(engine):
    def work(direction):
        for minute in range(8):
            batch = [sample(minute, f"s{number}") for number in range(60)]
            batch += [Received(one.site, Status(online=True)) for one in batch]
            Ingest(engine).store(batch[::direction], LATER)

    with ThreadPoolExecutor() as workers:
        list(workers.map(work, (1, -1)))
    assert len(rows(engine, schema.telemetry)) == 480
    assert {row.reported_at.minute for row in rows(engine, schema.sites)} == {7}


@pytest.mark.parametrize("repeated", [0, 1])
def test_many_rows_at_once_keep_their_nulls_and_the_last_value(engine, repeated):
    values = [None, 1, 2.5] * 30
    new = [{"quarter": NOON, "site": f'"{n:02},', "up_kw": kw} for n, kw in enumerate(values)]
    with engine.begin() as db:
        upsert(db, schema.site_quarters, [row | {"up_kw": 9, "down_kw": 4} for row in new])
        upsert(db, schema.site_quarters, [new[5] | {"up_kw": 0}] * repeated + new)
    stored = [(r.quarter, r.site, r.up_kw, r.down_kw) for r in rows(engine, schema.site_quarters)]
    assert stored == [(*row.values(), 4) for row in new]


@pytest.mark.sqlite_only
def test_the_rate_limit_stops_a_flood_but_not_a_real_gateways_backlog(engine, tmp_path):
    clock, cloud, ingest = ManualClock(NOON + 3 * DAY), MemoryLink(), Ingest(engine)
    allowance, link = Allowance(clock), cloud.attach("north")
    outbox = Outbox(tmp_path / "outbox.db", 10_000, durable=False)
    sender = Sender(outbox, link, clock, cycle_s=300)
    for minute in range(2400):
        outbox.put(sample(minute).message)
    assert sum(allowance.admit("flood", 100) for _ in range(5000)) == 1500
    for cycle in range(5):
        sender.report(sample(2400 + cycle).message, None)
        arrivals = cloud.receive()
        assert all(allowance.admit("north", 16_000) for _ in arrivals)
        for receipt in ingest.store(arrivals, clock.now()):
            sender.take(receipt.message)
        clock.advance(300)
    assert len(outbox) == 0
    assert sum(allowance.admit("flood", 256 * 1024) for _ in range(5000)) == 1500 // 16


async def test_instances_share_the_telemetry_and_all_get_what_is_retained(mosquitto):
    def worker(name):
        return MqttLink(mosquitto.settings, share=Share(name, "group", lambda *_: True))

    async with MqttLink(mosquitto.settings, "north") as gateway:
        await until(lambda: gateway.connected)
        await gateway.flush(60)
        async with worker("a") as one, worker("b") as other:
            await until(lambda: one.connected and other.connected)
            for minute in range(10):
                gateway.send(sample(minute).message)
            await until(lambda: one.received.total() + other.received.total() == 12)
            shares = [[arrival.message for arrival in link.receive()] for link in (one, other)]
    assert [(share[0], len(share)) for share in shares] == [(Status(online=True), 6)] * 2
    assert sorted(one.sequence for share in shares for one in share[1:]) == list(range(10))


async def test_a_full_inbox_sheds_telemetry_and_still_takes_a_status(mosquitto, monkeypatch):
    monkeypatch.setattr(mqtt, "INBOX_BYTES", 6000)
    share = Share("a", "group", admit=lambda site, _: site != "flood", batch_bytes=1)
    async with MqttLink(mosquitto.settings, share=share) as cloud:
        await until(lambda: cloud.connected)
        for site in ("flood", "north"):
            async with MqttLink(mosquitto.settings, site) as gateway:
                await until(lambda: gateway.connected)
                for minute in range(20):
                    gateway.send(sample(minute).message)
                await gateway.flush(60)
        await until(lambda: cloud.received.total() + cloud.dropped == 44)
        arrivals = [one for _ in range(cloud.received.total()) for one in cloud.receive()]
    assert {one.site for one in arrivals} == {"north"} and len(arrivals) < 12
    assert arrivals[-1].message == Status(online=False) and cloud.waiting_bytes == 0
