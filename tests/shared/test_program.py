import importlib
import tomllib
from pathlib import Path

import pytest
from typer.testing import CliRunner


@pytest.mark.parametrize("package", ["coldflex_cloud", "coldflex_edge", "coldflex_sim"])
def test_every_program_prints_the_projects_version(package):
    project = tomllib.loads((Path(__file__).parents[2] / "pyproject.toml").read_text())["project"]
    result = CliRunner().invoke(importlib.import_module(f"{package}.cli").app, ["--version"])
    assert (result.exit_code, result.stdout.split()[-1]) == (0, project["version"])
