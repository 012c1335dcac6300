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
    """Each opening starts a new stream, so no power cut or full disk can make a number repeat."""

    def __init__(self, path: Path, capacity: int, *, durable: bool) -> None:
        self.stream = uuid.uuid4().hex[:16]
        self.next_sequence = 0
        self.dropped = 0
        self._capacity = capacity
        self._database = Database(path, _TABLE, durable=durable)
        stored = self._database.read("SELECT stream, sequence FROM samples ORDER BY rowid")
        self._held: dict[Key, None] = dict.fromkeys(stored)
        self._unwritten: dict[Key, bytes] = {}
        self._undeleted: list[Key] = []

    def __len__(self) -> int:
        return len(self._held)

    def put(self, sample: Telemetry) -> None:
        key = (sample.stream, sample.sequence)
        self.next_sequence = sample.sequence + 1
        self._held[key] = None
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
                samples.append(Telemetry.model_validate_json(zlib.decompress(self._body(key))))
            except (zlib.error, ValueError):
                if not self._database.failing:  # otherwise it may be readable later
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
        self._database.close()

    def _body(self, key: Key) -> bytes:
        if key in self._unwritten:
            return self._unwritten[key]
        rows = self._database.read(f"SELECT body FROM samples {_ONE}", key)
        return bytes(rows[0][0]) if rows else b""

    def _drop(self, key: Key) -> None:
        if self.dropped % 1000 == 0:
            log.error("the outbox is losing telemetry", extra={"lost": self.dropped + 1})
        self.dropped += 1
        self._forget(key)

    def _forget(self, key: Key) -> None:
        del self._held[key]
        if self._unwritten.pop(key, None) is None:
            self._undeleted.append(key)

    def _flush(self) -> None:
        new_rows = ((*key, body) for key, body in self._unwritten.items())
        if self._database.write(
            {
                f"DELETE FROM samples {_ONE}": self._undeleted,
                "REPLACE INTO samples VALUES (?, ?, ?)": new_rows,
            }
        ):
            self._unwritten.clear()
            self._undeleted.clear()
