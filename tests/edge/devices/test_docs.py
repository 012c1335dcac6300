"""The manual's tables come from the profiles. A failure prints the table to paste."""

from pathlib import Path

import pytest

from coldflex_edge.config import CaseSettings, GatewayConfig
from coldflex_edge.devices.codec import Register
from coldflex_edge.devices.line import LineSettings
from coldflex_edge.devices.modbus.blocks import plan_blocks, poll_seconds
from coldflex_edge.devices.profile import Profile, load_profile, shipped_names
from coldflex_edge.limit_settings import LimitSettings

DOCS = Path(__file__).parents[3] / "docs"


def page(name):
    return (DOCS / name).read_text("utf-8")


def row(*cells):
    return "| " + " | ".join(map(str, cells)) + " |\n"


def profile_row(name):
    profile = load_profile(name)
    registers = profile.registers.items()
    addresses = ", ".join(f"{quantity} {profile.wire_address(r)}" for quantity, r in registers)
    write = profile.write
    writable = (
        f"{write.min_c:g} to {write.max_c:g} °C, function {write.function}" if write else "no"
    )
    return row(f"`{name}`", profile.title, profile.evidence, profile.function, addresses, writable)


def traffic_row(name):
    blocks = 30 * plan_blocks(load_profile(name)) + plan_blocks(load_profile("eastron-sdm630"))
    total_bytes = sum(block.rtu_bytes for block in blocks)
    return row(f"`{name}`", len(blocks), total_bytes, f"{poll_seconds(blocks, 9600):.1f} s")


def test_the_tables_list_the_shipped_profiles_as_they_are():
    cases = [name for name in shipped_names() if load_profile(name).kind == "case"]
    for table in ("".join(map(profile_row, shipped_names())), "".join(map(traffic_row, cases))):
        assert f"---|\n{table}\n" in page("devices.md"), table


def test_the_example_profile_loads(tmp_path):
    (tmp_path / "example.yaml").write_text(page("devices.md").split("```yaml")[1].split("```")[0])
    assert load_profile(str(tmp_path / "example.yaml")).evidence == "own"


@pytest.mark.parametrize(
    ("name", "models"),
    [
        ("devices.md", [Profile, Register]),
        ("gateway.md", [GatewayConfig, CaseSettings, LineSettings, LimitSettings]),
    ],
)
def test_every_setting_is_documented(name, models):
    keys = [key for model in models for key in model.model_fields]
    assert [key for key in keys if f"`{key}`" not in page(name)] == []
