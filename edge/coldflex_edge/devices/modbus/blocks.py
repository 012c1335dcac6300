"""Grouping a profile's registers into few requests, and what those cost on a serial line."""

from collections.abc import Iterable
from dataclasses import dataclass

from coldflex_edge.devices.profile import Profile, Quantity

_REQUEST_BYTES = 8  # unit, function, address, count, CRC
_REPLY_BYTES = 5  # unit, function, length, CRC
_SILENCE_CHARACTERS = 3.5
_BITS_PER_CHARACTER = 11
REPLY_DELAY_S = 0.1
"""The time allowed for a unit to start its answer, as integrators allow Danfoss controllers."""


@dataclass(frozen=True, order=True)
class Block:
    function: int
    start: int
    count: int

    @property
    def end(self) -> int:
        return self.start + self.count

    @property
    def rtu_bytes(self) -> int:
        return _REQUEST_BYTES + _REPLY_BYTES + 2 * self.count

    def covers(self, other: "Block") -> bool:
        return self.function == other.function and self.start <= other.start < other.end <= self.end


def span_of(profile: Profile, quantity: Quantity) -> Block:
    register = profile.registers[quantity]
    return Block(profile.read_function(register), profile.wire_address(register), register.words)


def register_spans(profile: Profile) -> list[Block]:
    """One block for each register, for units that refuse anything more."""
    return sorted({span_of(profile, quantity) for quantity in profile.registers})


def plan_blocks(profile: Profile) -> list[Block]:
    """The fewest reads within the profile's `max_block` and `max_gap`."""
    blocks: list[Block] = []
    for span in register_spans(profile):
        last = blocks[-1] if blocks else None
        if (
            last is not None
            and last.function == span.function
            and span.start - last.end <= profile.max_gap
            and span.end - last.start <= profile.max_block
        ):
            blocks[-1] = Block(last.function, last.start, max(last.end, span.end) - last.start)
        else:
            blocks.append(span)
    return blocks


def poll_seconds(blocks: Iterable[Block], baud: int) -> float:
    """How long the reads hold an RTU line if every unit is as slow to answer as allowed."""
    character_s = _BITS_PER_CHARACTER / baud
    return sum(
        (block.rtu_bytes + 2 * _SILENCE_CHARACTERS) * character_s + REPLY_DELAY_S
        for block in blocks
    )
