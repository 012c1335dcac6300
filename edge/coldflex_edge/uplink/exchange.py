"""The gateway's side of its conversation with the cloud."""

import logging
from datetime import datetime

from coldflex_edge.control.controller import AskedMode, Decision
from coldflex_edge.control.store import Commands
from coldflex_edge.state.folder import Documents
from coldflex_edge.uplink.clock_trust import ClockTrust
from coldflex_edge.uplink.inbox import Inbox
from coldflex_edge.uplink.outbox import Outbox
from coldflex_edge.uplink.pause import OperatorPause
from coldflex_edge.uplink.sender import Sender
from coldflex_shared.clock import Clock
from coldflex_shared.link import Link
from coldflex_shared.messages import Command, CommandAck, Dispatch, Pause, Receipt, Telemetry

log = logging.getLogger(__name__)

_NOT_DISPATCHABLE = {
    "observe": "the store is in observe-only mode",
    "paused": "the store is paused",
}


class Uplink:
    def __init__(
        self, link: Link, clock: Clock, state: Documents, outbox: Outbox, cycle_s: float
    ) -> None:
        self._link = link
        self._clock = clock
        self._state = state
        self.outbox = outbox
        self.sender = Sender(self.outbox, link, clock, cycle_s)
        self.trust = ClockTrust(clock, cycle_s)
        state.restore("clock", self.trust.load)
        self.inbox = Inbox()
        state.restore("commands", self.inbox.load)
        self.pause = OperatorPause(state)
        # The broker will not deliver these again, so they get a second hearing if the clock
        # turns out to have been the one at fault.
        self._refused: dict[type[Command], Command] = {}
        self._was_trusted = self.trust.trusted

    def commands(self, now: datetime) -> Commands:
        return self.inbox.current(now) if self.trust.trusted else Commands()

    def report(self, sample: Telemetry | None, decision: Decision | None) -> None:
        """Send a cycle's sample, and whatever its decision has to tell the cloud."""
        news = [] if decision is None else [decision.plan, decision.answer]
        self.sender.report(sample, *news)

    def exchange(self, permission: AskedMode) -> bool:
        """Take and answer what has arrived. True if the dispatch or the pause has changed."""
        not_dispatchable = _NOT_DISPATCHABLE.get(permission)
        self.trust.watch()
        dispatch = self.inbox.in_force(Dispatch, now := self._clock.now())
        paused = self.pause.paused
        for arrival in self._link.receive():
            message = arrival.message
            if isinstance(message, Receipt):
                self.sender.take(message)
                if message.sent_at is not None and not arrival.retained:
                    self.trust.compare(message.sent_at)
            elif isinstance(message, Pause):
                self._acknowledge(message, self.pause.offer(message, now))
            elif isinstance(message, Command):
                if not arrival.retained:
                    self.trust.confirm(message.issued_at)
                self._answer(message, arrival.retained, not_dispatchable)
        if self.trust.trusted != self._was_trusted:
            self._was_trusted = self.trust.trusted
            self._state.save(clock=self.trust.save())
            if self.trust.trusted:
                for command in list(self._refused.values()):
                    self._answer(command, False, not_dispatchable)
        return self.inbox.in_force(Dispatch, now) != dispatch or self.pause.paused != paused

    def _answer(self, command: Command, retained: bool, not_dispatchable: str | None) -> None:
        if not self.trust.trusted:
            ack = _refuse(command, "the gateway's clock is not trusted")
        elif isinstance(command, Dispatch) and command.segments and not_dispatchable:
            ack = _refuse(command, not_dispatchable)
        else:
            ack = self.inbox.offer(command, self._clock.now(), retained=retained)
            self._state.save(commands=self.inbox.save())
        if ack.accepted:
            self._refused.pop(type(command), None)
        elif not isinstance(command, Dispatch):  # the cloud gives a refused one to other stores
            self._refused[type(command)] = command
        self._acknowledge(command, ack)

    def _acknowledge(self, command: Command | Pause, ack: CommandAck) -> None:
        self._link.send(ack)
        log.log(
            logging.INFO if ack.accepted else logging.WARNING,
            "command accepted" if ack.accepted else "command refused",
            extra={"kind": type(command).__name__, "id": command.id, "cause": ack.reason or None},
        )


def _refuse(command: Command, reason: str) -> CommandAck:
    return CommandAck(command_id=command.id, accepted=False, reason=reason)
