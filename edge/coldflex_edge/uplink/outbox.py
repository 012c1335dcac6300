"""Telemetry that the cloud has not yet stored: on disk, or in memory while the disk fails."""

import logging
import uuid
import zlib
from collections.abc import Container
from itertools import islice
from pathlib import Path

from coldflex_edge.state.database import Database
from coldflex_shared.messages import Receipt, Telemetry

log = logging.getLogger(__name__)

Key = tuple[str, int]
"""A sample's stream and sequence number."""

_IN_MEMORY_LIMIT = 10_000
_TABLE = "samples (stream TEXT, sequence INTEGER, body BLOB, UNIQUE (stream, sequence))"
_ONE = "WHERE stream = ? AND sequence = ?"


class Outbox:
    """Each opening starts a new stream, so no power cut or full disk can make a number repeat.

    With no `path`, as in a simulation, the samples are simply kept.
    """

    def __init__(self, path: Path | None, capacity: int, *, durable: bool) -> None:
        self.stream = uuid.uuid4().hex[:16]
        self.next_sequence = 0
        self.dropped = 0
        self._capacity = capacity
        self._held: dict[Key, Telemetry | None] = {}
        self._database = None if path is None else Database(path, _TABLE, durable=durable)
        if self._database is not None:
            stored = self._database.read("SELECT stream, sequence FROM samples ORDER BY rowid")
            self._held = dict.fromkeys(stored)
        self._unwritten: dict[Key, bytes] = {}
        self._undeleted: list[Key] = []

    def __len__(self) -> int:
        return len(self._held)

    def put(self, sample: Telemetry) -> None:
        key = (sample.stream, sample.sequence)
        self.next_sequence = sample.sequence + 1
        self._held[key] = None if self._database else sample
        if self._database:
            self._unwritten[key] = zlib.compress(sample.model_dump_json().encode(), 1)
        while len(self._held) > self._capacity:
            self._drop(next(iter(self._held)))
        self._flush()
        if len(self._unwritten) > _IN_MEMORY_LIMIT:
            self._drop(next(iter(self._unwritten)))

    def oldest(self, count: int, skipping: Container[Key]) -> list[Telemetry]:
        samples = []
        for key in list(islice((key for key in self._held if key not in skipping), count)):
            try:
                samples.append(self._held[key] or self._read(key))
            except (zlib.error, ValueError):
                # While the disk fails, it may yet be readable later.
                if not (self._database and self._database.failing):
                    self._drop(key)
        return samples

    def release(self, receipt: Receipt) -> list[Key]:
        """Forget what the cloud has stored, and say which samples those were."""
        keys = [
            (stream, sequence)
            for stream, sequence in self._held
            if stream == receipt.stream
            and any(first <= sequence <= last for first, last in receipt.ranges)
        ]
        for key in keys:
            self._forget(key)
        return keys

    def close(self) -> None:
        self._flush()
        if self._database:
            self._database.close()

    def _read(self, key: Key) -> Telemetry:
        body = self._unwritten.get(key, b"")
        if not body and self._database:
            rows = self._database.read(f"SELECT body FROM samples {_ONE}", key)
            body = bytes(rows[0][0]) if rows else b""
        return Telemetry.model_validate_json(zlib.decompress(body))

    def _drop(self, key: Key) -> None:
        if self.dropped % 1000 == 0:
            log.error("the outbox is losing telemetry", extra={"lost": self.dropped + 1})
        self.dropped += 1
        self._forget(key)

    def _forget(self, key: Key) -> None:
        del self._held[key]
        if self._database and self._unwritten.pop(key, None) is None:
            self._undeleted.append(key)

    def _flush(self) -> None:
        new_rows = ((*key, body) for key, body in self._unwritten.items())
        if self._database and self._database.write(
            {
                f"DELETE FROM samples {_ONE}": self._undeleted,
                "REPLACE INTO samples VALUES (?, ?, ?)": new_rows,
            }
        ):
            self._unwritten.clear()
            self._undeleted.clear()
