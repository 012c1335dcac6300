"""How much one store may send, so that none can crowd out the rest.

A gateway with a backlog sends 2 samples a second, up to 600 at once. What is refused here is not
receipted, so an honest gateway sends it again.
"""

import logging

from coldflex_shared.clock import Clock

log = logging.getLogger(__name__)

MESSAGES_PER_S = 5.0
BURST_MESSAGES = 1500.0
BYTES_PER_MESSAGE = 16 * 1024
"""A larger message counts as several."""
_WARN_EVERY_S = 600.0


class Allowance:
    def __init__(self, clock: Clock) -> None:
        self._clock = clock
        self._left: dict[str, tuple[float, float]] = {}
        self._warned_at_s: dict[str, float] = {}

    def admit(self, site: str, size_bytes: int) -> bool:
        now_s = self._clock.monotonic()
        left, then_s = self._left.get(site, (BURST_MESSAGES, now_s))
        left = min(left + (now_s - then_s) * MESSAGES_PER_S, BURST_MESSAGES)
        cost = max(size_bytes / BYTES_PER_MESSAGE, 1.0)
        admitted = cost <= left
        self._left[site] = left - cost * admitted, now_s
        if not admitted and now_s - self._warned_at_s.get(site, -_WARN_EVERY_S) >= _WARN_EVERY_S:
            self._warned_at_s[site] = now_s
            log.warning("%s sends more than %g messages a second", site, MESSAGES_PER_S)
        return admitted
