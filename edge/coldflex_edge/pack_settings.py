"""The `packs` section of a site's config: which relay caps which compressors, and whose cases."""

from typing import Self

from pydantic import ConfigDict, Field, model_validator

from coldflex_edge.control.store import PackSpec
from coldflex_edge.devices.line import DeviceSettings
from coldflex_shared.config import Settings


class ShedInputSettings(Settings):
    relay: int = Field(ge=1, description="The relay on this input, counted from 1.")
    limit_percent: float = Field(
        ge=5, le=95, description="The capacity that the pack controller is set to allow under it."
    )


class PackSettings(Settings):
    model_config = ConfigDict(coerce_numbers_to_str=True, str_strip_whitespace=True)

    name: str = Field(min_length=1, max_length=100, description="Of the suction group.")
    relay_module: DeviceSettings
    inputs: tuple[ShedInputSettings, ...] = Field(min_length=1, max_length=2)
    cases: tuple[str, ...] = Field(
        min_length=1,
        description="The names of all cases and rooms that it cools. One that is left out is shed "
        "unwatched.",
    )
    sheds_per_hour: int = Field(
        default=PackSpec.sheds_per_hour,
        ge=1,
        le=12,
        description="How often its compressors may be cut out, and so have to start again.",
    )

    @model_validator(mode="after")
    def _limits_differ(self) -> Self:
        if len({one.limit_percent for one in self.inputs}) < len(self.inputs):
            raise ValueError("inputs: both have the same limit_percent, so list only one")
        return self

    def spec(self) -> PackSpec:
        limits = tuple(one.limit_percent / 100 for one in self.inputs)
        return PackSpec(self.name, self.cases, limits, self.sheds_per_hour)
