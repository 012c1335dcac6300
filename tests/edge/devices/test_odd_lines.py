"""Lines and units that bend the standard give the same values to `check` as to `run`."""

import asyncio
from contextlib import closing

import pytest

from coldflex_edge.commissioning.check import check_store
from coldflex_edge.devices.bus import ModbusBus
from coldflex_edge.devices.line import BusyError, SilenceError
from coldflex_edge.devices.modbus.line import ModbusDevice
from coldflex_edge.devices.profile import load_profile
from coldflex_edge.readings import WriteError
from coldflex_shared.clock import ManualClock
from tests.edge.bench import START
from tests.edge.odd_line import AIR_C, OddLine, freezer, tenths


def bus_to(line, **settings):
    return closing(ModbusBus(line.config(**settings), ManualClock(START)))


async def assert_is_read_and_written(served, **settings):
    async with served as line:
        report = await check_store(line.config(**settings))
        assert (report.problems, line.writes) == ([], [])
        assert [case.values["air_c"] for case in report.cases] == AIR_C
        with bus_to(line, **settings) as bus:
            readings = await bus.read()
            await bus.write_setpoint("b", -24.5)
        assert [case.air_c for case in readings.cases.values()] == AIR_C
        assert (readings.power_kw, readings.cases["a"].cooling) == (6.5, 0.35)
        assert line.writes == [(2, 99, tenths(-24.5))]


async def test_every_quirk_is_allowed_for():
    """Side by side, since most of the time goes in waiting for what never comes."""
    on_tcp = [
        *({"on_gap": bytes([code])} for code in (1, 2, 3, 4, 5, 6, 11)),
        {"on_gap": "silence"},
        {"on_gap": "drop"},
        {"on_gap": "zeros"},
        {"on_gap": b"\x02\x00\x23"},  # only the first register
        *({"on_function_6": how} for how in (b"\x01", b"\x02", "silence")),
        {"pause_s": 0.03},
        {"pause_s": 0.08},
        {"deaf_s": 1.0},
        {"drops": True},
        {"meter_unit": 255},
    ]
    on_serial = [
        {"echo": True},
        {"stray": b"\x00\xff"},
        {"stray": b"\x01\x03\x02", "echo": True},
        {"pause_s": 0.03, "echo": True},
        {"on_gap": "silence"},
        {"on_function_6": b"\x01", "echo": True},
    ]
    runs = [
        *(assert_is_read_and_written(OddLine(**quirks).on_tcp()) for quirks in on_tcp),
        *(assert_is_read_and_written(OddLine(**quirks).on_serial()) for quirks in on_serial),
        assert_is_read_and_written(OddLine(rtu=True, echo=True).on_tcp(), framing="rtu"),
    ]
    outcomes = await asyncio.gather(*runs, return_exceptions=True)
    named = zip([*on_tcp, *on_serial, "RTU over TCP"], outcomes, strict=True)
    assert [(quirks, outcome) for quirks, outcome in named if outcome] == []


async def test_the_echo_of_a_write_does_not_hide_its_refusal():
    async with OddLine(echo=True, on_function_6=b"\x03").on_serial() as line:
        with bus_to(line, timeout_s=30) as bus:
            await bus.read()
            with pytest.raises(WriteError, match="illegal data value"):
                await bus.write_setpoint("a", -24.5)


async def test_late_replies_are_never_taken_for_another_registers():
    async with OddLine(rtu=True, delay_s=0.12).on_tcp() as line:
        report = await check_store(line.config(framing="rtu", timeout_s=0.05))
    assert [case.values for case in report.cases] == [{}, {}]
    assert "answers too late: give the line timeout_s: 0.2" in report.problems[0]


async def test_check_names_the_setting_for_a_serial_server():
    async with OddLine(rtu=True).on_tcp() as line:
        (problem,) = (await check_store(line.config(timeout_s=0.1))).problems
    assert problem.endswith("give the line framing: rtu")


