"""A fleet file's presets, and its cases from `identify`."""

import json
import sys

import pytest

from coldflex_cloud.backtest.fleet.aggregate import aggregate_of
from coldflex_cloud.backtest.fleet.config import FleetConfig
from coldflex_cloud.backtest.fleet.presets import PRESETS
from coldflex_edge import cli as edge
from coldflex_shared.config import load_settings
from coldflex_shared.errors import InputError

FIT = {
    "version": 1,
    "kind": "frozen",
    "parameters": {
        "food_coupling_per_h": 2.0,
        "leak_per_h": 0.25,
        "cooling_k_per_h": 20.0,
        "food_tau_h": 10.0,
        "day_over_night_k_per_h": 3.0,
    },
    "daytime": {"from": "06:00", "to": "22:00"},
    "food_identified": True,
    "rmse_1h_c": 0.1,
    "persistence_rmse_1h_c": 0.4,
}
SIZES = ("air_kwh_per_k", "food_kwh_per_k", "open_load_kw", "closed_load_kw")


@pytest.fixture
def load(tmp_path):
    def load(keys, fit=FIT, encoding="utf-8"):
        text = fit if isinstance(fit, str) else json.dumps(fit)
        (tmp_path / "fit.json").write_text(text, encoding)
        (tmp_path / "fleet.yaml").write_text(
            f"stores:\n- name: a\n  count: 1\n  cases:\n  - {{count: 2, {keys}}}\n"
        )
        return load_settings(tmp_path / "fleet.yaml", FleetConfig)

    return load


def sizes(fleet):
    return [getattr(fleet.stores[0].cases[0], key) for key in SIZES]


@pytest.mark.parametrize("preset", PRESETS)
def test_a_preset_alone_is_a_whole_case(load, preset):
    assert load(f"preset: {preset}").stores[0].cases[0].name == preset


def test_the_presets_agree_with_their_published_sources(load):
    gade = [0.13, 5.5, 38 / 25.6, 38 / 46.5]
    assert sizes(load("preset: island-freezer")) == pytest.approx(gade, rel=0.05)
    oak_ridge = [111_054 / 3.6e6, 2_844_769 / 3.6e6, 16 / 8.341]
    assert sizes(load("preset: chilled-cabinet"))[:3] == pytest.approx(oak_ridge, rel=0.05)


def test_a_key_of_ones_own_goes_before_the_fit_and_the_preset(load):
    fleet = load("preset: upright-freezer, identified: fit.json, cop: 2, open_load_kw: 1.25")
    (case,) = fleet.stores[0].cases
    assert (case.cop, case.open_load_kw, case.food_time_constant_h) == (2, 1.25, 10)


def test_a_fit_is_sized_by_the_cooling_and_its_file_is_read_only_once(load, tmp_path):
    # Air: 4 / 20. Food: that × 2 × 10. Loads: that × (0.25 × 38 + 3 × (1/3 or -2/3)).
    fleet = load("identified: fit.json, max_cooling_kw: 4", encoding="utf-16")
    assert sizes(fleet) == pytest.approx([0.2, 4.0, 2.1, 1.5])
    (tmp_path / "fit.json").unlink()
    aggregate_of(fleet)


def test_poorly_identified_food_is_warned_of_unless_it_is_replaced(load, caplog):
    vague, keys = FIT | {"food_identified": False}, "identified: fit.json, max_cooling_kw: 4"
    assert sizes(load(f"{keys}, food_time_constant_h: 5", vague))[1] == pytest.approx(2.0)
    assert not caplog.text
    load(keys, vague)
    assert "10.0 h is poorly identified" in caplog.text


@pytest.mark.parametrize(
    ("keys", "fit", "cause"),
    [
        ("preset: freezer", FIT, r"line 5: .*preset: must be 'island-freezer', "),
        ("preset: [a]", FIT, r"preset: must be 'island-freezer', "),
        ("identified: other.json", FIT, r"line 5: .*identified: .*other.json: No such file"),
        ("identified: fit.json", "A frozen case, fitted on", "identify --json"),
        ("identified: fit.json", FIT | {"parameters": {}}, "parameters.food_coupling_per_h"),
        ("identified: fit.json", FIT | {"rmse_1h_c": 0.5}, "no better than assuming no change"),
        (
            "identified: fit.json, preset: chilled-cabinet",
            FIT,
            "a frozen case, but food_max_c is 4",
        ),
        ("identified: fit.json, max_cooling_kw: 4 kW", FIT, "max_cooling_kw: must be a number"),
        ("identified: fit.json, max_cooling_kw: 0", FIT, "max_cooling_kw: must be greater"),
        (
            "identified: fit.json",
            FIT | {"parameters": FIT["parameters"] | {"cooling_k_per_h": 5.0}},
            r"identified: .* gives open_load_kw 7.77, which is not between 0 and the cooling",
        ),
    ],
)
def test_a_mistake_is_named(load, keys, fit, cause):
    with pytest.raises(InputError, match=cause):
        load(keys, fit)


def test_what_identify_prints_gives_back_the_case_that_made_the_log(
    load, tmp_path, monkeypatch, capsys
):
    """0.2 kWh/K of air, 4 of food with a time constant of 10 h, 0.05 kW/K of leak, 4 kW."""
    air_c, food_c, is_on, rows = -20.0, -20.0, False, ["time_utc,air,on"]
    for minute in range(3 * 1440):
        cut_out_c = -24 if minute // 360 % 2 else -19
        if minute % 5 == 0:
            is_on = air_c > cut_out_c + (0 if is_on else 2)
            day, hour = 10 + minute // 1440, minute // 60 % 24
            rows.append(f"2026-02-{day} {hour:02}:{minute % 60:02},{air_c:.2f},{is_on:d}")
        to_air_kw = 0.4 * (food_c - air_c)
        air_c += (to_air_kw + 0.05 * (21 - air_c) - 4 * is_on) / 0.2 / 60
        food_c -= to_air_kw / 4 / 60
    (tmp_path / "log.csv").write_text("\n".join(rows))
    command = ["coldflex-edge", "identify", str(tmp_path / "log.csv"), "--json"]
    monkeypatch.setattr(sys, "argv", [*command, "--air", "air", "--power", "on"])
    with pytest.raises(SystemExit):
        edge.main()
    fleet = load("identified: fit.json, max_cooling_kw: 4", capsys.readouterr().out)
    assert sizes(fleet) == pytest.approx([0.2, 4.0, 1.9, 1.9], rel=0.15)
