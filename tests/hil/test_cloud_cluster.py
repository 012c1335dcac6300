"""Several real instances, a real broker and a real database, and each of them killed."""

import asyncio
from collections import Counter
from contextlib import ExitStack

import pytest

from coldflex_cloud.storage import schema
from coldflex_sim.swarm.gateways import Swarm
from tests.hil.deployment import Deployment
from tests.services import Postgres

STORES = 8


@pytest.fixture
def own_postgres(database_kind):
    with ExitStack() as stack:
        yield stack.enter_context(Postgres()) if database_kind == "postgresql" else None


async def test_a_standby_takes_over_and_no_fault_loses_or_doubles_anything(tmp_path, own_postgres):
    site = Deployment(tmp_path, own_postgres and own_postgres.url(), STORES, ["main", "standby"])
    site.trade_yesterday()
    with site:
        swarm = Swarm({s: site.broker_of(s, retry_s=0.1) for s in site.sites}, site.clock, cases=3)
        gateways = swarm.gateways.values()
        async with swarm.running():
            await site.until(lambda: swarm.connected == STORES)
            # Before any cloud: the plans reach it retained, and the samples are lost for now.
            await swarm.report()
            if own_postgres:
                own_postgres.stop()
            site.start()
            if own_postgres:
                await site.until(lambda: "trying for another minute" in site.log())
                await asyncio.to_thread(own_postgres.start)
            await site.until(lambda: "main leads" in site.log())
            site.start("standby")
            await site.until(
                lambda: "connected" in site.log() and "connected" in site.log("standby")
            )
            await swarm.report()
            await site.until(
                lambda: site.stored() >= STORES and len(site.rows(schema.plans)) == STORES
            )
            site.send_order()
            await site.until(lambda: all(gateway.dispatches for gateway in gateways))
            assert "leads" not in site.log("standby")

            site.make_settlement_due()
            site.send_order()
            await swarm.report()
            site.kill("main")
            await site.until(lambda: "standby leads" in site.log("standby"))

            if own_postgres:
                own_postgres.stop()
                site.send_order()
                await swarm.report()
                await site.until(lambda: "storing telemetry failed" in site.log("standby"))
                await asyncio.to_thread(own_postgres.start)

            site.broker.stop()
            site.send_order()
            await swarm.report()
            site.broker.start()
            await site.until(lambda: site.log("standby").count("connected to broker") == 2)
            await site.until(lambda: swarm.connected == STORES)
            swarm.stop_waiting_for_receipts()
            await swarm.report()
            await site.until(lambda: site.stored() == swarm.reported)
            await site.until(lambda: len(site.answers()) == len(site.orders))
            await site.until(lambda: site.rows(schema.settlements))

            site.clouds["standby"].terminate()
            await site.until(lambda: site.clouds["standby"].poll() is not None)
        assert site.clouds["standby"].returncode == 0
        assert sorted(row.document for row in site.rows(schema.orders)) == sorted(site.orders)
        assert site.answers() == Counter(site.orders)
        entries = site.rows(schema.ledger)
        assert max(Counter(row[2:7] for row in entries).values()) == 1
        assert [row.figures["energy_kwh"] for row in site.rows(schema.member_days)] == [
            480
        ] * STORES
        assert not own_postgres or own_postgres.password not in site.log() + site.log("standby")
