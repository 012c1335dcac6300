"""A case's figures for the backtest, from what `coldflex-edge identify --json` printed."""

import logging
from datetime import time
from pathlib import Path
from typing import Literal

from pydantic import BaseModel, ConfigDict, Field, PositiveFloat, ValidationError

from coldflex_shared.errors import InputError
from coldflex_shared.tables.records import parse_json
from coldflex_shared.tables.text import MEGABYTE, decode, read_limited

log = logging.getLogger(__name__)

_WANTED = "the output of 'coldflex-edge identify --json'"


class _Part(BaseModel):
    model_config = ConfigDict(frozen=True, allow_inf_nan=False)


class _Rates(_Part):
    """Those of `coldflex_shared.thermal`: heat flows divided by the air's heat capacity."""

    food_coupling_per_h: PositiveFloat
    leak_per_h: PositiveFloat
    cooling_k_per_h: PositiveFloat
    food_tau_h: PositiveFloat
    day_over_night_k_per_h: float


class _Daytime(_Part):
    start: time = Field(alias="from")
    end: time = Field(alias="to")

    @property
    def share(self) -> float:
        minutes = 60 * (self.end.hour - self.start.hour) + self.end.minute - self.start.minute
        return minutes % 1440 / 1440


class Identified(_Part):
    version: Literal[1]
    kind: Literal["frozen", "chilled"]
    parameters: _Rates
    daytime: _Daytime
    food_identified: bool
    rmse_1h_c: float
    persistence_rmse_1h_c: float

    def figures(
        self, cooling_kw: float, below_room_k: float, food_tau_h: float | None
    ) -> dict[str, float]:
        """Temperatures reveal only ratios, so the case's full cooling sets its size."""
        rates, day_share = self.parameters, self.daytime.share
        air_kwh_per_k = cooling_kw / rates.cooling_k_per_h
        food_tau_h = food_tau_h or rates.food_tau_h
        # The step between day and night is zero on average.
        night_k_per_h = rates.leak_per_h * below_room_k - day_share * rates.day_over_night_k_per_h
        return {
            "air_kwh_per_k": air_kwh_per_k,
            "food_kwh_per_k": air_kwh_per_k * rates.food_coupling_per_h * food_tau_h,
            "food_time_constant_h": food_tau_h,
            "open_load_kw": air_kwh_per_k * (night_k_per_h + rates.day_over_night_k_per_h),
            "closed_load_kw": air_kwh_per_k * night_k_per_h,
        }


def read_identified(path: Path, *, uses_food: bool) -> Identified:
    text = decode(path, read_limited(path, MEGABYTE))
    if not text.lstrip().startswith("{"):
        raise InputError(f"{path}: not {_WANTED}")
    try:
        found = Identified.model_validate(parse_json(path, text))
    except ValidationError as error:
        problem = error.errors()[0]
        key = ".".join(map(str, problem["loc"]))
        raise InputError(f"{path}: not {_WANTED} ({key}: {problem['msg']})") from None
    if found.rmse_1h_c >= found.persistence_rmse_1h_c:
        raise InputError(f"{path}: this model predicts no better than assuming no change")
    if uses_food and not found.food_identified:
        log.warning(
            "%s: the food's time constant of %.1f h is poorly identified, and the cold that the "
            "case can store is proportional to it; food_time_constant_h replaces it",
            path,
            found.parameters.food_tau_h,
        )
    return found
