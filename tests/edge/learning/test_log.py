from datetime import UTC, datetime

import numpy as np
import pytest

from coldflex_edge.learning.log.reader import read_log
from coldflex_edge.learning.log.temperature import parse_scale
from coldflex_shared.errors import InputError
from tests.edge.learning.synthetic import MIDNIGHT_S

STEPS = 240
AIR_C = [-24 + abs(step % 12 - 6) / 2 for step in range(STEPS)]
ON = [int(step % 12 < 6) for step in range(STEPS)]


def stamp(step, late_s=0):
    return f"{datetime.fromtimestamp(MIDNIGHT_S + 300 * step + late_s, UTC):%Y-%m-%dT%H:%M:%SZ}"


def read(folder, lines, air="air", power="power", **options):
    path = folder / "log.csv"
    path.write_text("\n".join(lines), encoding="utf-8")
    return read_log(path, air, power, None, **options)


def wide(air=AIR_C, power=ON, header="time,air,power"):
    return [header, *(f"{stamp(step)},{air[step]},{power[step]}" for step in range(STEPS))]


def with_cells(values, cells):
    return [cells.get(step, value) for step, value in enumerate(values)]


def assert_clean(log, full=1, no_air=(), no_cooling=()):
    air_c, cooling = np.array(AIR_C), full * np.array([np.nan, *ON[:-1]])
    air_c[list(no_air)] = cooling[[step + 1 for step in no_cooling]] = np.nan
    assert log.series.air_c == pytest.approx(air_c, nan_ok=True)
    assert log.series.cooling == pytest.approx(cooling, nan_ok=True)


AIR_F = [round(air_c * 1.8 + 32, 2) for air_c in AIR_C]


@pytest.mark.parametrize("name", ["air (°F)", "Air [F]", "air_f", "air degF", "air Fahrenheit"])
def test_fahrenheit_in_the_header_is_converted_with_a_warning(tmp_path, name):
    log = read(tmp_path, wide(AIR_F, header=f"time,{name},power"), air=name)
    assert_clean(log)
    assert log.notes == [f"{name} was converted from Fahrenheit"]


def test_a_unit_in_the_cells_the_title_or_an_option_counts_too(tmp_path):
    assert_clean(read(tmp_path, wide([f"{air} °F" for air in AIR_F], [f"{on}kW" for on in ON])))
    assert_clean(read(tmp_path, ["Temperatures in °F", *wide(AIR_F)]))
    assert_clean(read(tmp_path, wide([f"{air + 273.15:.2f} K" for air in AIR_C])))
    assert_clean(read(tmp_path, wide(AIR_F), scale=parse_scale("f")))
    case_f = wide(header="time,case_f,power")
    assert_clean(read(tmp_path, case_f, air="case_f", scale=parse_scale("C")))


def test_unnamed_fahrenheit_is_suspected_and_celsius_is_not(tmp_path):
    assert "add --unit F" in read(tmp_path, wide(AIR_F)).notes[0]
    assert read(tmp_path, wide()).notes == []


@pytest.mark.parametrize("words", [("Off", "On"), ("FALSE", "TRUE"), ("fra", "til"), ("off", "1")])
def test_words_for_on_off_and_missing(tmp_path, words):
    air = with_cells(AIR_C, {20: "unavailable", 30: "Sensor error"})
    power = with_cells([words[on] for on in ON], {40: "unknown"})
    assert_clean(read(tmp_path, wide(air, power)), no_air=[20, 30], no_cooling=[40])


@pytest.mark.parametrize("code", [65535, 6553.5, -32768, -999, 255, 12345678])
def test_a_code_for_no_value_is_missing(tmp_path, code):
    steps = [50] if code == 12345678 else range(50, 90)
    log = read(
        tmp_path, wide(power=with_cells([100 * on for on in ON], dict.fromkeys(steps, code)))
    )
    assert_clean(log, 100, no_cooling=steps)
    assert f"({len(steps)} in all)" in log.notes[0]


def test_a_switch_whose_on_is_255_is_no_code(tmp_path):
    assert_clean(read(tmp_path, wide(power=[255 * on for on in ON])), 255)


def test_a_freezer_that_drops_out_to_a_round_number_is_missing(tmp_path):
    log = read(tmp_path, wide(with_cells(AIR_C, {9: 0, 10: 0, 70: -50, 80: -3276.8})))
    assert_clean(log, no_air=[9, 10, 70, 80])
    assert log.impossible_readings == 4


def test_a_running_total_gives_its_rate_across_a_dropout_a_spike_and_a_reset(tmp_path):
    total_kwh = 1000 + 0.25 * np.cumsum([0, *ON[:-1]])
    total_kwh[147:] -= total_kwh[147]
    total_kwh[50:53] = 0
    total_kwh[100] = 1500
    log = read(tmp_path, wide(power=total_kwh))
    assert_clean(log, 3, no_cooling=[49, 50, 51, 52, 99, 100, 146])
    assert "running total" in log.notes[0]


def test_a_row_for_each_reading_with_a_switch_that_logs_only_changes(tmp_path):
    lines = ["entity_id,state,unit,last_updated"]
    lines += [f"sensor.air,{air},°F,{stamp(step)}" for step, air in enumerate(AIR_F)]
    lines += [f"sensor.door,closed,,{stamp(step)}" for step in range(9)]
    lines += [f"switch.k1,{('on', 'off')[s // 6 % 2]},,{stamp(s)}" for s in range(0, STEPS + 1, 6)]
    assert_clean(read(tmp_path, lines, "sensor.air", "switch.k1"))
    with pytest.raises(InputError, match=r"no sensor 'sensor\.ari'; its rows name sensor\.air"):
        read(tmp_path, lines, "sensor.ari", "switch.k1")


@pytest.mark.parametrize("paired", [False, True])
def test_sensors_on_their_own_clocks(tmp_path, paired):
    lines = ["time,air,time,power" if paired else "time,air,power"]
    for step in range(STEPS):
        air, power = f"{stamp(step)},{AIR_C[step]}", f"{stamp(step, 60)},{ON[step]}"
        lines += [f"{air},{power}"] if paired else [f"{air},", power.replace(",", ",,")]
    series = read(tmp_path, lines).series
    assert series.air_c.tolist() == AIR_C
    assert series.cooling[6:15] == pytest.approx([1, 0.2, 0, 0, 0, 0, 0, 0.8, 1])


@pytest.mark.parametrize(
    ("lines", "cause"),
    [
        (wide(power=np.cumsum(ON) // 4), "power is a running total that ticks too seldom"),
        (wide(power=with_cells(ON, {3: "auto"})), "line 5, column power: 'auto' is not a number"),
        (wide(power=with_cells([3 * on for on in ON], {3: "on"})), "line 5.*among numbers"),
        (wide(power=with_cells(["900 W"] * STEPS, {3: "1 kW"})), "line 5.*another unit"),
        (wide(with_cells(AIR_C, {3: "off"})), "line 5, column air: 'off' is not a number"),
        (wide([10 * air for air in AIR_C]), "air is about -225; it must be in °C"),
        (wide([38] * STEPS), "needs --unit F"),
        (
            wide(power=[f"1,{step % 2}" for step in range(STEPS)], header="time,air,power,case"),
            "line 3, column case: another case",
        ),
    ],
)
def test_what_cannot_be_read_for_sure_is_refused(tmp_path, lines, cause):
    with pytest.raises(InputError, match=cause):
        read(tmp_path, lines)
