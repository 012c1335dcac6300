"""Slows the guessing of passwords."""

import threading

from coldflex_shared.clock import Clock

WINDOW_S = 900.0
TRIES_PER_NAME = 5
TRIES_PER_ADDRESS = 30


class LoginThrottle:
    """Counts by address, so that a stranger cannot lock an operator out from elsewhere."""

    def __init__(self, clock: Clock) -> None:
        self._clock = clock
        self._tries: dict[str, list[tuple[float, str]]] = {}
        self._lock = threading.Lock()

    def admit(self, address: str, name: str) -> float:
        """Count a try before it is checked. Returns 0, or else the seconds to wait."""
        now_s = self._clock.monotonic()
        with self._lock:
            # The dict is in order of last try, so what has lapsed is at its front.
            while self._tries and self._has_lapsed(next(iter(self._tries.values())), now_s):
                del self._tries[next(iter(self._tries))]
            tries = [one for one in self._tries.get(address, []) if now_s - one[0] < WINDOW_S]
            at_name = [one for one in tries if one[1] == name]
            for counted, limit in ((at_name, TRIES_PER_NAME), (tries, TRIES_PER_ADDRESS)):
                if len(counted) >= limit:
                    return counted[0][0] + WINDOW_S - now_s
            self._tries.pop(address, None)
            self._tries[address] = [*tries, (now_s, name)]
        return 0.0

    def forgive(self, address: str, name: str) -> None:
        with self._lock:
            if address in self._tries:
                self._tries[address] = [one for one in self._tries[address] if one[1] != name]

    @staticmethod
    def _has_lapsed(tries: list[tuple[float, str]], now_s: float) -> bool:
        return not tries or now_s - tries[-1][0] >= WINDOW_S
