"""Store, Modbus, gateway, MQTT, cloud, market and payout together, on both brokers."""

import asyncio
import json
import random
import re
from datetime import date

import pytest

from coldflex_shared.timegrid import DAY, day_start
from coldflex_sim.demo import day as demo_day
from coldflex_sim.demo.broker import embedded_broker
from coldflex_sim.demo.scenario import Scenario
from coldflex_sim.demo.show import write_results
from coldflex_sim.demo.wiring import wire


async def trade(scenario, broker, folder, hesitate=False):
    async with wire(scenario, broker, folder) as wired:
        if hesitate:
            for gateway in wired.lockstep.gateways:
                gateway.run_cycle = after_random_pauses(gateway.run_cycle)
        record = await demo_day.run_day(scenario, wired, lambda now: None)
    write_results(record, folder)
    return record, json.loads((folder / "summary.json").read_text())


def after_random_pauses(run_cycle):
    async def run():
        await asyncio.sleep(random.choice([0, 0, 0.003]))
        await run_cycle()

    return run


def check_the_day(record, summary):
    assert summary["food_minutes_over_limit"] == 0
    assert summary["reserve_sold_kw_h"]["up"] > 0 and summary["activation_ordered_kwh"] > 0
    assert summary["activation_delivered_kwh"] > 0.5 * summary["activation_ordered_kwh"]
    cents = [round(100 * eur) for eur in summary["payouts_eur"].values()]
    assert len(cents) == 2 and sum(cents) == round(100 * summary["pool_eur"])
    assert record.volumes.metered_kw.sum() / 4 == pytest.approx(summary["energy_kwh"], rel=0.01)
    for store in record.stores:
        assert len(store.telemetry) >= 3 * summary["quarters"]
        assert store.telemetry[-1].time < day_start(record.scenario.day + DAY)
        assert len({sample.cases[0].setpoint_c for sample in store.telemetry}) > 2


async def test_the_longest_day_on_real_prices_is_the_same_on_both_brokers(
    reference_data, mosquitto, tmp_path
):
    prices = (reference_data / "dk2-2025-2026",)
    scenario = Scenario(
        date(2025, 10, 26), "DK2", prices, stores=2, seed=1, cases=3, lead_in_days=2
    )
    record, summary = await trade(scenario, mosquitto.settings, tmp_path / "mosquitto")
    check_the_day(record, summary)
    assert summary["quarters"] == 100 and not summary["synthetic_prices"]
    async with embedded_broker() as broker:
        _, again = await trade(scenario, broker, tmp_path / "amqtt", hesitate=True)
    assert again == summary


async def test_the_shortest_day_on_synthetic_prices_gives_a_self_contained_report(tmp_path):
    async with embedded_broker() as broker:
        scenario = Scenario(date(2026, 3, 29), "DK2", (), stores=2, seed=1, cases=3, lead_in_days=2)
        record, summary = await trade(scenario, broker, tmp_path)
    check_the_day(record, summary)
    report = (tmp_path / "report.html").read_text("utf-8")
    assert summary["quarters"] == 92 and "Synthetic prices" in report and "1 MW" in report
    assert not re.search(r"^\s*<(script|link|img)[^>]* (src|href)=.?http", report, re.MULTILINE)
    assert (tmp_path / "statements" / "statement-store-1.csv").exists()
