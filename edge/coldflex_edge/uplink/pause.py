"""The operator's pause, which holds through restarts and outages until it is lifted."""

from datetime import datetime
from typing import Any

from coldflex_edge.state.folder import Documents
from coldflex_edge.uplink.clock_trust import TOLERANCE_S
from coldflex_shared.messages import CommandAck, Pause


class OperatorPause:
    def __init__(self, state: Documents) -> None:
        self._state = state
        self._held: Pause | None = None
        self.paused = False
        # A record that cannot be read may have been a pause; the retained message settles it.
        if not state.restore("pause", self._load):
            self.paused = True

    def offer(self, pause: Pause, now: datetime) -> CommandAck:
        """Stopping is always safe, so it is taken whatever the clocks say. Resuming is not."""
        held = self._held
        if held is not None and held.paused and not pause.paused:
            is_credible = (held.issued_at - now).total_seconds() <= TOLERANCE_S
            if is_credible and pause.issued_at < held.issued_at:
                reason = f"replaced by {held.id}"
                return CommandAck(command_id=pause.id, accepted=False, reason=reason)
        self._held, self.paused = pause, pause.paused
        self._state.save(pause=pause.model_dump(mode="json"))
        return CommandAck(command_id=pause.id, accepted=True)

    def _load(self, saved: Any) -> None:
        self._held = Pause.model_validate(saved)
        self.paused = self._held.paused
