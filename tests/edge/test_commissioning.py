import asyncio
import json
from datetime import UTC, datetime

import pytest
import yaml
from typer.testing import CliRunner

from coldflex_edge.cli import app
from coldflex_edge.commissioning.check import Finding, Report, check_store
from coldflex_edge.commissioning.table import print_report
from coldflex_edge.config import load_config
from coldflex_edge.devices.profile import SHIPPED
from coldflex_sim.modbus.server import RackServer
from coldflex_sim.modbus.units import Units
from coldflex_sim.plant.design import design_store
from coldflex_sim.plant.store import Plant


class Site:
    """The default simulated rack, and the config that `init` writes."""

    def __init__(self, folder, store, server):
        self.store, self.server, self.path = store, server, folder / "gateway.yaml"
        assert CliRunner().invoke(app, ["init", "--config", str(self.path)]).exit_code == 0
        self.settings = yaml.safe_load(self.path.read_text())
        self.settings["lines"]["main"].update(port=server.port, timeout_s=30)

    def use_own_profile(self, device, edit):
        """A user's profile whose samples share its mistake, so that only `check` can find it."""
        profile = yaml.safe_load((SHIPPED / f"{device['profile']}.yaml").read_text())
        edit(profile)
        profile["samples"] = [{"words": {}, "expect": {"air_c": None}}]
        self.path.with_name("mine.yaml").write_text(yaml.safe_dump(profile))
        device["profile"] = "mine.yaml"

    async def problems(self):
        self.path.write_text(yaml.safe_dump(self.settings))
        report = await check_store(load_config(self.path))
        assert not self.store.writes
        return report.problems

    async def command(self, *options):
        self.path.write_text(yaml.safe_dump(self.settings))
        arguments = ["check", "--config", str(self.path), "--no-cloud", *options]
        return await asyncio.to_thread(CliRunner().invoke, app, arguments)


@pytest.fixture
async def site(tmp_path):
    plant = Plant([design_store(1, cases=6)], datetime(2026, 2, 10, 9, tzinfo=UTC))
    async with RackServer(Units(plant.stores[0])) as server:
        yield Site(tmp_path, plant.stores[0], server)


async def test_the_first_config_fits_the_simulated_rack_and_only_observes(site):
    result = await site.command("--json")
    assert (result.exit_code, site.settings["mode"]) == (0, "observe")
    cases = json.loads(result.stdout)["cases"]
    assert [case["name"] for case in cases] == list(site.store.names)
    assert [case["values"]["air_c"] for case in cases] == site.store.sensors().air_c
    assert not site.store.writes
    assert not site.path.with_name("state").exists()


async def test_the_table_shows_names_as_typed_and_a_problem_fails_the_command(site):
    site.settings["cases"][0]["name"] = "[red]Ice"
    site.store.remove_sensor(0)
    result = await site.command()
    assert result.exit_code == 1
    assert "[red]Ice (unit 1): air_c reads the fault value 180: absent" in result.stdout


async def test_no_healthy_moment_of_a_day_is_called_a_problem(site):
    for _ in range(48):
        site.store.plant.advance(29 * 60)
        assert await site.problems() == []


def register(quantity, **changes):
    return lambda profile: profile["registers"][quantity].update(changes)


@pytest.mark.parametrize("strict", [False, True], ids=["gaps read zero", "gaps are refused"])
@pytest.mark.parametrize(
    ("case", "edit", "cause"),
    [
        (0, register("air_c", scale=0.01), "wrong scale, 0.1 gives"),
        (0, register("air_c", scale=1), "wrong scale, 0.1 gives"),
        (5, register("air_c", scale=1), "wrong scale, 0.1 gives"),
        (0, register("setpoint_c", scale=0.01), "wrong scale, 0.1 gives"),
        (0, register("air_c", type="u16"), "wrong type"),
        (0, register("air_c", address=2533), "off by one"),
        (0, lambda profile: profile.update(address_base=0), "off by one"),
        (5, lambda profile: profile.update(address_base=0), "off by one"),
    ],
)
async def test_a_mistake_in_a_case_profile_is_named(site, case, edit, cause, strict):
    site.server.units.strict = strict
    site.use_own_profile(site.settings["cases"][case], edit)
    (problem,) = await site.problems()
    assert f"(unit {case + 1})" in problem
    assert cause in problem


@pytest.mark.parametrize(
    ("edit", "cause"),
    [
        (register("power_kw", word_order="low_first"), "wrong word order"),
        (register("power_kw", scale=1), "wrong scale"),
        (register("power_kw", scale=-0.001), "reversed"),
        (lambda profile: profile.update(function=3), "wrong profile"),
    ],
)
async def test_a_mistake_in_a_meter_profile_is_named(site, edit, cause):
    site.store.plant.advance(1800)
    site.use_own_profile(site.settings["meter"], edit)
    (problem,) = await site.problems()
    assert cause in problem


async def test_swapped_units_and_a_switched_off_controller_are_named(site):
    site.settings["cases"][0]["unit"], site.settings["cases"][5]["unit"] = 6, 1
    site.store.set_by_hand(2, "main_switch", 0)
    first, second, third = await site.problems()
    assert "looks like a chilled case" in first
    assert "not regulating" in second
    assert "looks like a frozen case" in third


async def test_controller_settings_that_cannot_keep_the_limits_are_named(site):
    site.store.set_by_hand(0, "setpoint", -17.0)
    site.store.set_by_hand(5, "setpoint", 1.0)
    site.store.set_by_hand(5, "differential", 4.0)  # all of the 1 to 5 °C that the air may use
    too_warm, too_wide = await site.problems()
    assert "too warm for food_max_c -18" in too_warm
    assert "no setpoint keeps the limits with a differential of 4 K" in too_wide


async def test_a_case_kept_colder_than_its_limits_allow_is_named(site):
    site.store.set_by_hand(5, "setpoint", -1.0)  # fresh fish, left with the limits for milk
    (problem,) = await site.problems()
    assert "would keep it warmer than the store does" in problem


async def test_a_silent_unit_and_a_dead_line_are_named(site):
    site.store.silent.add(3)
    site.settings["lines"]["main"]["timeout_s"] = 0.3
    assert any("(unit 4): no answer: wrong unit number" in p for p in await site.problems())
    await site.server.stop()
    (problem,) = await site.problems()
    assert "cannot connect to 127.0.0.1" in problem


def test_a_note_that_many_cases_share_names_their_units_as_ranges(capsys):
    cases = [Finding(f"case-{unit}", unit, notes=["a remark"]) for unit in (9, 1, 2, 3, 7, 10)]
    print_report(Report(cases, Finding("meter", 20), [], []))
    assert "Note: unit 1-3, 7, 9-10: a remark." in capsys.readouterr().out
