"""The manual agrees with the code, and with itself."""

import re

import pytest

from coldflex_edge.devices.profile import load_profile
from tests.docs.pages import PAGES, ROOT, anchors, blocks, links, prose
from tests.docs.reference import PROGRAMS, commands_of, generate

SOURCE_FOLDERS = ("benchmarks", "cloud", "docker", "edge", "examples", "shared", "sim_hardware")


@pytest.fixture(scope="module")
def commands():
    return {name: one for program in PROGRAMS for name, one in commands_of(program).items()}


def test_the_generated_pages_are_current():
    stale = [path.name for path, text in generate().items() if path.read_text("utf-8") != text]
    assert stale == [], "run: python -m tests.docs.reference"


def test_every_setting_says_what_it_means():
    page = (ROOT / "docs/reference/settings.md").read_text("utf-8")
    keys = re.findall(r"^\|`(\S+)`.*\|(.*)\|$", page, re.M)
    sections = {key.rpartition(".")[0] for key, _ in keys} | {"version"}
    assert len(keys) > 100
    assert [key for key, meaning in keys if not meaning and key not in sections] == []


def test_every_option_has_a_help_text(commands):
    options = [(name, p) for name, command in commands.items() for p in command.params]
    assert [(name, p.name) for name, p in options if p.opts[0][0] == "-" and not p.help] == []


def test_every_link_leads_to_a_file_and_a_heading():
    broken = []
    for page in PAGES:
        for link in links(page):
            path, _, anchor = link.partition("#")
            target = page.parent / path if path else page
            if not target.exists() or (anchor and anchor not in anchors(target)):
                broken.append(f"{page.name}: {link}")
    assert broken == []


def test_every_page_is_linked_from_another():
    linked = {
        (page.parent / to.partition("#")[0]).resolve() for page in PAGES for to in links(page)
    }
    assert [page.name for page in PAGES[1:] if page.resolve() not in linked] == []


def test_the_source_names_only_pages_that_exist():
    files = [path for folder in SOURCE_FOLDERS for path in (ROOT / folder).rglob("*.*")]
    texts = [path.read_text("utf-8") for path in files if path.suffix in (".py", ".yaml", ".html")]
    named = {page for text in texts for page in re.findall(r"docs/[\w/-]+\.md", text)}
    assert named
    assert [page for page in named if not (ROOT / page).exists()] == []


def test_every_command_and_option_that_is_shown_exists(commands):
    """Also in the text, and in the blocks that cannot be run here."""
    unknown = []
    for page in PAGES:
        lines = [line for block in blocks(page, "sh") for line in block.lines]
        for line in lines + re.findall(r"`([^`]+)`", prose(page)):
            if not (shown := re.search(rf"(?:{'|'.join(PROGRAMS)}) [a-z][^)]*", line)):
                continue
            words = shown[0].split()
            command = commands.get(" ".join(words[:3])) or commands.get(" ".join(words[:2]))
            known = command and [o for p in command.params for o in (*p.opts, *p.secondary_opts)]
            if not command or any(w.startswith("--") and w not in known for w in words):
                unknown.append(f"{page.name}: {line}")
    assert unknown == []


def test_the_example_profile_loads(tmp_path):
    (example,) = blocks(ROOT / "docs/reference/devices.md", "yaml")
    (tmp_path / "example.yaml").write_text(example.text, "utf-8")
    assert load_profile(str(tmp_path / "example.yaml")).evidence == "own"


def test_the_python_example_shows_a_store_and_its_baseline(capsys):
    (example,) = [
        block
        for block in blocks(ROOT / "docs/test-without-hardware.md", "python")
        if "honest_baselines" in block.text
    ]
    exec(example.text, {})
    assert "food_c" in capsys.readouterr().out
