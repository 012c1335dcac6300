"""Bytes on the wire, written out by hand, since the simulator could share a mistake of ours."""

import asyncio
import os
import tty
from contextlib import asynccontextmanager, closing
from datetime import UTC, datetime

import pytest

from coldflex_edge.devices.line import LineSettings
from coldflex_edge.devices.modbus.line import ModbusLine
from coldflex_edge.devices.profile import load_profile
from coldflex_edge.readings import WriteError
from coldflex_shared.clock import ManualClock
from tests.edge.odd_line import with_crc

AK_CC55 = {
    "03 0063 0002": "03 04 ff1a 0014",
    "03 03f2 0001": "03 02 fed4",
    "03 07d6 0001": "03 02 000e",
    "03 09df 0006": "03 0c 0064 0000 ff00 ff00 ff29 0001",
    "03 0a2e 0006": "03 0c 0001 0000 0000 0000 0000 ff42",
}
EKC_202D = {
    "03 0063 0002": "03 04 0014 000f",
    "03 0074 000a": "03 14 0001" + 7 * "0000" + "0014 0000",
    "03 03f2 0001": "03 02 ffb0",
    "03 040b 0001": "03 02 0000",
    "03 09cd 0001": "03 02 0001",
    "03 09e3 0001": "03 02 0020",
    "03 4e21 0002": "03 04 0000 0000",
}
IDPLUS = {
    "03 0127 0003": "03 06 ff38 0000 8000",
    "03 4002 0003": "03 06 0014 0000 001e",
    "03 4020 0001": "03 02 ff24",
    "03 806c 0001": "03 02 0000",
    "03 8072 0005": "03 0a 0002 0000 0000 0000 0028",
}
AK_CC_550A = {
    "04 0063 0002": "04 04 ff1a 0014",
    "04 09e3 0002": "04 04 ff29 0000",
    "04 09fa 0001": "04 02 ff33",
    "04 0a4b 0001": "04 02 0023",
}
MPXPRO = {"03 0007 0001": "03 02 001f", "03 0027 0003": "03 06 0014 0000 000f"}
SDM630 = {"04 0034 0016": "04 2c 4640e400" + 18 * "0000" + "447a2000"}
EM340 = {"04 0028 0002": "04 04 e240 0001", "04 0034 0002": "04 04 86a0 0001"}
IEM3000 = {"03 0bf3 0002": "03 04 4148 0000", "03 0c83 0004": "03 08 0000 0000 000f 4240"}
UNIT = 17


def test_the_tests_own_crc_gives_the_published_check_value():
    assert with_crc(b"123456789")[-2:] == (0x4B37).to_bytes(2, "little")


def answer(script, request):
    replies = {bytes.fromhex(asked): bytes.fromhex(reply) for asked, reply in script.items()}
    return replies.get(request, bytes([request[0] | 0x80, 2]))


@asynccontextmanager
async def tcp_unit(script):
    async def serve(reader, writer):
        with closing(writer):
            while frame := await reader.read(256):
                assert frame[2:7] == bytes([0, 0, 0, len(frame) - 6, UNIT])
                reply = answer(script, frame[7:])
                writer.write(frame[:4] + bytes([0, len(reply) + 1, UNIT]) + reply)

    async with await asyncio.start_server(serve, "127.0.0.1", 0) as server:
        yield LineSettings(host="127.0.0.1", port=server.sockets[0].getsockname()[1], timeout_s=30)


@asynccontextmanager
async def rtu_unit(script, garble=lambda frame: frame, timeout_s=30):
    ours, theirs = os.openpty()
    tty.setraw(theirs)

    def serve():
        frame = os.read(ours, 256)
        if frame[0] == UNIT and frame == with_crc(frame[:-2]):
            os.write(ours, garble(with_crc(bytes([UNIT]) + answer(script, frame[1:-2]))))

    asyncio.get_running_loop().add_reader(ours, serve)
    try:
        yield LineSettings(serial_port=os.ttyname(theirs), parity="none", timeout_s=timeout_s)
    finally:
        asyncio.get_running_loop().remove_reader(ours)
        os.close(ours)
        os.close(theirs)


@asynccontextmanager
async def device_on(unit, profile):
    async with unit as settings:
        with closing(ModbusLine(settings, ManualClock(datetime(2026, 1, 1, tzinfo=UTC)))) as line:
            yield line.device("case", UNIT, load_profile(profile))


