"""Opening the database, and the writes that SQLite and PostgreSQL spell differently."""

import re
import sqlite3
from collections.abc import Mapping, Sequence
from datetime import datetime
from functools import cache
from pathlib import Path
from typing import Any

import sqlalchemy as sa
from alembic import command
from alembic.config import Config
from alembic.util import CommandError
from sqlalchemy.dialects import postgresql, sqlite

from coldflex_shared.errors import InputError
from coldflex_shared.timegrid import QUARTER

Row = Mapping[str, Any]

_MANY_ROWS, _MOST_ROWS = 50, 10_000
# A failed connection has no error code, only its text.
_DOWN = re.compile("refused|timeout|closed the connection|the database system is|resolve host")
_MIGRATION_LOCK = 0xC01DF1E0
# So that a server that has vanished is noticed within half a minute.
_PATIENCE = {
    "connect_timeout": 10,
    "keepalives_idle": 10,
    "keepalives_interval": 5,
    "keepalives_count": 3,
    "tcp_user_timeout": 30_000,
}


class DatabaseDownError(InputError):
    """The server does not answer, as when it is restarting."""


def open_database(url: str | sa.URL) -> sa.Engine:
    """Connect, and bring the tables up to this release."""
    engine = new_engine(url)
    config = Config()
    migrations = Path(__file__).with_name("migrations")
    config.set_main_option("script_location", str(migrations).replace("%", "%%"))
    try:
        with engine.begin() as db:
            if db.dialect.name == "sqlite":
                # The driver would run DDL outside a transaction; a crash must not leave half.
                db.exec_driver_sql("BEGIN IMMEDIATE")
            else:
                db.execute(sa.select(sa.func.pg_advisory_xact_lock(_MIGRATION_LOCK)))
            config.attributes["connection"] = db
            command.upgrade(config, "head")
    except CommandError as error:
        problem = f"is from a newer Coldflex ({error})"
    except sa.exc.DBAPIError as error:
        problem = f"cannot be opened: {cause_of(error)}"
    else:
        return engine
    engine.dispose()
    kind = DatabaseDownError if _DOWN.search(problem) else InputError
    raise kind(f"database {describe(engine)} {problem}")


def new_engine(url: str | sa.URL, name: str = "coldflex") -> sa.Engine:
    """Touches nothing yet. PostgreSQL lists its sessions under `name`."""
    try:
        url = sa.make_url(url)
    except (sa.exc.ArgumentError, ValueError):
        raise InputError("database: not a URL such as postgresql://user@host/name") from None
    if url.get_backend_name() in ("postgresql", "postgres"):
        return sa.create_engine(
            url.set(drivername="postgresql+psycopg"),
            connect_args=_PATIENCE | {"application_name": name, "client_encoding": "utf8"},
            pool_pre_ping=True,
            hide_parameters=True,
        )
    if url.drivername != "sqlite" or url.host or url.database in (None, "", ":memory:"):
        raise InputError("database: must be postgresql://user@host/name or sqlite:///file")
    engine = sa.create_engine(url, connect_args={"timeout": 60}, hide_parameters=True)

    @sa.event.listens_for(engine, "connect")
    def let_readers_pass_writers(connection: sqlite3.Connection, _: object) -> None:
        connection.execute("PRAGMA journal_mode=WAL")

    return engine


def describe(engine: sa.Engine) -> str:
    """Its URL without a password, which may also hide in the query."""
    return str(engine.url.set(query={}))


def cause_of(error: Exception) -> str:
    """One line, without the statement."""
    return str(getattr(error, "orig", error)).strip().partition("\n")[0]


def storable(text: str) -> str:
    """PostgreSQL's text cannot hold a NUL."""
    return text.replace("\0", "\N{REPLACEMENT CHARACTER}")


def within(column: sa.Column[datetime]) -> sa.ColumnElement[bool]:
    """A condition whose times `period` supplies.

    Building a statement costs several times more than running it, so frequent ones are built once.
    """
    return sa.and_(column >= sa.bindparam("first"), column < sa.bindparam("end"))


def period(start: datetime, quarters: int) -> dict[str, datetime]:
    return {"first": start, "end": start + quarters * QUARTER}


def insert_new(db: sa.Connection, table: sa.Table, rows: Sequence[Row]) -> None:
    """Insert the rows whose keys are not there yet."""
    _insert(db, table, rows, (), "", {})


def upsert(
    db: sa.Connection, table: sa.Table, rows: Sequence[Row], newer: str = "", latest: object = None
) -> None:
    """Insert rows or set their given columns; with `newer`, only if that column does not fall.

    It may fall from beyond `latest`, where a clock that has since gone back left it.
    """
    if rows:
        keys = table.primary_key.columns.keys()
        changed = tuple(name for name in rows[0] if name not in keys)
        _insert(db, table, rows, changed, newer, {"latest": latest} if newer else {})


def _insert(
    db: sa.Connection,
    table: sa.Table,
    rows: Sequence[Row],
    changed: tuple[str, ...],
    newer: str,
    common: Row,
) -> None:
    for first in range(0, len(rows), _MOST_ROWS):
        some = rows[first : first + _MOST_ROWS]
        if db.dialect.name == "postgresql" and _suits_arrays(table, some):
            insert = postgresql.insert(table).from_select(list(some[0]), _unnested(table, some))
            db.execute(_on_conflict(insert, table, changed, newer), common)
        else:
            some = [{**row, **common} for row in some] if common else some
            db.execute(_insert_rows(db.dialect.name, table, changed, newer), some)


@cache
def _insert_rows(dialect: str, table: sa.Table, changed: tuple[str, ...], newer: str) -> sa.Insert:
    insert = sqlite.insert(table) if dialect == "sqlite" else postgresql.insert(table)
    return _on_conflict(insert, table, changed, newer)


def _on_conflict(
    insert: sqlite.Insert | postgresql.Insert, table: sa.Table, changed: tuple[str, ...], newer: str
) -> sa.Insert:
    if not changed:
        return insert.on_conflict_do_nothing()
    where = None
    if newer:
        held = table.c[newer]
        where = (held <= insert.excluded[newer]) | (held > sa.bindparam("latest", type_=held.type))
    return insert.on_conflict_do_update(
        index_elements=table.primary_key.columns.keys(),
        set_={name: insert.excluded[name] for name in changed},
        where=where,
    )


def _suits_arrays(table: sa.Table, rows: Sequence[Row]) -> bool:
    """PostgreSQL takes columns as arrays several times faster than rows, but each key only once."""
    keys = table.primary_key.columns.keys()
    return (
        len(rows) >= _MANY_ROWS
        and not any(isinstance(table.c[name].type, sa.JSON | sa.LargeBinary) for name in rows[0])
        and len({tuple(map(row.get, keys)) for row in rows}) == len(rows)
    )


def _unnested(table: sa.Table, rows: Sequence[Row]) -> sa.Select[Any]:
    arrays = []
    for name in rows[0]:
        kind, values = table.c[name].type, [row[name] for row in rows]
        if isinstance(kind, sa.Double):  # an array cannot mix int and float
            values = [None if value is None else float(value) for value in values]
        arrays.append(sa.literal(values, postgresql.ARRAY(kind, dimensions=1)))
    return sa.select(sa.func.unnest(*arrays).table_valued(*rows[0]).render_derived())


def one_line(text: str) -> str:
    """A line break could forge a log entry, and PostgreSQL refuses a NUL."""
    if text.isprintable():
        return text
    return "".join(letter if letter.isprintable() else " " for letter in text)
