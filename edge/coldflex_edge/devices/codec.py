"""Between 16-bit register words and the quantities that they stand for."""

import math
import struct
from collections.abc import Mapping
from typing import Literal, Self

from pydantic import Field, model_validator

from coldflex_shared.config import Settings

_STRUCT_CODES = {"u16": "H", "s16": "h", "u32": "I", "s32": "i", "f32": "f", "u64": "Q", "s64": "q"}


class Register(Settings):
    """Where one quantity is and how to read it. Flags use `bit`, `true_for` or `false_for`."""

    address: int = Field(ge=0, le=65536, description="Counted from `address_base`.")
    type: Literal["u16", "s16", "u32", "s32", "f32", "u64", "s64"] = Field(
        default="u16", description="Unsigned, signed or floating point, and its bits."
    )
    scale: float = Field(
        default=1.0, description="The raw number times this gives the unit in the quantity's name."
    )
    word_order: Literal["high_first", "low_first"] | None = Field(
        default=None, description="Needed for types of more than 16 bits."
    )
    function: Literal[3, 4] | None = Field(
        default=None, description="The read function, if not the profile's."
    )
    fault_values: tuple[int, ...] = Field(
        default=(),
        description="Raw numbers that mean no value. Impossible values, such as air above 60 °C, "
        "count as faults too.",
    )
    bit: int | None = Field(
        default=None,
        ge=0,
        le=15,
        description="For a flag that is one bit. With no rule, any number but zero is true.",
    )
    true_for: tuple[int, ...] | None = Field(
        default=None, description="For a flag: the raw numbers that make it true."
    )
    false_for: tuple[int, ...] | None = Field(
        default=None, description="For a flag: the raw numbers that make it false."
    )

    @model_validator(mode="after")
    def _is_complete(self) -> Self:
        if self.scale == 0:
            raise ValueError("scale must not be 0")
        if self.words > 1 and self.word_order is None:
            raise ValueError(f"a {self.type} spans several registers, so give its word_order")
        rules = [rule for rule in (self.bit, self.true_for, self.false_for) if rule is not None]
        if len(rules) > 1:
            raise ValueError("give only one of bit, true_for and false_for")
        if rules and self.type == "f32":
            raise ValueError("a flag needs an integer type")
        return self

    @property
    def words(self) -> int:
        return int(self.type[1:]) // 16

    @property
    def is_flag(self) -> bool:
        return (self.bit, self.true_for, self.false_for) != (None, None, None)


def raw_number(register: Register, words: Mapping[int, int], address: int) -> float | None:
    """The unscaled number that starts at wire `address`, or None if a word of it is missing."""
    try:
        parts = [words[address + offset] for offset in range(register.words)]
    except KeyError:
        return None
    if register.word_order == "low_first":
        parts.reverse()
    packed = struct.pack(f">{len(parts)}H", *parts)
    number: float = struct.unpack(f">{_STRUCT_CODES[register.type]}", packed)[0]
    return number


def is_fault(register: Register, raw: float) -> bool:
    # Manuals give a sentinel as 0x8000 or as -32768; both mean the same word.
    unsigned = raw % 2 ** (16 * register.words)
    return not math.isfinite(raw) or any(f in (raw, unsigned) for f in register.fault_values)


def scaled(register: Register, raw: float) -> float:
    return round(raw * register.scale, 6)


def flag(register: Register, raw: float) -> bool:
    if register.bit is not None:
        return bool(int(raw) >> register.bit & 1)
    if register.true_for is not None:
        return raw in register.true_for
    if register.false_for is not None:
        return raw not in register.false_for
    return raw != 0


def encode(register: Register, value: float) -> list[int]:
    """The words for `value`, rounded to the register's step. ValueError if it does not fit."""
    try:
        raw = value / register.scale if register.type == "f32" else round(value / register.scale)
        packed = struct.pack(f">{_STRUCT_CODES[register.type]}", raw)
    except (struct.error, OverflowError):
        raise ValueError(f"{value} does not fit a {register.type}") from None
    parts = list(struct.unpack(f">{register.words}H", packed))
    return parts[::-1] if register.word_order == "low_first" else parts
