"""The `packs` section, relay profiles, and `check` with and without its wiring test."""

import re

import pytest
import yaml
from pymodbus.constants import ExcCodes

from coldflex_edge.commissioning.check import check_store
from coldflex_edge.commissioning.pack_wiring import WiringTest, try_wiring
from coldflex_edge.config import load_config
from coldflex_edge.devices.modbus.frames import Request, write_pdu
from coldflex_edge.devices.relay_profile import SHIPPED_RELAYS, load_relay_profile
from coldflex_edge.state.folder import StateFolder
from coldflex_shared.clock import ManualClock
from coldflex_shared.errors import InputError
from coldflex_shared.timegrid import HOUR
from coldflex_sim.closed_loop import store_spec
from coldflex_sim.direct_bus import DirectBus
from coldflex_sim.modbus.server import RackServer
from coldflex_sim.modbus.units import RELAY_UNIT, Units
from coldflex_sim.pack_wiring import pack_settings
from coldflex_sim.plant.design import design_store
from coldflex_sim.plant.relays import CHILLED
from tests.edge.bench import START, Bench

WAVESHARE = "waveshare-modbus-rtu-relay"


class PlantClock(ManualClock):
    def __init__(self, plant):
        super().__init__(plant.now)
        self.plant = plant

    async def sleep(self, seconds):
        self.plant.advance(seconds)
        await super().sleep(seconds)


@pytest.fixture
def bench(tmp_path):
    bench = Bench(tmp_path, design_store(1, 6))
    bench.plant.advance_to(START + 9 * HOUR)
    return bench


def load(bench, edit=lambda settings: None, **settings):
    packs = pack_settings(bench.store, RELAY_UNIT)
    settings = bench.config(packs=packs, **settings).model_dump(mode="json", exclude_none=True)
    edit(settings)
    (bench.folder / "gateway.yaml").write_text(yaml.safe_dump(settings))
    return load_config(bench.folder / "gateway.yaml")


def pack(index, **changes):
    return lambda settings: settings["packs"][index].update(changes)


def inputs(*pairs):
    return [{"relay": relay, "limit_percent": percent} for relay, percent in pairs]


@pytest.mark.parametrize(
    ("edit", "message"),
    [
        (pack(0, cases=["freezer-9"]), "no case is called 'freezer-9'"),
        (pack(1, cases=["freezer-1"]), "has the same case as packs[0].cases[0]"),
        (pack(1, name="Frozen"), "has the same name as packs[0]"),
        (pack(1, inputs=inputs((2, 50))), "has the same relay as packs[0].inputs[1]"),
        (pack(1, inputs=inputs((9, 50))), "has 8 relays, so none is number 9"),
        (pack(1, inputs=inputs((3, 0.5))), "limit_percent"),
        (pack(1, inputs=inputs((3, 50), (4, 50))), "the same limit_percent"),
        (pack(1, relay_module={"unit": 2, "profile": WAVESHARE}), "same unit as cases[1]"),
        (pack(1, relay_module={"unit": 9, "profile": "eastron-sdm630"}), f"use {WAVESHARE}"),
        (pack(1, relay_module={"unit": 9, "profile": WAVESHARE, "line": "x"}), "must be one of"),
        (lambda settings: settings.update(packs=[], write_setpoints=False), "false needs packs"),
    ],
)
def test_a_mistake_in_the_packs_section_is_named(bench, edit, message):
    with pytest.raises(InputError, match=re.escape(message)):
        load(bench, edit)


def test_the_shipped_profile_gives_the_published_frame_and_never_the_word_for_always_on():
    profile = load_relay_profile(WAVESHARE)
    address, value = profile.pulse(1, 0.7)
    request = Request(1, write_pdu(5, address, [value]), None)
    assert request.frame.hex(" ") == "01 05 02 00 00 07 8d b0"
    assert request.find_reply(request.frame, echoes=False) == request.pdu
    assert request.find_reply(request.frame, echoes=True) is None
    assert profile.pulse(8, 6528.0) == (0x0207, 0x7FFF)


@pytest.mark.parametrize(
    ("change", "message"),
    [({"pulse_address": 0}, "has no timer"), ({"pulse_step_s": 1}, "address 512 and value 1")],
)
def test_an_own_relay_profile_is_checked(bench, change, message):
    profile = yaml.safe_load((SHIPPED_RELAYS / f"{WAVESHARE}.yaml").read_text())
    (bench.folder / "mine.yaml").write_text(yaml.safe_dump(profile | change))
    with pytest.raises(InputError, match=message):
        load(bench, pack(0, relay_module={"unit": 9, "profile": "mine.yaml"}))


async def test_check_reads_the_module_but_closes_nothing(bench):
    async with RackServer(Units(bench.store, packs=True)) as server:
        assert (await check_store(load(bench, port=server.port))).problems == []
        server.units.exceptions[RELAY_UNIT] = ExcCodes.ILLEGAL_FUNCTION
        problems = (await check_store(load(bench, port=server.port))).problems
    assert [problem[:37] for problem in problems] == [
        "pack frozen: relay module (unit 246):",
        "pack chilled: relay module (unit 246)",
    ]
    assert bench.store.relays.pulses == []


async def test_the_wiring_test_proves_sound_wiring_over_modbus_but_not_beside_a_gateway(bench):
    async with RackServer(Units(bench.store, packs=True)) as server:
        config, clock = load(bench, port=server.port), PlantClock(bench.plant)
        findings = await try_wiring(config, clock, lambda *_: None)
        running = StateFolder(config.state_dir, durable=False)
        with pytest.raises(InputError, match="the gateway is running"):
            await try_wiring(config, clock, lambda *_: None)
        running.close()
    assert [one.result for one in findings if one.input == 2] == ["ok", "ok"], findings
    assert "failed" not in [one.result for one in findings], findings
    assert not any(bench.store.relays.closed()) and not bench.store.writes


@pytest.mark.parametrize(
    ("fault", "result", "detail"),
    [
        (lambda s: s.relays.wiring.clear(), "failed", "kept their cooling"),
        (lambda s: s.relays.stuck.add(1), "failed", "stays closed"),
        (lambda s: s.remove_sensor(0), "unproven", "the guard stopped it"),
    ],
)
async def test_the_wiring_test_names_a_fault(bench, fault, result, detail):
    fault(bench.store)
    bus, spec = DirectBus(bench.store, packs=True), store_spec(bench.store, packs=True)
    findings = await WiringTest(spec, bus, PlantClock(bench.plant)).run(lambda *_: None)
    assert any(one.result == result and detail in one.detail for one in findings), findings
    assert findings[1].result != "ok"


async def test_an_input_wired_to_the_other_pack_is_never_ok_and_is_named_when_that_one_cools(bench):
    bench.store.relays.wiring[1] = (CHILLED, 1)
    bus, spec = DirectBus(bench.store, packs=True), store_spec(bench.store, packs=True)
    verdicts = []
    for _ in range(4):  # Through a day's opening hours: a try shows nothing while chillers rest.
        findings = await WiringTest(spec, bus, PlantClock(bench.plant)).run(lambda *_: None)
        verdicts.append(findings[1])
    assert all(one.result != "ok" for one in verdicts), verdicts
    assert any(one.result == "failed" and "cases of chilled" in one.detail for one in verdicts)
