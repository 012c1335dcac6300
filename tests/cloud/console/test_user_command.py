"""`coldflex-cloud user`."""

import json

import pytest
from typer.testing import CliRunner

from coldflex_cloud.commands.user import app
from coldflex_shared.errors import InputError
from tests.cloud.console.office import PASSWORD

pytestmark = pytest.mark.sqlite_only


@pytest.fixture
def user(office, tmp_path):
    config = tmp_path / "cloud.yaml"
    config.write_text(f"data_dir: {office.rig.config.data_dir}\nprices: {{synthetic_seed: 1}}\n")

    def run(*words, typed=PASSWORD):
        words = [*words, "--config", str(config)]
        return CliRunner().invoke(app, words, input=f"{typed}\n", catch_exceptions=False).stdout

    return run


def test_a_user_from_adding_to_removal(office, user):
    user("add", "Ann", "--role", "operator", "--password-stdin")
    assert office.log_in("ann").status_code == 303
    user("password", "ann", "--password-stdin", typed="another long password")
    assert office.client.get("/").status_code == 303
    assert office.log_in("ann").status_code == 401
    assert office.log_in("ann", "another long password").status_code == 303

    office.tokens["first"] = user("token", "ann").strip()
    (listed,) = [one for one in json.loads(user("list", "--json")) if one["name"] == "ann"]
    office.tokens["second"] = user("token", "ann").strip()
    user("revoke", *listed["tokens"])
    assert [office.get("/", name).status_code for name in ("first", "second")] == [401, 200]
    user("remove", "ann")
    assert (office.get("/", "second").status_code, office.client.get("/").status_code) == (401, 303)
    trail = office.api("/audit")
    assert trail["total"] == 6 and office.tokens["first"] not in str(trail)


def test_mistakes_are_named_and_add_nobody(user):
    before = user("list")
    mistakes = {
        ("add", "ann"): "use --password-stdin",
        ("add", "ann", "--password-stdin"): "12 to 200",
        ("add", "op", "--token-only"): "already",
        ("add", "a b", "--token-only"): "not a user name",
        ("add", "ann", "--token-only", "--member", "Vest"): "no store belongs to 'Vest'",
        ("add", "ann", "--member", "Nord", "--role", "operator"): "read-only",
        ("token", "ann"): "no user named 'ann'",
        ("revoke", "0123456789ab"): "no token",
    }
    for words, cause in mistakes.items():
        with pytest.raises(InputError, match=cause):
            user(*words, typed="short")
    assert user("list") == before


def test_adding_a_user_again_passes_only_if_nothing_would_change(user):
    password = "correct horse battery"
    user("add", "ann", "--password-stdin", typed=password)
    user("add", "robot", "--token-only")
    assert "is there already" in user("add", "ann", "--password-stdin", typed=password)
    assert "is there already" in user("add", "robot", "--token-only")
    for words, typed in (
        (("ann", "--password-stdin"), "another long password"),
        (("ann", "--password-stdin", "--role", "operator"), password),
        (("ann", "--token-only"), ""),
        (("robot", "--password-stdin"), password),
    ):
        with pytest.raises(InputError, match="there is a user named"):
            user("add", *words, typed=typed)
