from pathlib import Path
from typing import Literal

import pytest
from pydantic import Field, SecretStr, model_validator

from coldflex_shared.config import Settings, load_settings
from coldflex_shared.errors import InputError


class Case(Settings):
    name: str
    unit: int = Field(default=1, le=247)
    food_max_c: float = -18.0
    log: Path | None = None


class Store(Settings):
    version: Literal[1]
    password: SecretStr | None = None
    state_dir: Path = Path("state")
    cases: tuple[Case, ...] = ()

    @model_validator(mode="after")
    def _units_differ(self):
        if len({case.unit for case in self.cases}) < len(self.cases):
            raise ValueError("cases[1].unit: is taken")
        return self


GOOD = "version: 1\ncases:\n  - name: Køl\n    unit: 10\n    food_max_c: -20.5\n"


@pytest.fixture
def load(tmp_path):
    def load(text):
        path = tmp_path / "store.yaml"
        path.write_bytes(text.encode() if isinstance(text, str) else text)
        return load_settings(path, Store)

    return load


@pytest.mark.parametrize(
    "text",
    [
        GOOD.encode("utf-8-sig"),
        GOOD.encode("utf-16"),
        GOOD.replace("\n", "\r\n").encode("cp1252"),
        GOOD.replace(": ", ":\t").replace("\n", "\t\n"),
        GOOD.replace("  ", "\xa0\xa0").replace("-20", "−20"),
        GOOD.replace("10", "010"),
        GOOD.replace("version: 1", 'version: "1"'),
        GOOD.replace("unit: 10", "<<: {unit: 10, food_max_c: 0}"),
    ],
)
def test_ways_of_saving_give_the_same_settings(load, text):
    assert load(text).cases == (Case(name="Køl", unit=10, food_max_c=-20.5),)


@pytest.mark.parametrize("typed", ["0123", "1.50", "12:30", "no", "True", "2026-01-01", "1_000"])
def test_text_stays_as_typed(load, typed):
    assert load(f"version: 1\npassword: {typed}").password.get_secret_value() == typed


def test_paths_count_from_the_files_folder(load, tmp_path):
    store = load("version: 1\ncases: [{name: a, log: logs/a.csv}, {name: b, unit: 2, log: /b.csv}]")
    assert store.state_dir == tmp_path / "state"
    assert [case.log for case in store.cases] == [tmp_path / "logs/a.csv", Path("/b.csv")]


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("name", "nmae", "line 3: unknown key 'cases[0].nmae'; did you mean 'name'?"),
        ("    food", "food", "line 5: unknown key 'food_max_c'; check its indentation"),
        ("name: Køl", "log: a", "line 3: the key 'cases[0].name' is missing"),
        ("food_max_c", "unit", "line 5: the key 'unit' is already set on line 4"),
        ("10", "300", "line 4: cases[0].unit: must be less than or equal to 247"),
        ("20.5", "20,5", "line 5: cases[0].food_max_c: must be a number, with a decimal point"),
        ("-20.5", "false", "line 5: cases[0].food_max_c: must be a number, not true or false"),
        ("-20.5", "nan", "line 5: cases[0].food_max_c: must be a finite number"),
        ("-20.5", "", "line 5: cases[0].food_max_c: has no value"),
        ("    unit", "\tunit", "line 4: a tab"),
        ("unit: 10", "unit:10", "line 4: expected 'key: value'"),
        ("Køl", "'Køl", "line 3: a quotation mark or bracket is never closed"),
        ("Køl", "“Køl”", "line 3: curly quotation marks"),
        ("version: 1", "new_key: 1\nversion: 2", "line 2: version: unknown; this release"),
        ("-20.5", "-20\n  - name: b\n    unit: 10", "line 7: cases[1].unit: is taken"),
        (GOOD, "# nothing\n", "holds no settings"),
        (GOOD, "just words", "must be a section"),
        (GOOD, "a: &a [*a]", "refers to itself"),
        pytest.param(GOOD, "#" * 2_000_001, "limit of 2 MB", id="too large"),
    ],
)
def test_mistake_is_named_with_its_line(load, old, new, message):
    with pytest.raises(InputError, match=r"store\.yaml") as error:
        load(GOOD.replace(old, new))
    assert message in str(error.value)


@pytest.mark.parametrize(
    "line",
    [
        "pasword: hunter2",
        "password: [hunter2]",
        "password: *hunter2",
        "password: !hunter2",
        "password: @hunter2",
        'password: "hunter2',
        "password:hunter2",
        "password: a\npassword: hunter2",
        "cases: [{name: a,hunter2}]",
        "cases: [{name: a, unit:hunter2}]",
    ],
)
def test_secret_is_never_echoed(load, line):
    with pytest.raises(InputError, match=r"line [23]") as error:
        load(f"version: 1\n{line}\n")
    assert "hunter2" not in str(error.value).partition("store.yaml")[2]
