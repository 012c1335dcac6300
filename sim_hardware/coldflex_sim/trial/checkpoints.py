"""Each run's latest snapshot or its outcome on disk, so that a trial goes on where it stopped."""

import fcntl
import hashlib
import os
import pickle
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache
from importlib import import_module
from importlib.metadata import version
from pathlib import Path
from typing import Any

from coldflex_shared.errors import InputError

_LIBRARIES = ("cloudpickle", "highspy", "numpy", "pydantic", "scipy")
_DIGEST_BYTES = hashlib.sha256().digest_size


def fingerprint(modules: tuple[str, ...], *inputs: object) -> str:
    """Changes with the source of these modules or packages, the libraries, or an input's repr."""
    digest = hashlib.sha256(_code_digest(modules))
    for part in inputs:
        digest.update(part if isinstance(part, bytes) else repr(part).encode())
    return digest.hexdigest()[:16]


@cache
def _code_digest(modules: tuple[str, ...]) -> bytes:
    digest = hashlib.sha256(repr([sys.version_info[:2], *map(version, _LIBRARIES)]).encode())
    for name in modules:
        source = Path(str(import_module(name).__file__))
        is_package = source.name == "__init__.py"
        for file in sorted(source.parent.rglob("*.py")) if is_package else [source]:
            digest.update(file.read_bytes())
    return digest.digest()


class Checkpoints:
    """A file a run. One that is damaged, or was made from other inputs, counts as absent."""

    def __init__(self, folder: Path) -> None:
        self._folder = folder

    def save(self, run: str, key: str, legs_done: int, state: object) -> None:
        content = pickle.dumps((legs_done, state))
        unfinished = self._folder / f"{run}.part"
        with unfinished.open("wb") as file:
            file.writelines([_seal(key, content), content])
        unfinished.replace(self._folder / run)

    def load(self, run: str, key: str) -> tuple[int, Any]:
        try:
            with (self._folder / run).open("rb") as file:
                seal, content = file.read(_DIGEST_BYTES), file.read()
        except FileNotFoundError:
            return 0, None
        if seal != _seal(key, content):
            return 0, None
        legs_done, state = pickle.loads(content)
        return legs_done, state


@contextmanager
def open_checkpoints(out: Path) -> Iterator[Checkpoints]:
    """Also keeps a second trial out of the same folder."""
    folder = out / ".resume"
    folder.mkdir(parents=True, exist_ok=True)
    descriptor = os.open(folder, os.O_RDONLY)
    try:
        try:
            fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            raise InputError(f"--out: another trial is running in {out}") from None
        yield Checkpoints(folder)
    finally:
        os.close(descriptor)


def _seal(key: str, content: bytes) -> bytes:
    digest = hashlib.sha256(key.encode())
    digest.update(content)
    return digest.digest()
