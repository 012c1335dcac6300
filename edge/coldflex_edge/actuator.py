"""Writing setpoints so that the store's own can always be put back."""

import logging
import math
import time
from collections import defaultdict
from collections.abc import Iterable
from dataclasses import asdict, replace
from typing import Any

from pydantic import TypeAdapter

from coldflex_edge.config import GatewayConfig
from coldflex_edge.control.guard import Guard, Write
from coldflex_edge.devices.profile import POSSIBLE
from coldflex_edge.limit_settings import BELIEVABLE_C
from coldflex_edge.limits import LATEST_WRITE_S
from coldflex_edge.ownership import Ownership
from coldflex_edge.readings import Bus, CaseReading, ReadBackError, Readings, WriteError
from coldflex_edge.state.folder import StateFolder
from coldflex_shared.clock import Clock

log = logging.getLogger(__name__)

_RESTORE_RETRY_S = 600.0
_SETTLING_POLL_S = 5.0
_SAVED_CASES = TypeAdapter(dict[str, Ownership])


class Actuator:
    """Records are saved by Modbus address, so that renaming a case loses nothing."""

    def __init__(self, config: GatewayConfig, bus: Bus, guard: Guard, state: StateFolder) -> None:
        self._bus = bus
        self._guard = guard
        self._state = state
        self._may_steer = config.mode == "control" and config.write_setpoints
        self._yield_s = config.yield_hours * 3600 if self._may_steer else 0.0
        self._addresses = {case.name: config.address_of(case) for case in config.cases}
        self._kinds = {case.name: case.kind for case in config.cases}
        self._stated_c = {case.name: case.own_setpoint_c for case in config.cases}
        self._stand_in_c: dict[str, float] = {}
        self._cases: dict[str, Ownership] = {}
        self._unconfigured: dict[str, Ownership] = {}
        self._saved_own_c: dict[str, float] = {}
        self._refusing: set[str] = set()
        self._awaited: set[str] = set()
        self._restore_in_s: defaultdict[str, float] = defaultdict(float)
        state.restore("setpoints", self._load)
        if not state.restore("guard", guard.load) or state.stale:
            guard.exhaust()
        self._left_by_crash = {n for n in self._displaced() if not guard.is_cooling_warm_food(n)}
        self._awaited = {name for name, case in self._cases.items() if case.unsettled}
        self.save()

    def notice(self, readings: Readings, elapsed_s: float) -> None:
        """Learn the store's own setpoints, and see whether someone has changed one."""
        for name in self._restore_in_s:
            self._restore_in_s[name] -= elapsed_s
        for name, reading in readings.cases.items():
            if name in self._cases:
                self._cases[name] = self._cases[name].after(elapsed_s)
            if reading.setpoint_c is not None:
                self._see(name, reading.setpoint_c)
                self._question(name, reading)
        if any(self._saved_own_c.get(name) != case.own_c for name, case in self._cases.items()):
            self.save()

    def steerable(self) -> dict[str, float]:
        """The store's own setpoint, for each case that the gateway may move from it."""
        return {
            name: self._stand_in_c.get(name, case.own_c)
            for name, case in self._cases.items()
            if self._saved_own_c.get(name) == case.own_c
            and not case.yielding
            and self._fits_its_kind(name)
            and name not in self._left_by_crash
        }

    def due_back(self, readings: Readings, *, steering: bool) -> list[Write]:
        """Writes that undo a crash's leftovers or, when not steering, all of the gateway's."""
        due = [
            name
            for name in (self._left_by_crash if steering else self._cases)
            if readings.cases[name].setpoint_c is not None and self._restore_in_s[name] <= 0
        ]
        writes = self._restoring(sorted(due), readings)
        self._restore_in_s.update({write.case: _RESTORE_RETRY_S for write in writes})
        return writes

    async def write(self, writes: list[Write], within_s: float = math.inf) -> None:
        """After `within_s` only warm food is still written to. The rest waits for a later cycle."""
        if not writes:
            return
        deadline_s = time.monotonic() + within_s
        before = dict(self._cases)
        for write in writes:
            case = before[write.case]
            case = case.standing_in(self._stand_in_c.get(write.case, case.own_c))
            self._cases[write.case] = case.attempting(write.setpoint_c)
        # If this fails the originals are still on disk, and the folder marks itself stale.
        self.save()
        cannot_wait = {write.case for write in writes if write.reason == "safety"}
        for write in writes:
            if write.case not in cannot_wait and time.monotonic() >= deadline_s:
                self._put_off(write, before[write.case])
                continue
            cannot_wait.add(write.case)  # to put off a second write would forget the first
            # The poll is many seconds old, and a technician may have been there since.
            found_c = await self._bus.read_setpoint(write.case)
            if found_c is None or before[write.case].expects(found_c):
                await self._write(write)
            else:
                self._cases[write.case] = replace(before[write.case], surprise_c=found_c)
                self._restore_in_s.pop(write.case, None)
        self.save()

    async def restore_all(self, clock: Clock) -> list[str]:
        """Put back the store's own setpoints. Returns the cases where that failed."""
        tried: set[str] = set()
        if self._displaced() or self._in_doubt():
            await self._restore_once(tried, 0.0)
        if self._in_doubt():  # a second reading tells a technician from a garbled value
            await self._restore_once(tried, 0.0)
        # A late write may still land on a case that looks restored, and its undoing is as late.
        seen_s = clock.monotonic()
        deadline_s = seen_s + 2 * LATEST_WRITE_S
        while seen_s < deadline_s and any(self._cases[name].unsettled for name in self._awaited):
            await clock.sleep(_SETTLING_POLL_S)
            before_s, seen_s = seen_s, clock.monotonic()
            await self._restore_once(tried, seen_s - before_s)
        return self._displaced() + self._in_doubt()

    def alarms(self, name: str) -> tuple[str, ...]:
        case = self._cases.get(name)
        if case is None:
            return ()
        raised = {
            "changed_by_hand": case.yielding,
            "wrong_kind": not self._fits_its_kind(name),
            "own_setpoint_too_warm": name in self._stand_in_c or case.rejected_c is not None,
            "write_failed": name in self._refusing,
            "setpoint_not_saved": self._saved_own_c.get(name) != case.own_c,
        }
        return tuple(alarm for alarm, is_raised in raised.items() if is_raised)

    def save(self) -> None:
        cases = self._unconfigured | {self._addresses[n]: case for n, case in self._cases.items()}
        setpoints = {"may_steer": self._may_steer, "cases": _SAVED_CASES.dump_python(cases)}
        if self._state.save(setpoints=setpoints, guard=self._guard.save()):
            self._saved_own_c = {name: case.own_c for name, case in self._cases.items()}

    def _load(self, saved: dict[str, Any]) -> None:
        cases = _SAVED_CASES.validate_python(saved["cases"])
        for name, address in self._addresses.items():
            if (case := cases.pop(address, None)) is None:
                continue
            if saved["may_steer"]:
                self._saved_own_c[name] = case.own_c
                if self._state.stale and not case.yielding:  # any value may be an unsaved write
                    case = replace(case, expected_c=POSSIBLE["setpoint_c"], settling_s=0.0)
            self._cases[name] = self._as_stated(name, case)
        self._unconfigured = {address: case for address, case in cases.items() if case.displaced}
        for address, case in self._unconfigured.items():
            log.error(
                "a case that is no longer in the config did not get its own setpoint back",
                extra={"device": address, "own_c": case.own_c},
            )

    def _see(self, name: str, setpoint_c: float) -> None:
        before = self._cases.get(name)
        if before is None:
            self._cases[name] = self._as_stated(name, Ownership.first_seen(setpoint_c))
            log.info("found the store's own setpoint", extra={"case": name, "own_c": setpoint_c})
            return
        case = self._cases[name] = before.seeing(setpoint_c, self._yield_s)
        if name in self._awaited and not case.unsettled:
            self._awaited.remove(name)
            self._judge_write(name, before, setpoint_c)
        if before.surprise_c == setpoint_c and not before.expects(setpoint_c):
            fields = {"case": name, "was_c": before.own_c, "own_c": setpoint_c}
            log.warning("setpoint was changed by hand; yielding", extra=fields)
            self.save()
        if not case.displaced and case.surprise_c is None:
            self._left_by_crash.discard(name)

    def _as_stated(self, name: str, case: Ownership) -> Ownership:
        return case.stating(self._stated_c[name]) if self._may_steer else case

    def _judge_write(self, name: str, case: Ownership, shown_c: float) -> None:
        """A write that did not read back at once has had its time."""
        if case.took(shown_c):
            self._refusing.discard(name)
            self._restore_in_s.pop(name, None)
        elif case.expects(shown_c):
            self._refusing.add(name)
            fields = {"case": name, "setpoint_c": case.written_c, "cause": f"it shows {shown_c}"}
            log.warning("write failed", extra=fields)

    def _question(self, name: str, reading: CaseReading) -> None:
        """An own setpoint that nobody vouches for must at least be able to hold the food limit."""
        case, spec = self._cases[name], self._guard.cases[name]
        never_shown = case.rejected_c is not None or case.own_c == case.stated_c
        if never_shown and (own_c := spec.keepable_c(case.own_c)) != case.own_c:
            case = self._cases[name] = replace(case, own_c=own_c)
        differential_k = reading.differential_k or spec.differential_k
        doubtful = not case.vouched and not spec.limits.can_hold(case.own_c, differential_k)
        if not doubtful or not self._fits_its_kind(name):
            self._stand_in_c.pop(name, None)
        elif name not in self._stand_in_c:
            cold_c = self._guard.cold_c(name, reading)
            self._stand_in_c[name] = case.own_c if cold_c is None else min(cold_c, case.own_c)
            log.warning(
                "the setpoint that was found cannot hold the food limit; "
                "set the right one on the controller, or as own_setpoint_c in the config",
                extra={"case": name, "found_c": case.own_c, "stand_in_c": self._stand_in_c[name]},
            )

    def _displaced(self) -> list[str]:
        return [name for name, case in self._cases.items() if case.displaced]

    def _in_doubt(self) -> list[str]:
        return [name for name, case in self._cases.items() if case.surprise_c is not None]

    def _fits_its_kind(self, name: str) -> bool:
        """A freezer that the config takes for a chiller would be thawed, and the reverse frozen."""
        lowest_c, highest_c = BELIEVABLE_C[self._kinds[name]]
        return lowest_c <= self._cases[name].own_c <= highest_c

    async def _restore_once(self, tried: set[str], elapsed_s: float) -> None:
        readings = await self._bus.read()
        self.notice(readings, elapsed_s)
        writes = self._restoring(self._cases.keys() - tried, readings)
        await self.write(writes)
        tried.update({write.case for write in writes}.difference(self._in_doubt()))

    def _restoring(self, names: Iterable[str], readings: Readings) -> list[Write]:
        own_c = {name: self._cases[name].own_c for name in names if self._cases[name].displaced}
        return self._guard.restore(own_c, readings) if own_c else []

    def _put_off(self, write: Write, before: Ownership) -> None:
        self._cases[write.case] = before
        self._restore_in_s.pop(write.case, None)
        self._guard.refund(write.case)
        log.info("no time left in this cycle for a write", extra=asdict(write))

    async def _write(self, write: Write) -> None:
        try:
            await self._bus.write_setpoint(write.case, write.setpoint_c)
        except ReadBackError:
            self._awaited.add(write.case)
            log.info("wrote setpoint, which does not show yet", extra=asdict(write))
        except WriteError as error:
            self._awaited.discard(write.case)
            self._guard.note_failure(write.case)
            self._refusing.add(write.case)
            log.warning("write failed", extra=asdict(write) | {"cause": str(error)})
        else:
            self._refusing.discard(write.case)
            self._restore_in_s.pop(write.case, None)
            self._cases[write.case] = self._cases[write.case].holding(write.setpoint_c)
            log.info("wrote setpoint", extra=asdict(write))
