"""Sending the pulses that the guard has allowed."""

import logging
from collections.abc import Iterable
from dataclasses import asdict

from coldflex_edge.control.pack_guard import PackGuard, Pulse
from coldflex_edge.readings import Bus, WriteError

log = logging.getLogger(__name__)


async def send_pulses(bus: Bus, guard: PackGuard, pulses: Iterable[Pulse]) -> None:
    """Nothing is tried again or undone: whatever arrived ends by itself."""
    for pulse in pulses:
        fields = asdict(pulse) | {"input": pulse.input + 1}
        try:
            await bus.pulse(pulse.pack, pulse.input, pulse.seconds)
        except WriteError as error:
            guard.note_failure(pulse.pack)
            log.warning("pulse failed", extra=fields | {"cause": str(error)})
        else:
            log.info("shedding at a pack", extra=fields)