both_transports = pytest.mark.parametrize("transport", [tcp_unit, rtu_unit])


@both_transports
@pytest.mark.parametrize(
    ("profile", "script", "expected"),
    [
        (
            "danfoss-ak-cc55-compact",
            AK_CC55,
            {"air_c": -21.5, "setpoint_c": -23, "differential_k": 2, "evaporator_c": -30}
            | {"cooling": 1, "defrost": True, "door_open": False, "regulating": True}
            | {"night_setback": True, "second_band": False, "cut_in_c": -19},
        ),
        (
            "danfoss-ak-cc-550a",
            AK_CC_550A,
            {"air_c": -21.5, "setpoint_c": -23, "differential_k": 2, "night_setback": False}
            | {"product_c": -20.5, "cooling": 0.35},
        ),
        ("carel-mpxpro", MPXPRO, {"air_c": 3.1, "setpoint_c": 2, "differential_k": 1.5}),
        (
            "danfoss-ekc-202d",
            EKC_202D,
            {"air_c": 3.2, "setpoint_c": 2, "differential_k": 1.5, "evaporator_c": -8}
            | {"cooling": 1, "defrost": False, "regulating": True}
            | {"night_setback": False, "night_offset_k": 2},
        ),
        (
            "eliwell-idplus",
            IDPLUS,
            {"air_c": -20, "setpoint_c": -22, "cooling": 1, "defrost": True}
            | {"differential_k": 2, "night_setback": False, "night_offset_k": 3, "standby": True},
        ),
        ("eastron-sdm630", SDM630, {"power_kw": 12.345, "energy_kwh": 1000.5}),
        ("carlo-gavazzi-em340", EM340, {"power_kw": 12.3456, "energy_kwh": 10_000}),
        ("schneider-iem3000", IEM3000, {"power_kw": 12.5, "energy_kwh": 1000}),
    ],
)
async def test_a_poll_asks_for_the_documented_addresses(transport, profile, script, expected):
    async with device_on(transport(script), profile) as device:
        assert await device.poll() == expected


@both_transports
@pytest.mark.parametrize(
    ("profile", "script"),
    [
        ("danfoss-ak-cc55-compact", {"06 0063 ff0b": "06 0063 ff0b", "03 0063 0001": "03 02 ff0b"}),
        ("eliwell-idplus", {"10 4020 0001 02 ff0b": "10 4020 0001", "03 4020 0001": "03 02 ff0b"}),
    ],
)
async def test_only_the_scripted_setpoint_frame_is_accepted(transport, profile, script):
    async with device_on(transport(script), profile) as device:
        await device.write_setpoint(-24.5)
        with pytest.raises(WriteError, match="illegal data address"):
            await device.write_setpoint(-24.4)


@pytest.mark.parametrize(
    ("script", "setpoint_c", "cause"),
    [
        ({"06 0063 ff0b": "06 0063 ff0b", "03 0063 0001": "03 02 ff1a"}, -24.5, "read back"),
        ({"06 0063 ff0b": "86 03"}, -24.5, "illegal data value"),
        ({"06 0063 fe02": "06 0063 fe02", "03 0063 0001": "03 02 fe02"}, -51.0, "writable range"),
        ({}, float("nan"), "writable range"),
    ],
)
async def test_a_write_that_does_not_hold_is_an_error(script, setpoint_c, cause):
    async with device_on(tcp_unit(script), "danfoss-ak-cc55-compact") as device:
        with pytest.raises(WriteError, match=cause):
            await device.write_setpoint(setpoint_c)


async def test_a_reply_of_the_wrong_length_gives_none_of_its_values():
    script = AK_CC55 | {"03 09df 0006": "03 02 ff29"}
    async with device_on(tcp_unit(script), "danfoss-ak-cc55-compact") as device:
        assert not {"air_c", "cooling"} & (await device.poll()).keys()


async def test_a_reply_with_a_flipped_bit_gives_no_values():
    unit = rtu_unit(SDM630, lambda f: f[:4] + bytes([f[4] ^ 1]) + f[5:], timeout_s=0.1)
    async with device_on(unit, "eastron-sdm630") as device:
        assert await device.poll() == {}
