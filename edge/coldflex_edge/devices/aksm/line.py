"""Reading and writing controllers through a manager, in few requests.

A value's number there is the controller's parameter number, one above its Modbus address. It is
turned back into the word that Modbus would give, so that the same profiles serve.
"""

import math
import time
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from itertools import groupby
from typing import NamedTuple

from coldflex_edge.devices import codec
from coldflex_edge.devices.aksm.replies import error_of, number_of, whole_number
from coldflex_edge.devices.aksm.session import Session
from coldflex_edge.devices.device import Device
from coldflex_edge.devices.line import LineError, LineSettings, RefusedError, SilenceError
from coldflex_edge.devices.profile import Profile, Quantity, Words
from coldflex_shared.clock import Clock

_FIELD_CONTROLLER = 16
_POLL_S = 60.0
"""No request of a poll starts later, so that a slow manager does not outlast the watchdog."""
_OUT_OF_TIME = "the manager was too slow to be asked for this in the poll"


class Point(NamedTuple):
    node: int
    vid: int

    def attributes(self) -> dict[str, str]:
        numbers = {"nodetype": _FIELD_CONTROLLER, "node": self.node, "cid": 0, "vid": self.vid}
        return {name: str(number) for name, number in numbers.items()}


Answers = dict[Point, float | LineError]


@dataclass(frozen=True)
class Listed:
    """A case controller in the manager's own list."""

    node: int
    name: str
    model: str


class ManagerLine:
    def __init__(self, settings: LineSettings, clock: Clock) -> None:
        self.settings = settings
        self.session = Session(settings, clock)
        self.fetched: Answers = {}
        """What `prepare` read, until the devices take it."""
        self.spoilers: set[Point] = set()
        """Values that made a whole request fail, and are therefore asked for apart."""
        self._clock = clock
        self._devices: dict[int, ManagedDevice] = {}
        self._left_out: dict[int, int] = {}
        """For how many polls in a row there was no time for a node."""

    def device(self, name: str, unit: int, profile: Profile) -> "ManagedDevice":
        self._devices[unit] = ManagedDevice(name, unit, profile, self._clock, self)
        return self._devices[unit]

    async def prepare(self, units: Sequence[int] = ()) -> None:
        self.fetched, self.session.failures = {}, 0
        in_turn = sorted(units, key=lambda unit: -self._left_out.get(unit, 0))
        points = [point for unit in in_turn for point in self._devices[unit].points()]
        answers = await self.read(points, time.monotonic() + _POLL_S)
        left_out = {point.node for point in points if point not in answers}
        self._left_out = {node: self._left_out.get(node, 0) + 1 for node in left_out}
        self.fetched = {point: answers.get(point, SilenceError(_OUT_OF_TIME)) for point in points}

    def close(self) -> None:
        """No connection is kept."""

    async def list_controllers(self) -> list[Listed]:
        listed: dict[int, Listed] = {}
        for row in (await self.session.ask("read_devices")).iter("device"):
            node, kind = whole_number(row, "node"), (row.findtext("type") or "EVAP").strip()
            is_case = whole_number(row, "nodetype") == _FIELD_CONTROLLER and kind == "EVAP"
            if is_case and node is not None and 1 <= node <= 255:
                name = " ".join((row.findtext("name") or "").split())
                listed.setdefault(node, Listed(node, name, row.get("modelname", "")))
        return list(listed.values())

    async def read(self, points: Sequence[Point], deadline_s: float = math.inf) -> Answers:
        """Points for which there was no time are left out."""
        sound = [point for point in points if point not in self.spoilers]
        size = self.settings.values_per_request
        batches = [sound[start : start + size] for start in range(0, len(sound), size)]
        answers: Answers = {}
        for batch in batches + _by_node(point for point in points if point in self.spoilers):
            answers |= await self._read_or_split(batch, deadline_s)
        return answers

    async def _read_or_split(self, points: list[Point], deadline_s: float) -> Answers:
        if time.monotonic() >= deadline_s:
            return {}
        try:
            reply = await self.session.ask("read_val", [point.attributes() for point in points])
        except (RefusedError, SilenceError) as error:
            parts = _by_node(points)
            if len(parts) == 1 and (len(points) == 1 or isinstance(error, SilenceError)):
                self.spoilers.update(points)
                return dict.fromkeys(points, error)
            answers: Answers = {}
            for part in parts if len(parts) > 1 else ([point] for point in points):
                answers |= await self._read_or_split(part, deadline_s)
            return answers
        self.spoilers.difference_update(points)
        # By address, never by position: a manager may leave values out.
        given = {
            (whole_number(value, "node"), whole_number(value, "vid")): number_of(value)
            for value in reply.iter("val")
            if not whole_number(value, "cid")
        }
        return {point: given.get(point, RefusedError("not in the reply")) for point in points}


