"""`user`: logins and tokens for the console and its API."""

import json
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from datetime import timedelta
from enum import StrEnum
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from coldflex_cloud.commands.options import ConfigOption, JsonOption
from coldflex_shared.clock import SystemClock
from coldflex_shared.errors import InputError
from coldflex_shared.program import new_app

if TYPE_CHECKING:
    import sqlalchemy as sa

app = new_app("Logins and tokens for the console and its API.")
Name = Annotated[str, typer.Argument(metavar="NAME", parser=lambda name: name.strip().lower())]
FromStdin = Annotated[
    bool, typer.Option("--password-stdin", help="Read the password from standard input.")
]


class RoleChoice(StrEnum):
    OPERATOR = "operator"
    READ_ONLY = "read-only"


@app.command()
def add(
    name: Name,
    role: Annotated[
        RoleChoice, typer.Option(help="An operator can also pause and acknowledge.")
    ] = RoleChoice.READ_ONLY,
    member: Annotated[str | None, typer.Option(help="Show only this member's stores.")] = None,
    from_stdin: FromStdin = False,
    token_only: Annotated[
        bool, typer.Option("--token-only", help="No password: for a program.")
    ] = False,
    config: ConfigOption = Path("cloud.yaml"),
) -> None:
    """Add a user, asking for a password."""
    from coldflex_cloud.storage.users import (
        User,
        add_user,
        check_new_user,
        has_password,
        read_users,
    )

    user = User(name, role.value, member)
    described = f"{name} ({role}{f', for {member}' if member else ''})"
    with _audited(config) as (db, note):
        is_known = user in read_users(db, SystemClock().now())
        if not is_known:
            check_new_user(db, user)
        chosen = None if token_only else _password(from_stdin)
        if is_known and has_password(db, name, chosen):
            print(f"{described} is there already.")
            return
        add_user(db, user, chosen)
        note("added a user", described)
    print(f"Added {described}.")


@app.command()
def remove(name: Name, config: ConfigOption = Path("cloud.yaml")) -> None:
    """Remove a user. Their sessions and tokens stop working at once."""
    from coldflex_cloud.storage.users import remove_user

    with _audited(config) as (db, note):
        remove_user(db, name)
        note("removed a user", name)
    print(f"Removed {name}.")


@app.command()
def password(
    name: Name, from_stdin: FromStdin = False, config: ConfigOption = Path("cloud.yaml")
) -> None:
    """Set a new password, and log the user out everywhere."""
    from coldflex_cloud.storage.users import require_user, set_password

    with _audited(config) as (db, note):
        require_user(db, name)
        set_password(db, name, _password(from_stdin))
        note("set a password", name)
    print(f"Set the password of {name}.")


@app.command()
def token(
    name: Name,
    days: Annotated[int | None, typer.Option(min=1, max=3650, help="Default: no end.")] = None,
    config: ConfigOption = Path("cloud.yaml"),
) -> None:
    """Print a new API token with the user's rights. It cannot be shown again."""
    from coldflex_cloud.storage.users import issue_token, token_id

    lasts = None if days is None else timedelta(days=days)
    with _audited(config) as (db, note):
        secret = issue_token(db, name, SystemClock().now(), lasts=lasts)
        note("issued a token", f"{token_id(secret)} for {name}")
    print(secret)
    print(f"To revoke it: coldflex-cloud user revoke {token_id(secret)}", file=sys.stderr)


@app.command()
def revoke(
    identifier: Annotated[str, typer.Argument(metavar="TOKEN_ID")],
    config: ConfigOption = Path("cloud.yaml"),
) -> None:
    """Revoke a token, by the id that 'user list' shows."""
    from coldflex_cloud.storage.users import revoke_token

    with _audited(config) as (db, note):
        if not (identifier.isalnum() and revoke_token(db, identifier)):
            raise InputError("there is no token with that id; see 'user list'")
        note("revoked a token", identifier)
    print(f"Revoked {identifier}.")


@app.command("list")
def list_users(config: ConfigOption = Path("cloud.yaml"), as_json: JsonOption = False) -> None:
    """The users, and the ids of their tokens."""
    from coldflex_cloud.storage.users import read_users

    with _audited(config) as (db, _):
        known = read_users(db, SystemClock().now())
    if as_json:
        print(json.dumps([vars(user) | {"tokens": ids} for user, ids in known.items()], indent=2))
        return
    for user, ids in known.items():
        sees = user.member or "the whole fleet"
        print(f"{user.name}: {user.role}, sees {sees}; tokens: {', '.join(ids) or 'none'}")
    if not known:
        print("There are no users. Add one with: coldflex-cloud user add NAME --role operator")


def _password(from_stdin: bool) -> str:
    """Never an option: that would show in the list of processes and in the shell's history."""
    if from_stdin:
        return sys.stdin.readline().rstrip("\r\n")
    if not sys.stdin.isatty():
        raise InputError("there is no terminal to ask for a password; use --password-stdin")
    return str(typer.prompt("Password", hide_input=True, confirmation_prompt=True))


@contextmanager
def _audited(config: Path) -> Iterator[tuple["sa.Connection", Callable[[str, str], None]]]:
    from coldflex_cloud.config import CloudConfig
    from coldflex_cloud.installation import database_of
    from coldflex_cloud.storage.audit import record
    from coldflex_shared.config import load_settings

    engine = database_of(load_settings(config, CloudConfig))
    try:
        with engine.begin() as db:

            def note(action: str, detail: str) -> None:
                record(db, SystemClock().now(), "command line", action, detail)

            yield db, note
    finally:
        engine.dispose()
