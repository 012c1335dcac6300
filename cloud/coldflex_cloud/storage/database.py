"""Opening the database, and the writes that SQLite and PostgreSQL spell differently."""

import sqlite3
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import sqlalchemy as sa
from alembic import command
from alembic.config import Config
from alembic.util import CommandError
from sqlalchemy.dialects import postgresql, sqlite

from coldflex_shared.errors import InputError

Row = Mapping[str, Any]


def open_database(url: str | sa.URL) -> sa.Engine:
    """Connect, and bring the tables up to this release."""
    try:
        engine = _new_engine(sa.make_url(url))
    except (sa.exc.ArgumentError, ValueError):
        raise InputError("database: not a URL such as postgresql://user@host/name") from None
    config = Config()
    migrations = Path(__file__).with_name("migrations")
    config.set_main_option("script_location", str(migrations).replace("%", "%%"))
    try:
        with engine.begin() as db:
            if db.dialect.name == "sqlite":
                # The driver would run DDL outside a transaction; a crash must not leave half.
                db.exec_driver_sql("BEGIN IMMEDIATE")
            config.attributes["connection"] = db
            command.upgrade(config, "head")
    except CommandError as error:
        raise InputError(f"database {engine.url} is from a newer Coldflex ({error})") from None
    except sa.exc.DBAPIError as error:
        raise InputError(f"database {engine.url} cannot be opened: {error.orig}") from None
    return engine


def _new_engine(url: sa.URL) -> sa.Engine:
    if url.get_backend_name() != "sqlite":
        return sa.create_engine(url, pool_pre_ping=True)
    engine = sa.create_engine(url, connect_args={"timeout": 60})

    @sa.event.listens_for(engine, "connect")
    def let_readers_pass_writers(connection: sqlite3.Connection, _: object) -> None:
        connection.execute("PRAGMA journal_mode=WAL")

    return engine


def insert_new(db: sa.Connection, table: sa.Table, rows: Sequence[Row]) -> None:
    """Insert the rows whose keys are not there yet."""
    if rows:
        db.execute(_insert(db, table).on_conflict_do_nothing(), rows)


def upsert(db: sa.Connection, table: sa.Table, rows: Sequence[Row], newer: str = "") -> None:
    """Insert rows or set their given columns; with `newer`, only if that column does not fall."""
    if not rows:
        return
    statement = _insert(db, table)
    keys = table.primary_key.columns.keys()
    changes = {name: statement.excluded[name] for name in rows[0] if name not in keys}
    where = table.c[newer] <= statement.excluded[newer] if newer else None
    db.execute(statement.on_conflict_do_update(keys, set_=changes, where=where), rows)


def _insert(db: sa.Connection, table: sa.Table) -> sqlite.Insert | postgresql.Insert:
    return sqlite.insert(table) if db.dialect.name == "sqlite" else postgresql.insert(table)
