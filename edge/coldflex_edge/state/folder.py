"""The state folder: one gateway's lock, its named documents and the store's opt-out."""

import contextlib
import fcntl
import json
import logging
import os
from collections.abc import Callable
from pathlib import Path
from typing import Any, Protocol

from coldflex_edge.state.database import Database
from coldflex_shared.errors import InputError

log = logging.getLogger(__name__)

_PAUSED = "paused"
_UP_TO_DATE = "up-to-date"


class Documents(Protocol):
    """Named documents that outlive a restart."""

    def restore(self, name: str, load: Callable[[Any], None]) -> bool: ...

    def save(self, **documents: Any) -> bool: ...


class StateFolder:
    """`stale` says that the last run may have done things that it could not save.

    A marker file tells: removing a file is the one thing that still works on a full disk.
    """

    def __init__(self, path: Path, *, durable: bool) -> None:
        self.path = path
        self._lock: int | None = _lock(path)
        self._marked = (path / _UP_TO_DATE).exists()
        self._database = Database(
            path / "state.db", "documents (name TEXT PRIMARY KEY, json TEXT)", durable=durable
        )
        self._saved = dict(self._database.read("SELECT name, json FROM documents"))
        if not self._saved and self._is_unreadable():
            self.close()
            # To go on would be to take the gateway's last setpoints for the store's own.
            raise InputError(f"{self._database.path}: cannot be read; check its owner and the disk")
        self._unsaved: dict[str, str] = {}
        lagged = bool(self._saved) and not (self._marked and os.access(path, os.W_OK))
        self.stale = lagged or self._database.was_damaged

    @property
    def paused(self) -> bool:
        return (self.path / _PAUSED).exists()

    def restore(self, name: str, load: Callable[[Any], None]) -> bool:
        """Hand `load` the document as last saved, if any. False if it was there but unusable."""
        try:
            if name in self._saved:
                load(json.loads(self._saved[name]))
        except (ValueError, KeyError, TypeError) as error:
            log.error("ignored unusable saved state", extra={"part": name, "cause": str(error)})
            return False
        return True

    def save(self, **documents: Any) -> bool:
        """Save all or nothing. What fails is tried again with the next call."""
        for name, document in documents.items():
            text = json.dumps(document)
            if name in self._unsaved or text != self._saved.get(name):
                self._unsaved[name] = text
        if not self._unsaved:
            return True
        # Unchanged documents go along only if the file had to be started afresh.
        rows = self._saved | self._unsaved if self._database.was_damaged else self._unsaved
        done = self._database.write({"REPLACE INTO documents VALUES (?, ?)": rows.items()})
        if done:
            self._saved |= self._unsaved
            self._unsaved.clear()
        self._mark(done)
        return done

    def close(self) -> None:
        self._database.close()
        if self._lock is not None:
            os.close(self._lock)
            self._lock = None

    def _is_unreadable(self) -> bool:
        file = self._database.path
        has_content = file.exists() and file.stat().st_size > 0
        return has_content and self._database.failing and not self._database.was_damaged

    def _mark(self, up_to_date: bool) -> None:
        if up_to_date == self._marked:
            return
        marker = self.path / _UP_TO_DATE
        with contextlib.suppress(OSError):
            if up_to_date:
                marker.touch()
            else:
                marker.unlink(missing_ok=True)
            self._marked = up_to_date


def set_paused(path: Path, paused: bool) -> None:
    """Opt the store out or in again. A running gateway sees it in its next cycle."""
    if not path.is_dir():
        raise InputError(f"{path}: no gateway has run with this state folder")
    if paused:
        (path / _PAUSED).touch()
    else:
        (path / _PAUSED).unlink(missing_ok=True)


def _lock(path: Path) -> int:
    path.mkdir(parents=True, exist_ok=True)
    descriptor = os.open(path, os.O_RDONLY)
    try:
        fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except BlockingIOError:
        os.close(descriptor)
        raise InputError(f"{path}: another gateway is running with this state folder") from None
    return descriptor


def is_in_use(path: Path) -> bool:
    """Whether a gateway is running with this state folder."""
    with contextlib.ExitStack() as stack:
        try:
            descriptor = os.open(path, os.O_RDONLY)
            stack.callback(os.close, descriptor)
            fcntl.flock(descriptor, fcntl.LOCK_SH | fcntl.LOCK_NB)
        except OSError as error:
            return isinstance(error, BlockingIOError)
    return False
