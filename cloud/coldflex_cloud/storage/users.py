"""Who may use the console. Passwords and tokens are stored only as hashes."""

import hashlib
import re
import secrets
from dataclasses import dataclass
from datetime import datetime, timedelta
from functools import cache
from typing import Literal

import sqlalchemy as sa
from argon2 import PasswordHasher
from argon2.exceptions import VerificationError

from coldflex_cloud.storage.schema import UtcTime, metadata, sites
from coldflex_shared.errors import InputError

Role = Literal["operator", "read-only"]
TokenKind = Literal["api", "session"]
TOKEN_ID_LENGTH = 12
PASSWORD_LENGTHS = range(12, 201)
_NAME = re.compile(r"[a-z0-9][a-z0-9_.@-]{0,63}")
# Less memory than the library's 64 MiB, so that a burst of logins cannot crowd out the service.
_HASHER = PasswordHasher(time_cost=2, memory_cost=19 * 1024, parallelism=1)

users = sa.Table(
    "users",
    metadata,
    sa.Column("name", sa.Text, primary_key=True),
    sa.Column("role", sa.Text, nullable=False),
    sa.Column("member", sa.Text),
    sa.Column("password_hash", sa.Text),
)

tokens = sa.Table(
    "tokens",
    metadata,
    sa.Column("digest", sa.Text, primary_key=True),
    sa.Column("name", sa.Text, nullable=False),
    sa.Column("kind", sa.Text, nullable=False),
    sa.Column("created_at", UtcTime, nullable=False),
    sa.Column("expires_at", UtcTime),
)


@dataclass(frozen=True)
class User:
    name: str
    role: Role
    member: str | None = None
    """If set, the user sees this member's stores and statements, and nothing else."""


def add_user(db: sa.Connection, user: User, password: str | None) -> None:
    """Without a password the user can only use tokens."""
    check_new_user(db, user)
    hashed = None if password is None else _hash(password)
    db.execute(sa.insert(users), vars(user) | {"password_hash": hashed})


def check_new_user(db: sa.Connection, user: User) -> None:
    if not _NAME.fullmatch(user.name):
        raise InputError(f"{user.name!r} is not a user name: use up to 64 of a-z, 0-9 and _.@-")
    if db.scalar(sa.select(users.c.name).filter_by(name=user.name)):
        raise InputError(f"there is a user named {user.name} already")
    if user.member is None:
        return
    if user.role == "operator":
        raise InputError("--member: a member's user is read-only; operators see the whole fleet")
    if not db.scalar(sa.select(sites.c.site).filter_by(member=user.member).limit(1)):
        raise InputError(f"--member: no store belongs to {user.member!r}; see 'site add --member'")


def remove_user(db: sa.Connection, name: str) -> None:
    require_user(db, name)
    db.execute(sa.delete(tokens).filter_by(name=name))
    db.execute(sa.delete(users).filter_by(name=name))


def set_password(db: sa.Connection, name: str, password: str) -> None:
    """Also ends the user's sessions."""
    require_user(db, name)
    db.execute(sa.update(users).filter_by(name=name).values(password_hash=_hash(password)))
    db.execute(sa.delete(tokens).filter_by(name=name, kind="session"))


def password_is_right(db: sa.Connection, name: str, password: str) -> bool:
    """Takes as long for an unknown name, so that timing does not tell who has a login."""
    query = sa.select(users.c.password_hash).filter_by(name=name)
    hashed = db.scalar(query) if _NAME.fullmatch(name) else None
    try:
        return _HASHER.verify(hashed or _nobodys_hash(), password)
    except VerificationError:
        return False


def has_password(db: sa.Connection, name: str, password: str | None) -> bool:
    """With None: whether this user has no password at all."""
    if password is None:
        return db.scalar(sa.select(users.c.password_hash).filter_by(name=name)) is None
    return password_is_right(db, name, password)


def issue_token(
    db: sa.Connection,
    name: str,
    now: datetime,
    kind: TokenKind = "api",
    lasts: timedelta | None = None,
) -> str:
    require_user(db, name)
    db.execute(sa.delete(tokens).where(tokens.c.expires_at <= now))
    token = f"coldflex_{secrets.token_urlsafe(32)}"
    row = {"digest": _digest(token), "name": name, "kind": kind, "created_at": now}
    db.execute(sa.insert(tokens), row | {"expires_at": None if lasts is None else now + lasts})
    return token


def token_id(token: str) -> str:
    """Names a token in lists and in the audit trail without giving it away."""
    return _digest(token)[:TOKEN_ID_LENGTH]


def revoke_token(db: sa.Connection, identifier: str) -> bool:
    named = sa.func.substr(tokens.c.digest, 1, TOKEN_ID_LENGTH) == identifier
    return db.execute(sa.delete(tokens).where(named)).rowcount > 0


def holder_of(db: sa.Connection, token: str, kind: TokenKind, now: datetime) -> User | None:
    query = sa.select(users.c.name, users.c.role, users.c.member).where(
        tokens.c.name == users.c.name, tokens.c.digest == _digest(token), tokens.c.kind == kind
    )
    row = db.execute(query.where(_is_valid(now))).first()
    return None if row is None else User(*row)


def read_users(db: sa.Connection, now: datetime) -> dict[User, list[str]]:
    """Each user, with the ids of their valid API tokens."""
    query = sa.select(users.c.name, users.c.role, users.c.member).order_by(users.c.name)
    held = db.execute(sa.select(tokens).where(tokens.c.kind == "api", _is_valid(now))).all()
    return {
        User(*row): [token.digest[:TOKEN_ID_LENGTH] for token in held if token.name == row.name]
        for row in db.execute(query)
    }


def _is_valid(now: datetime) -> sa.ColumnElement[bool]:
    return sa.or_(tokens.c.expires_at.is_(None), tokens.c.expires_at > now)


def require_user(db: sa.Connection, name: str) -> None:
    if not (_NAME.fullmatch(name) and db.scalar(sa.select(users.c.name).filter_by(name=name))):
        raise InputError(f"there is no user named {name!r}; see 'user list'")


def _hash(password: str) -> str:
    if len(password) not in PASSWORD_LENGTHS or not password.isprintable():
        shortest, longest = PASSWORD_LENGTHS[0], PASSWORD_LENGTHS[-1]
        raise InputError(f"the password must have {shortest} to {longest} printable characters")
    return _HASHER.hash(password)


@cache
def _nobodys_hash() -> str:
    return _HASHER.hash(secrets.token_urlsafe(32))


def _digest(token: str) -> str:
    """A token is 256 random bits, so a fast hash is enough."""
    return hashlib.sha256(token.encode()).hexdigest()


def has_users(db: sa.Connection) -> bool:
    return db.execute(users.select().limit(1)).first() is not None