@pytest.mark.parametrize("on_gap", [b"\x02", "silence"])
async def test_optional_registers_that_a_unit_lacks_are_no_fault(on_gap):
    async with OddLine(on_gap=on_gap).on_tcp() as line:
        del line.units[1][2527], line.units[1][2606]
        report = await check_store(line.config(timeout_s=0.15))
    assert report.problems == []
    assert report.cases[0].values["air_c"] == AIR_C[0]
    assert "does not report second_band" in report.cases[0].notes[0]


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        ({2606: 2}, "band 2"),
        (
            {2532: 1, 2611: tenths(-16)},
            "night setback of +5 K gives air around -17.0 °C",
        ),
        ({2532: 1, 2611: 0}, "night setback"),
        ({2611: tenths(-19)}, "another cut-out than its setpoint, by +2 K"),
        ({2006: 10}, "standby"),
        ({2006: 26}, "no refrigerant"),
    ],
)
async def test_check_fails_a_state_that_defeats_a_written_setpoint(words, cause):
    async with OddLine().on_tcp() as line:
        line.units[1] |= {2532: 1}  # night, with no offset
        line.units[2] |= words
        (problem,) = (await check_store(line.config(timeout_s=30))).problems
    assert problem.startswith("b (unit 2)") and cause in problem


@pytest.mark.parametrize("quirks", [{}, {"on_gap": b"\x02"}])
@pytest.mark.parametrize("profile", ["carlo-gavazzi-em340", "schneider-iem3000"])
async def test_a_wrong_meter_profile_is_named_with_the_right_one(profile, quirks):
    async with OddLine(**quirks).on_tcp() as line:
        config = line.config(timeout_s=30)
        meter = config.meter.model_copy(update={"profile": profile})
        (problem,) = (await check_store(config.model_copy(update={"meter": meter}))).problems
    assert problem.endswith("wrong profile: the unit fits eastron-sdm630, which gives power_kw 6.5")


async def test_a_meter_without_a_value_is_not_taken_for_another_model():
    async with OddLine().on_tcp() as line:
        line.units[247] |= {52: 0x7FC0, 53: 0}  # not a number
        (problem,) = (await check_store(line.config(timeout_s=30))).problems
    assert "power_kw reads the fault value nan" in problem


async def test_a_night_offset_is_read_from_the_cut_in_at_night():
    async with OddLine().on_tcp() as line:
        with bus_to(line, timeout_s=30) as bus:
            seen = []
            for night, cut_in_c in ((0, -21), (1, -19.5), (0, -21)):
                line.units[1] |= {2532: night, 2611: tenths(cut_in_c)}
                seen.append((await bus.read()).cases["a"].night_offset_k)
    assert seen == [None, 1.5, None]


class ScriptedWire:
    """Answers a request across a gap with zeros. `faults` are raised first, one a request."""

    def __init__(self, *faults):
        self.words, self.faults = freezer(AIR_C[0]), list(faults)

    async def read(self, unit, block):
        if self.faults and (fault := self.faults.pop(0)):
            raise fault
        asked = range(block.start, block.start + block.count)
        is_known = self.words.keys() >= set(asked)
        return {address: self.words[address] if is_known else 0 for address in asked}


def compact_on(wire):
    return ModbusDevice("a", 1, load_profile("danfoss-ak-cc55-compact"), ManualClock(START), wire)


@pytest.mark.parametrize("lost", range(5))
async def test_a_blank_block_is_not_believed_after_a_lost_frame(lost):
    device = compact_on(ScriptedWire(*[None] * lost, SilenceError("no answer")))
    await device.poll()
    assert (await device.poll())["air_c"] == AIR_C[0]


async def test_a_unit_that_is_busy_for_a_moment_keeps_its_blocks():
    device = compact_on(wire := ScriptedWire())
    wire.words = dict.fromkeys(range(3000), 0) | wire.words
    await device.poll()
    blocks = device.blocks
    for sound in range(2):
        wire.faults = [*[None] * sound, BusyError("busy")]
        assert await device.poll() == {}
        assert await device.poll() and device.blocks == blocks
