"""Clocks to inject: the real one, an accelerated one, and one that tests move themselves."""

import asyncio
import time
from datetime import UTC, datetime, timedelta
from pathlib import Path
from typing import Literal, Protocol

from pydantic import AwareDatetime, BaseModel, Field, ValidationError

from coldflex_shared.errors import InputError


class Clock(Protocol):
    def now(self) -> datetime:
        """UTC. It may jump, so timers use `monotonic`."""

    def monotonic(self) -> float:
        """Seconds from an arbitrary origin."""

    async def sleep(self, seconds: float) -> None: ...


class SystemClock:
    def now(self) -> datetime:
        return datetime.now(UTC)

    def monotonic(self) -> float:
        return time.monotonic()

    async def sleep(self, seconds: float) -> None:
        await asyncio.sleep(seconds)


class ScaledClock(BaseModel):
    """Simulated time that runs `speed` times too fast. Processes share it through a file."""

    version: Literal[1] = 1
    start: AwareDatetime
    speed: float = Field(gt=0, allow_inf_nan=False)
    started_at_unix_s: float = Field(default_factory=time.time)

    def now(self) -> datetime:
        elapsed_s = (time.time() - self.started_at_unix_s) * self.speed
        return self.start.astimezone(UTC) + timedelta(seconds=elapsed_s)

    def monotonic(self) -> float:
        return time.monotonic() * self.speed

    async def sleep(self, seconds: float) -> None:
        await asyncio.sleep(seconds / self.speed)

    def save(self, path: Path) -> None:
        path.write_text(self.model_dump_json())


class ManualClock:
    """Time that moves only when told to, so a run does not depend on the machine's speed."""

    def __init__(self, start: datetime) -> None:
        self._now = start
        self._elapsed_s = 0.0

    def now(self) -> datetime:
        return self._now

    def monotonic(self) -> float:
        return self._elapsed_s

    def advance(self, seconds: float) -> None:
        self._now += timedelta(seconds=seconds)
        self._elapsed_s += seconds

    def jump(self, seconds: float) -> None:
        """Move the wall clock alone, as a time server or a flat battery does."""
        self._now += timedelta(seconds=seconds)

    async def sleep(self, seconds: float) -> None:
        self.advance(seconds)
        await asyncio.sleep(0)


def open_clock(path: Path | None) -> Clock:
    """The accelerated clock that a simulated rack saved at `path`, or else the real one."""
    if path is None:
        return SystemClock()
    try:
        return ScaledClock.model_validate_json(path.read_bytes())
    except ValidationError:
        raise InputError(f"{path}: not a clock file written by 'coldflex-sim rack'") from None
