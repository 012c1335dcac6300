"""Exchanging TSO documents through folders, as an ECP endpoint does.

A document is written as a hidden file, flushed to disk, recorded as staged, and then renamed. A
retry after a crash therefore neither loses nor repeats it, even if the other end has taken it.

Incoming files are taken oldest document first. One that cannot be read is left until it has been
unchanged for 10 seconds, as its writer may be unfinished. One process owns each end.
"""

import hashlib
import os
import re
import shutil
import time
from dataclasses import dataclass
from itertools import count
from pathlib import Path

from coldflex_cloud.markets.cim.documents import (
    KINDS,
    Document,
    Writable,
    load_document,
    write_document,
)
from coldflex_shared.errors import InputError

_MAX_STEM_BYTES = 200


@dataclass(frozen=True)
class Letter:
    """A file in the inbox: its document, or why it cannot be read."""

    path: Path
    document: Document | None
    problem: str = ""


@dataclass(frozen=True)
class Mailbox:
    """One process's end of the exchange; the other end swaps inbox and outbox.

    `archive` is this end's alone, and gets sent/, processed/ and rejected/.
    """

    inbox: Path
    outbox: Path
    archive: Path
    patience_s: float = 10.0
    """How long after its last change an unreadable file may still be being written."""

    def stage(self, name: str, content: bytes) -> None:
        """Put a file on disk, hidden from the other end. An earlier staging is overwritten."""
        _write_durably(_draft(self.outbox, name), content)

    def is_staged(self, name: str) -> bool:
        return _draft(self.outbox, name).exists()

    def discard(self, name: str) -> None:
        if self.is_staged(name):
            _draft(self.outbox, name).unlink()

    def release(self, name: str) -> None:
        """Hand over a staged file in one step. Repeating this does nothing."""
        if self.is_staged(name):
            _move_durably(_draft(self.outbox, name), self.outbox / name)

    def send(self, document: Writable) -> Document:
        """Publish a document once, however often this is called and wherever it is interrupted.

        The copy in sent/ records that staging is complete, so that a retry only releases.
        Returns the document that was first sent under this id.
        """
        name, sent = file_name(document), self.archive / "sent"
        if not (sent / name).exists():
            content = write_document(document)
            self.stage(name, content)
            _write_durably(_draft(sent, name), content)
            _move_durably(_draft(sent, name), sent / name)
        self.release(name)
        return load_document(sent / name)

    def receive(self) -> list[Letter]:
        """What is waiting: unreadable files first, then documents from the oldest.

        Each stays in the inbox until it is passed to `processed` or `reject`.
        """
        self.inbox.mkdir(parents=True, exist_ok=True)
        unreadable, documents = [], []
        for path in sorted(self.inbox.iterdir()):
            if _is_delivered(path):
                try:
                    documents.append((path, load_document(path)))
                except InputError as error:
                    if self._has_settled(path):
                        unreadable.append(Letter(path, None, str(error)))
        documents.sort(key=lambda found: found[1].header.created)
        return unreadable + [Letter(*found) for found in documents]

    def finished_files(self) -> list[Path]:
        """Of any kind, the oldest first. Half a table may read well, so each must lie still."""
        self.inbox.mkdir(parents=True, exist_ok=True)
        paths = [p for p in self.inbox.iterdir() if _is_visible(p) and self._has_settled(p)]
        return sorted(paths, key=lambda path: (path.stat().st_mtime_ns, path.name))

    def processed(self, letter: Letter) -> Path:
        target = _free_path(self.archive / "processed", letter.path)
        _move_durably(letter.path, target)
        return target

    def reject(self, letter: Letter, why: str) -> Path:
        """The reason is kept beside the file."""
        target = _free_path(self.archive / "rejected", letter.path)
        note = f"{why}\n".encode(errors="backslashreplace")
        _write_durably(target.with_name(f"{target.name}.txt"), note)
        _move_durably(letter.path, target)
        return target

    def _has_settled(self, path: Path) -> bool:
        try:
            return abs(time.time() - path.stat().st_mtime) >= self.patience_s
        except FileNotFoundError:
            return False


def _is_delivered(path: Path) -> bool:
    return path.suffix.lower() == ".xml" and _is_visible(path)


def _is_visible(path: Path) -> bool:
    return not path.name.startswith((".", "~$")) and path.is_file() and not path.is_symlink()


def _draft(folder: Path, name: str) -> Path:
    if Path(name).name != name:
        raise ValueError(f"{name!r} is not a plain file name")
    return folder / f".{name}.part"


def file_name(document: Writable) -> str:
    return file_name_of(type(document), document.header.mrid)


def file_name_of(kind: type[Document], mrid: str) -> str:
    if not re.fullmatch(r"[0-9A-Za-z-]{1,60}", mrid):
        mrid = hashlib.sha256(mrid.encode()).hexdigest()
    return f"{KINDS[kind]}_{mrid}.xml"


def _free_path(folder: Path, source: Path) -> Path:
    # Shortened, so that a number and the note's suffix still fit in a file name.
    stem = os.fsencode(source.stem)[:_MAX_STEM_BYTES].decode(errors="ignore")
    paths = (folder / f"{stem}{f'.{n}' if n else ''}{source.suffix}" for n in count())
    return next(path for path in paths if not path.exists())


def _write_durably(path: Path, content: bytes) -> None:
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_bytes(content)
    _sync(path, path.parent)


def _move_durably(source: Path, target: Path) -> None:
    target.parent.mkdir(parents=True, exist_ok=True)
    if source.parent.stat().st_dev == target.parent.stat().st_dev:
        source.replace(target)
    else:
        shutil.copyfile(source, target)
        _sync(target, target.parent)
        source.unlink()
    _sync(target.parent, source.parent)


def _sync(*paths: Path) -> None:
    for path in dict.fromkeys(paths):
        descriptor = os.open(path, os.O_RDONLY)
        try:
            os.fsync(descriptor)
        finally:
            os.close(descriptor)
