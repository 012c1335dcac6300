"""A versioned SQLite file that may be full, damaged or read-only without stopping the gateway."""

import logging
import sqlite3
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any

from coldflex_shared.errors import InputError

log = logging.getLogger(__name__)

VERSION = 1
_DAMAGE = (sqlite3.SQLITE_CORRUPT, sqlite3.SQLITE_NOTADB)


class Database:
    """`table` is the one table's definition. Without `durable`, nothing waits for the disk."""

    def __init__(self, path: Path, table: str, *, durable: bool) -> None:
        self.path = path
        self.was_damaged = False
        self._table = table
        self._durable = durable
        self.failing = False
        self._connection: sqlite3.Connection | None = None
        self.write({})

    def read(self, query: str, parameters: Sequence[Any] = ()) -> list[Any]:
        """The rows, or none if the file cannot be read."""
        try:
            return self._connected().execute(query, parameters).fetchall()
        except sqlite3.Error as error:
            self._note(error)
            return []

    def write(self, rows_by_statement: Mapping[str, Iterable[Sequence[Any]]]) -> bool:
        """Run the statements as one transaction. False, with nothing changed, if that fails."""
        try:
            with self._connected() as connection:
                for statement, rows in rows_by_statement.items():
                    connection.executemany(statement, rows)
        except sqlite3.Error as error:
            self._note(error)
            return False
        if self.failing:
            log.info("saving works again", extra={"file": str(self.path)})
        self.failing = False
        return True

    def close(self) -> None:
        if self._connection is not None:
            self._connection.close()
            self._connection = None

    def _connected(self) -> sqlite3.Connection:
        if self._connection is None:
            connection = sqlite3.connect(self.path)
            try:
                self._prepare(connection)
            except (sqlite3.Error, InputError):
                connection.close()
                raise
            self._connection = connection
        return self._connection

    def _prepare(self, connection: sqlite3.Connection) -> None:
        (version,) = connection.execute("PRAGMA user_version").fetchone()
        if version > VERSION:
            raise InputError(f"{self.path}: written by a newer Coldflex (version {version})")
        connection.execute(f"PRAGMA synchronous = {'FULL' if self._durable else 'OFF'}")
        connection.execute(f"PRAGMA journal_mode = {'TRUNCATE' if self._durable else 'MEMORY'}")
        if version == 0:
            connection.executescript(
                f"BEGIN; CREATE TABLE {self._table}; PRAGMA user_version = {VERSION}; COMMIT"
            )

    def _note(self, error: sqlite3.Error) -> None:
        if not self.failing:
            log.error(
                "cannot use a state file", extra={"file": str(self.path), "cause": str(error)}
            )
        self.failing = True
        # Text that is no longer UTF-8 fails in Python, which gives the error no code.
        if getattr(error, "sqlite_errorcode", 0) & 0xFF in _DAMAGE:
            self._set_aside()

    def _set_aside(self) -> None:
        self.close()
        self.was_damaged = True
        try:
            kept = self.path.replace(self.path.with_suffix(".damaged"))
        except OSError:
            return
        log.error("set a damaged file aside and started a new one", extra={"file": str(kept)})
