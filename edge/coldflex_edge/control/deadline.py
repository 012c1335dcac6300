"""A deadline on a solve, kept from outside it, so that a slow one never holds up the guard."""

import logging
import threading
from collections.abc import Callable
from typing import TypeVar

log = logging.getLogger(__name__)

_Result = TypeVar("_Result")


class Deadline:
    """Without `seconds` it waits, so that a simulation gives the same result on any machine."""

    def __init__(self, seconds: float | None) -> None:
        self.seconds = seconds
        self._thread: threading.Thread | None = None

    def run(self, work: Callable[[], _Result]) -> _Result | None:
        """None if `work` fails or is late, or if an earlier one is still running."""
        if self.seconds is None:
            return work()
        if self._thread is not None and self._thread.is_alive():
            return None
        results: list[_Result] = []
        self._thread = threading.Thread(
            target=lambda: results.append(work()), name="mpc", daemon=True
        )
        self._thread.start()
        self._thread.join(self.seconds)
        if not results:
            log.warning("the solver failed or missed its deadline of %g s", self.seconds)
        return results[0] if results else None
