"""The packs' shed inputs, and the relay module on them."""

import asyncio
import struct
from datetime import UTC, datetime

import numpy as np
import pytest

from coldflex_sim.modbus.server import RackServer
from coldflex_sim.modbus.units import RELAY_UNIT, Units
from coldflex_sim.plant.compressors import Racks
from coldflex_sim.plant.design import design_store
from coldflex_sim.plant.store import Plant

START = datetime(2025, 7, 1, 8, tzinfo=UTC)
HALF, QUARTER = 0, 1


class FrozenPack:
    """Four freezers that all call for cooling, with every stage running and past its timer."""

    def __init__(self, air_c=-20.0):
        design = design_store(1, 4, frozen_share=1.0)
        self.racks = Racks([design], design.cases, np.zeros(4, dtype=int))
        self.wanted_kw, self.air_c, self.minute = design.cases.cooling_kw, air_c, 0
        assert self.run(10)[-1] == 4

    def close(self, shed_input, minutes):
        self.racks.shed_inputs.close(0, shed_input, 60 * (self.minute + minutes))
        return self

    def run(self, minutes):
        """The stages that run in each minute."""
        stages = []
        for _ in range(minutes):
            air_c, outdoor_c = np.full(4, self.air_c), np.array([10.0])
            self.cooling_kw, _ = self.racks.serve(self.minute, self.wanted_kw, air_c, outdoor_c)
            self.minute += 1
            stages.append(self.racks.running[0])
        return stages


@pytest.mark.parametrize(
    ("kind", "energy_kwh", "food_sum_c"),
    [
        ("standard", 48.345788336553504, -71.08668158362367),
        ("harsh", 72.78893019709359, -75.994584828333),
    ],
)
def test_with_no_input_closed_the_plant_is_as_it_was_before_it_had_any(
    kind, energy_kwh, food_sum_c
):
    """The figures are those of commit b13bc43. The neighbour sheds, which takes the new path."""
    plant = Plant([design_store(seed, 6, plant=kind) for seed in (1, 2)], START)
    plant.advance(3600)
    plant.stores[1].relays.pulse(1, 3000)
    plant.advance(11 * 3600)
    truth = plant.stores[0].truth()
    assert (truth.energy_kwh, truth.food_c.sum()) == pytest.approx((energy_kwh, food_sum_c), 1e-12)


def test_the_lower_limit_counts_and_stages_return_one_by_one_after_their_rest():
    pack = FrozenPack().close(HALF, 4).close(QUARTER, 1)
    assert pack.run(7) == [1, 1, 2, 2, 3, 4, 4]
    assert pack.racks.starts[0] == 4 + 3


def test_every_open_valve_gets_the_same_share_of_what_is_left():
    pack = FrozenPack().close(QUARTER, 5)
    pack.run(1)
    assert pack.cooling_kw / pack.wanted_kw == pytest.approx([0.85 / 4] * 4)


def test_a_compressor_that_has_just_started_runs_out_its_three_minutes():
    pack = FrozenPack().close(HALF, 3)
    assert pack.run(4) == [2, 2, 2, 3]
    assert pack.close(QUARTER, 9).run(4) == [3, 3, 1, 1]


def test_the_longest_period_ends_a_shed_until_the_contact_has_opened():
    pack = FrozenPack().close(HALF, 90)
    assert pack.run(91) == [2] * 60 + [3] + [4] * 30
    assert pack.close(HALF, 5).run(1) == [2]


def test_warm_suction_overrides_after_its_delay_and_shedding_resumes_once_it_has_recovered():
    # Suction is 10 K below the air, less the 6.4 K that a quarter of the capacity withholds.
    pack = FrozenPack(air_c=-12.0).close(QUARTER, 50)
    assert pack.run(12) == [1] * 6 + [2, 3, 4, 4, 4, 4]
    pack.air_c = -20.0
    assert pack.run(3) == [4, 1, 1]


def test_after_a_shed_all_cases_call_at_once_and_power_rebounds():
    plant = Plant([design_store(1, 6)] * 2, START)
    left, shed = plant.stores
    shed.relays.pulse(1, 1800)
    plant.advance(1800)
    running = plant.cases.frozen & ~plant.defrost & (plant.store_of_case == 1)
    assert plant.controllers.valve_open[running].all()
    plant.advance(900)
    moved_kw = shed.trace().power_kw - left.trace().power_kw
    assert moved_kw[0] < 0 and moved_kw[1] < 0 < moved_kw[2]


async def test_the_module_takes_the_published_pulse_and_opens_by_itself():
    store = Plant([design_store(1, 2)], START).stores[0]
    async with RackServer(Units(store, packs=True)) as server:
        reader, writer = await asyncio.open_connection("127.0.0.1", server.port)

        async def ask(pdu):
            writer.write(struct.pack(">HHHB", 1, 0, 6, RELAY_UNIT) + bytes.fromhex(pdu))
            head = await reader.readexactly(7)
            return (await reader.readexactly(head[5] - 1)).hex(" ")

        assert await ask("05 02 00 00 07") == "05 02 00 00 07"
        assert await ask("05 02 02 02 58") == "05 02 02 02 58"  # the third relay, for 60 s
        assert await ask("01 00 00 00 08") == "01 01 05"
        store.plant.advance(0.8)
        assert await ask("01 00 00 00 08") == "01 01 04"
        assert await ask("05 00 02 00 00") == "05 00 02 00 00"
        assert await ask("01 00 00 00 08") == "01 01 00"
        assert [await ask("05 02 08 00 07"), await ask("05 02 00 80 00")] == ["85 02", "85 03"]
        writer.close()
