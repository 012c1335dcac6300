"""When to send the latest dispatch again after the broker has been away."""

from datetime import datetime, timedelta

# Gateways come back up to half a minute after the cloud, and the broker keeps nothing for them.
_AFTER_S = (0, 5, 15, 35)


class Repeats:
    def __init__(self) -> None:
        self._connection: int | None = None
        self._due: list[datetime] = []

    def is_due(self, now: datetime, connection: int) -> bool:
        if self._connection not in (None, connection):
            self._due = [now + timedelta(seconds=seconds) for seconds in _AFTER_S]
        self._connection = connection
        before, self._due = self._due, [moment for moment in self._due if moment > now]
        return before != self._due
