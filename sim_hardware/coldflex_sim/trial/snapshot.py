"""A running simulation as bytes, from which it goes on exactly as it would have.

The whole graph of objects is pickled, so no part of the gateway or the service has to list its
own state. This module only teaches pickle the types that it does not know.
"""

import io
import pickle
import threading
from pathlib import Path
from queue import SimpleQueue
from typing import Any

import cloudpickle
import numpy as np
import sqlalchemy as sa

from coldflex_cloud.prices.history import PriceHistory
from coldflex_sim.trial.scratch import Scratch

_LOCK, _REENTRANT_LOCK = type(threading.Lock()), type(threading.RLock())


def take(root: object, scratch: Scratch, prices: PriceHistory) -> bytes:
    file = io.BytesIO()
    pickle.dump(scratch.pack(), file)
    _Pickler(file, scratch, prices).dump(root)
    return file.getvalue()


def restore(saved: bytes, scratch: Scratch, prices: PriceHistory) -> Any:
    """Into an empty `scratch`, which may lie elsewhere than the one that the snapshot is of."""
    file = io.BytesIO(saved)
    scratch.unpack(pickle.load(file))
    return _Unpickler(file, scratch, prices).load()


def _outside(what: str, *parts: str) -> object:
    """Stands in a snapshot for what is supplied anew; `_Unpickler` answers in its place."""
    raise NotImplementedError


class _Pickler(cloudpickle.Pickler):  # type: ignore[misc]
    def __init__(self, file: io.BytesIO, scratch: Scratch, prices: PriceHistory) -> None:
        super().__init__(file, protocol=4)
        self._scratch, self._prices = scratch, prices

    def reducer_override(self, value: Any) -> Any:
        if type(value) is np.ndarray:
            return _reduce_view(value)
        if value is self._prices:
            return _outside, ("prices",)
        if isinstance(value, sa.Engine):
            return _outside, ("engine",)
        if isinstance(value, Path) and value.is_relative_to(self._scratch.folder):
            return _outside, ("path", *value.relative_to(self._scratch.folder).parts)
        if isinstance(value, SimpleQueue):
            return _queue, (_peek(value),)
        if type(value) in (_LOCK, _REENTRANT_LOCK):
            return _lock, (type(value) is _REENTRANT_LOCK,)
        return super().reducer_override(value)


class _Unpickler(pickle.Unpickler):
    def __init__(self, file: io.BytesIO, scratch: Scratch, prices: PriceHistory) -> None:
        super().__init__(file)
        self._scratch, self._prices = scratch, prices

    def find_class(self, module: str, name: str) -> Any:
        if (module, name) == (__name__, _outside.__name__):
            return self._supply
        return super().find_class(module, name)

    def _supply(self, what: str, *parts: str) -> object:
        if what == "path":
            return self._scratch.folder.joinpath(*parts)
        return self._scratch.engine if what == "engine" else self._prices


def _reduce_view(array: np.ndarray) -> Any:
    """Pickle alone would make a view a copy, which no longer follows writes to its base."""
    base = array.base
    if type(base) is not np.ndarray or not base.flags.forc or not array.size:
        return NotImplemented
    offset = array.__array_interface__["data"][0] - base.__array_interface__["data"][0]
    return np.ndarray, (array.shape, array.dtype, base, offset, array.strides)


def _peek(queue: SimpleQueue[object]) -> list[object]:
    waiting = [queue.get() for _ in range(queue.qsize())]
    for item in waiting:
        queue.put(item)
    return waiting


def _queue(waiting: list[object]) -> SimpleQueue[object]:
    queue: SimpleQueue[object] = SimpleQueue()
    for item in waiting:
        queue.put(item)
    return queue


def _lock(reentrant: bool) -> object:
    return threading.RLock() if reentrant else threading.Lock()