def _by_node(points: Iterable[Point]) -> list[list[Point]]:
    return [list(group) for _, group in groupby(points, lambda point: point.node)]


class ManagedDevice(Device):
    def __init__(
        self, name: str, unit: int, profile: Profile, clock: Clock, line: ManagerLine
    ) -> None:
        super().__init__(name, unit, profile, clock)
        self._line = line
        self._quantities: dict[Point, Quantity] = {
            self._point(quantity, offset): quantity
            for quantity, register in profile.registers.items()
            for offset in range(register.words)
        }
        self._needed = [self._point(quantity) for quantity in profile.required]

    def points(self) -> list[Point]:
        return [point for point in self._quantities if point not in self._absent]

    async def read_words(self) -> Words:
        fetched = self._line.fetched
        answers = {point: fetched.pop(point) for point in self._quantities if point in fetched}
        answers = answers or await self._line.read(self.points())
        failures = [one for point in self._needed if isinstance(one := answers[point], LineError)]
        # One of the two may be missing through a broken sensor; anything else spoils them all.
        grave = [one for one in failures if not isinstance(one, RefusedError | SilenceError)]
        if grave or len(failures) == len(self._needed):
            raise (grave or failures)[0]
        words: dict[int, dict[int, int]] = {}
        for point, answer in answers.items():
            if not isinstance(answer, LineError):
                self._absent.forget(point)
                if (word := self._word(point, answer)) is not None:
                    register = self.profile.registers[self._quantities[point]]
                    words.setdefault(self.profile.read_function(register), {})[point.vid - 1] = word
            elif point in self._line.spoilers and point not in self._needed:
                self._absent.note(point)
        return words

    def _point(self, quantity: Quantity, offset: int = 0) -> Point:
        address = self.profile.wire_address(self.profile.registers[quantity])
        return Point(self.unit, address + offset + 1)

    def _word(self, point: Point, number: float) -> int | None:
        """The manager shows temperatures in degrees, and everything else as it is stored."""
        quantity = self._quantities[point]
        scale = self.profile.registers[quantity].scale if quantity.endswith(("_c", "_k")) else 1
        raw = round(number / scale)
        return raw & 0xFFFF if -0x8000 <= raw <= 0xFFFF else None

    async def _setpoint_words(self) -> list[int]:
        point = self._point("setpoint_c")
        if isinstance(answer := (await self._line.read([point]))[point], LineError):
            raise answer
        if (word := self._word(point, answer)) is None:
            raise LineError(f"{answer:g} is no setpoint")
        return [word]

    async def _write(self, words: list[int]) -> None:
        register = self.profile.registers["setpoint_c"]
        raw = codec.raw_number(register, dict(enumerate(words)), 0)
        assert raw is not None
        value = self._point("setpoint_c").attributes() | {"set": str(codec.scaled(register, raw))}
        reply = await self._line.session.ask("write_val", [value])
        for echo in reply.iter("val"):
            if error := error_of(echo):
                raise error
