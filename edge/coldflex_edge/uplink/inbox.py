"""The commands in force: of each kind, the latest issued.

Each is acknowledged, with a reason if it is refused. A duplicate is acknowledged again and changes
nothing. An expired command is refused, but still ends an older one of its kind.
"""

from collections import deque
from datetime import datetime, timedelta
from typing import Any, TypeVar

from coldflex_edge.control.store import Commands
from coldflex_edge.uplink.clock_trust import TOLERANCE_S
from coldflex_shared.messages import Command, CommandAck, Dispatch, PriceSignal, Question, Reserve

_KINDS: dict[str, type[Command]] = {
    kind.__name__: kind for kind in (PriceSignal, Reserve, Dispatch, Question)
}
_C = TypeVar("_C", bound=Command)


class Inbox:
    def __init__(self) -> None:
        self._latest: dict[type[Command], Command] = {}
        self._replaced: deque[tuple[type[Command], str, datetime]] = deque(maxlen=200)

    def offer(self, command: Command, now: datetime, *, retained: bool) -> CommandAck:
        """Take a command or refuse it. Offering one twice changes nothing."""
        refusal = self._refusal(command, now, retained)
        if refusal is None:
            self._keep(command)
            # Even so it has replaced its forerunner, as it would have if it had come in time.
            if command.expires_at <= now:
                refusal = f"expired at {_stamp(command.expires_at)}"
        return CommandAck(command_id=command.id, accepted=refusal is None, reason=refusal or "")

    def current(self, now: datetime) -> Commands:
        return Commands(
            prices=self.in_force(PriceSignal, now),
            reserve=self.in_force(Reserve, now),
            dispatch=self.in_force(Dispatch, now),
            question=self.in_force(Question, now),
        )

    def in_force(self, kind: type[_C], now: datetime) -> _C | None:
        command = self._latest.get(kind)
        if isinstance(command, kind) and now < command.expires_at and not _is_early(command, now):
            return command
        return None

    def save(self) -> dict[str, Any]:
        return {kind.__name__: held.model_dump(mode="json") for kind, held in self._latest.items()}

    def load(self, saved: dict[str, Any]) -> None:
        self._latest = {
            kind: kind.model_validate(saved[name]) for name, kind in _KINDS.items() if name in saved
        }

    def _refusal(self, command: Command, now: datetime, retained: bool) -> str | None:
        if retained and isinstance(command, Dispatch):
            return "a retained dispatch may be a leftover, so it is never carried out"
        if _is_early(command, now):
            return f"issued in the future: the gateway's clock says {_stamp(now)}"
        held = self._latest.get(type(command))
        if held is None or held == command or _is_early(held, now):
            return None
        if command.issued_at < held.issued_at or _identity(command) in self._replaced:
            return f"replaced by {held.id}"
        return None

    def _keep(self, command: Command) -> None:
        held = self._latest.get(type(command))
        if held is not None and held != command:
            self._replaced.append(_identity(held))
        self._latest[type(command)] = command


def _identity(command: Command) -> tuple[type[Command], str, datetime]:
    return type(command), command.id, command.issued_at


def _is_early(command: Command, now: datetime) -> bool:
    return command.issued_at > now + timedelta(seconds=TOLERANCE_S)


def _stamp(moment: datetime) -> str:
    return f"{moment:%Y-%m-%d %H:%M:%S} UTC"
