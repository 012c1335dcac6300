"""What a case does every day: its heat load by the hour and its defrosts, on the local clock."""

from typing import Annotated

from pydantic import BaseModel, ConfigDict, Field

SLOTS_PER_HOUR = 12
SLOTS_PER_DAY = 24 * SLOTS_PER_HOUR
TYPICAL_SHAPE = [1.15 if 7 <= hour < 22 else 0.75 for hour in range(24)]
LEVEL_MEMORY_H = 24
SHAPE_MEMORY_DAYS = 5
DEFROST_GAIN = 0.6

Share = Annotated[float, Field(ge=0, le=1)]


class LoadProfile(BaseModel):
    """Load is kept as the duty that holds the food at its limit, which outlasts a new model."""

    model_config = ConfigDict(allow_inf_nan=False)

    level: float = Field(default=0.37, gt=0)
    shape: list[float] = Field(default=TYPICAL_SHAPE, min_length=24, max_length=24)
    hours_seen: int = Field(default=0, ge=0)
    defrost: list[Share] = Field(
        default=[0.0] * SLOTS_PER_DAY, min_length=SLOTS_PER_DAY, max_length=SLOTS_PER_DAY
    )
    slots_seen: int = Field(default=0, ge=0)
    band_offset_k: float = Field(default=0.0, ge=-1, le=1)
    """How far the mean air lies above the middle of the thermostat's band."""

    def holding_duty(self, hour: int) -> float:
        return self.level * self.shape[hour]

    def expects_defrost(self, slot: int) -> bool:
        """Whether one that begins in this slot is no surprise. On the first day none is."""
        return self.slots_seen < SLOTS_PER_DAY or self.defrost[(slot + 1) % SLOTS_PER_DAY] > 0.5

    def learn_load(self, hour: int, duty: float) -> None:
        """Take in an hour. The level learns first, so that one morning informs the whole day."""
        duty = min(max(duty, 0.02), 1.5)
        self.hours_seen += 1
        level_gain = 1 / min(self.hours_seen + 1, LEVEL_MEMORY_H)
        self.level += level_gain * (duty / max(self.shape[hour], 0.1) - self.level)
        shape_gain = 1 / min(self.hours_seen / 24 + 2, SHAPE_MEMORY_DAYS)
        self.shape[hour] += shape_gain * (duty / self.level - self.shape[hour])

    def learn_defrost(self, slot: int, share: float) -> None:
        gain = 1.0 if self.slots_seen < SLOTS_PER_DAY else DEFROST_GAIN
        expected = self.defrost[slot] + gain * (share - self.defrost[slot])
        self.defrost[slot] = min(expected, 1.0) if expected > 0.1 else 0.0
        self.slots_seen += 1
