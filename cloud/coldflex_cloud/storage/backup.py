"""A consistent copy of the database in one file, by each database's own means."""

import os
import shutil
import sqlite3
import subprocess
from collections.abc import Iterator
from contextlib import closing, contextmanager
from pathlib import Path

import sqlalchemy as sa
from psycopg.conninfo import make_conninfo

from coldflex_cloud.storage.database import cause_of, describe, new_engine
from coldflex_shared.errors import InputError

_SIGNATURES = {"sqlite": b"SQLite format 3\0", "postgresql": b"PGDMP"}


def back_up(url: str | sa.URL, target: Path) -> None:
    engine = new_engine(url)
    if target.exists():
        raise InputError(f"{target}: exists already; a backup never overwrites")
    if "alembic_version" not in _tables(engine):
        raise InputError(f"database {describe(engine)} holds nothing of Coldflex to back up")
    with _whole_or_not_at_all(target) as draft:
        if engine.name == "sqlite":
            _copy_sqlite(Path(str(engine.url.database)), draft)
        else:
            _run_client("pg_dump", engine.url, "--format=custom", f"--file={draft}")


def restore_from(source: Path, url: str | sa.URL) -> None:
    engine = new_engine(url)
    with source.open("rb") as file:
        if not file.read(16).startswith(_SIGNATURES[engine.name]):
            raise InputError(f"{source}: not a backup of a {engine.name} database")
    if _tables(engine):
        raise InputError(
            f"database {describe(engine)} is not empty; move it aside or name a new one"
        )
    if engine.name == "postgresql":
        options = "--single-transaction", "--no-owner", "--no-privileges"
        _run_client("pg_restore", engine.url, *options, str(source.absolute()))
        return
    target = Path(str(engine.url.database))
    target.parent.mkdir(parents=True, exist_ok=True)
    with _whole_or_not_at_all(target) as draft:
        _copy_sqlite(source, draft)
        # SQLite would replay the log of a lost database into the restored one.
        for suffix in ("-wal", "-shm"):
            if (stale := Path(f"{target}{suffix}")).exists():
                stale.replace(f"{stale}.before-restore")


def _tables(engine: sa.Engine) -> list[str]:
    if engine.name == "sqlite" and not Path(str(engine.url.database)).exists():
        return []
    try:
        return sa.inspect(engine).get_table_names()
    except sa.exc.DBAPIError as error:
        problem = f"database {describe(engine)} cannot be opened: {cause_of(error)}"
        raise InputError(problem) from None
    finally:
        engine.dispose()


@contextmanager
def _whole_or_not_at_all(target: Path) -> Iterator[Path]:
    draft = target.with_name(f".{target.name}.part")
    draft.unlink(missing_ok=True)
    draft.touch(mode=0o600)
    try:
        yield draft
        with draft.open("rb") as file:
            os.fsync(file.fileno())
        draft.replace(target)
    finally:
        draft.unlink(missing_ok=True)


def _copy_sqlite(source: Path, target: Path) -> None:
    try:
        with closing(sqlite3.connect(source)) as old, closing(sqlite3.connect(target)) as new:
            old.backup(new)
            new.execute("PRAGMA journal_mode=DELETE")
            new.execute("SELECT version_num FROM alembic_version")
            (verdict,) = new.execute("PRAGMA quick_check").fetchone()
    except sqlite3.Error as error:
        verdict = str(error)
    if verdict != "ok":
        raise InputError(f"{source}: cannot be copied as a Coldflex database: {verdict}")


def _run_client(program: str, url: sa.URL, *arguments: str) -> None:
    if shutil.which(program) is None:
        raise InputError(f"{program} is not installed; it comes with PostgreSQL's client programs")
    settings = url.translate_connect_args(username="user", database="dbname")
    settings.update(url.query)
    # Through the environment, since anyone on the machine can read a command line.
    password = settings.pop("password", None)
    environment = os.environ | ({"PGPASSWORD": password} if password else {})
    command = [program, "--no-password", f"--dbname={make_conninfo(**settings)}", *arguments]
    done = subprocess.run(command, env=environment, capture_output=True, text=True, check=False)
    if done.returncode:
        raise InputError(f"{program} failed: {' '.join(done.stderr.split())[:500]}")
