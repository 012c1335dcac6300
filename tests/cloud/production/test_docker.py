"""What can be known about the images without building them."""

import json
import re
import sys
import tomllib
from importlib.metadata import packages_distributions
from pathlib import Path

import grimp
import pytest
import yaml

from coldflex_cloud.config import load_config

ROOT = Path(__file__).resolve().parents[3]
DOCKER = ROOT / "docker"


def test_the_gateway_alone_installs_all_that_the_gateway_imports_and_no_database_layer():
    whole, alone = (
        tomllib.loads((folder / "pyproject.toml").read_text())["project"]
        for folder in (ROOT, ROOT / "edge")
    )
    assert set(alone["dependencies"]) < set(whole["dependencies"])
    assert alone["version"] == whole["version"]
    installed = {re.match(r"[\w-]+", one)[0] for one in alone["dependencies"]} | {"pydantic-core"}
    ours = ("coldflex_edge", "coldflex_shared")
    graph = grimp.build_graph(*ours, include_external_packages=True, cache_dir=None)
    imported = {name.partition(".")[0] for name in graph.modules}
    providers = packages_distributions()
    needed = {providers[name][0] for name in imported - set(ours) - sys.stdlib_module_names}
    assert {name.lower().replace("_", "-") for name in needed} <= installed
    assert "sqlalchemy" not in installed


@pytest.mark.parametrize(("image", "port"), [("cloud", 8080), ("gateway", 9108)])
def test_an_image_runs_unprivileged_and_checks_its_health(image, port):
    last_stage = (DOCKER / f"{image}.Dockerfile").read_text().rpartition("\nFROM ")[2]
    check, start = (json.loads(line) for line in re.findall(r"CMD (\[.*)", last_stage))
    assert re.findall(r"^USER (.*)", last_stage, re.MULTILINE) == ["10001"]
    assert f"127.0.0.1:{port}/healthz" in check[-1] and start[1] == "run"


def test_compose_is_closed_to_other_machines_and_has_no_password_of_its_own():
    compose = yaml.safe_load((DOCKER / "compose.yaml").read_text())
    services = compose["services"].values()
    assert all(port.startswith("127.0.0.1:") for one in services for port in one.get("ports", ()))
    environment = [pair for one in services for pair in one.get("environment", {}).items()]
    secrets = [value for name, value in environment if "PASSWORD" in name]
    assert secrets and all(value.startswith("${POSTGRES_PASSWORD:?") for value in secrets)
    for source in {mount.partition(":")[0] for one in services for mount in one.get("volumes", ())}:
        assert source in compose["volumes"] or (DOCKER / source).is_file()
    config = load_config(DOCKER / "cloud.yaml")
    assert config.security.required and config.broker.host in compose["services"]
