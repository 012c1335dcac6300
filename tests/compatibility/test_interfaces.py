"""A program written against a release keeps working."""

from pathlib import Path

import pytest

from coldflex_shared.topics import TOPICS
from tests.compatibility.surface import PARTS, REQUIRED

RELEASES = sorted(Path(__file__).with_name("releases").iterdir())
pytestmark = pytest.mark.parametrize("release", RELEASES, ids=lambda path: path.name)


def facts(release, part):
    return set((release / "facts" / f"{part}.txt").read_text().splitlines())


@pytest.mark.parametrize("part", PARTS)
def test_nothing_is_taken_away_and_nothing_more_is_required(release, part):
    then, now = facts(release, part), set(PARTS[part]())
    assert sorted(fact for fact in then - now if not fact.endswith(REQUIRED)) == []
    demands = (fact.removesuffix(REQUIRED) for fact in now - then if fact.endswith(REQUIRED))
    assert sorted(name for name in demands if name.rpartition(" ")[0] in then) == []


def test_a_released_gateway_understands_what_the_cloud_sends(release):
    """It needs every field that it needed, and knows no new value for any of them."""
    sent = tuple(f"{topic.message.__name__} " for topic in TOPICS if topic.sender == "cloud")
    then = {fact for fact in facts(release, "mqtt") if fact.startswith(sent)}
    now = set(PARTS["mqtt"]())
    assert sorted(then - now) == []
    widened = (fact for fact in now - then if " may be " in fact)
    assert sorted(fact for fact in widened if fact.partition(" may be ")[0] in then) == []
