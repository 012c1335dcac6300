"""The file that describes a fleet for a backtest."""

from pathlib import Path
from typing import Any, Literal, Self

from pydantic import Field, ValidationInfo, model_validator

from coldflex_cloud.backtest.fleet.identified import read_identified
from coldflex_cloud.backtest.fleet.presets import PRESETS, Preset
from coldflex_cloud.decisions.policy import Policy
from coldflex_cloud.markets.rules import MarketRules
from coldflex_cloud.settings import (
    BiddingSettings,
    FirmSettings,
    IntradaySettings,
    OfferSettings,
    SteeringSettings,
)
from coldflex_shared.config import Settings
from coldflex_shared.errors import InputError
from coldflex_shared.tariff import GridTariff

ROOM_C = 20.0
MOST_STORES = 100_000
_PRESET_OF_KIND: dict[str, Preset] = {"frozen": "island-freezer", "chilled": "chilled-cabinet"}
_FROZEN_BELOW_C = -8.0


class CaseGroup(Settings):
    """Like cases in one store. The baseline holds their air and food at `food_max_c`."""

    # These two are left out of dumps: once the file is read, the other fields hold their figures.
    preset: Preset | None = Field(
        default=None,
        exclude=True,
        description="Fills in every key below that is left out, except `count`.",
    )
    identified: Path | None = Field(
        default=None,
        exclude=True,
        description="A file from `coldflex-edge identify --json`. It gives the capacities, time "
        "constant and loads, sized by `max_cooling_kw`, and a preset gives the rest.",
    )
    name: str = Field(description="Any text.")
    count: int = Field(ge=1, le=1000, description="How many such cases a store has.")
    food_max_c: float = Field(
        ge=-60, le=15, description="The food's limit, which the baseline holds."
    )
    air_min_c: float = Field(ge=-60, le=20, description="The coldest air.")
    air_max_c: float = Field(
        ge=-60,
        le=20,
        description="The warmest air. Unless it is above `food_max_c`, the case adds no "
        "flexibility.",
    )
    food_kwh_per_k: float = Field(
        gt=0, le=1000, description="The heat capacity of one case's food."
    )
    air_kwh_per_k: float = Field(gt=0, le=100, description="That of its air and shelves.")
    food_time_constant_h: float = Field(
        ge=0.5, le=200, description="How slowly the food follows the air."
    )
    open_load_kw: float = Field(
        gt=0,
        le=1000,
        description="Heat to remove in opening hours, at the baseline in a 20 °C room.",
    )
    closed_load_kw: float = Field(gt=0, le=1000, description="The same while the store is closed.")
    max_cooling_kw: float = Field(gt=0, le=5000, description="The most heat that can be removed.")
    cop: float = Field(ge=0.5, le=10, description="Heat removed per unit of electricity.")

    @model_validator(mode="before")
    @classmethod
    def _fill_in(cls, own: Any, info: ValidationInfo) -> Any:
        """A case's own keys go before what was identified, and that before the preset."""
        if not isinstance(own, dict):
            return own
        preset = next((name for name in PRESETS if name == own.get("preset")), None)
        if not isinstance(own.get("identified"), str | Path):
            return {"name": preset, **PRESETS[preset], **own} if preset else own
        path = (info.context or {}).get("folder", Path()) / Path(own["identified"]).expanduser()
        try:
            return {"name": path.stem} | _from_identified(path, preset, own) | own
        except InputError as error:
            raise ValueError(f"identified: {error}") from None

    @model_validator(mode="after")
    def _can_hold_its_food(self) -> Self:
        if not self.air_min_c < self.food_max_c <= self.air_max_c:
            raise ValueError("food_max_c must be above air_min_c and at most air_max_c")
        if self.max_cooling_kw <= max(self.open_load_kw, self.closed_load_kw):
            raise ValueError("max_cooling_kw must be above open_load_kw and closed_load_kw")
        return self


def _from_identified(path: Path, preset: Preset | None, own: dict[str, Any]) -> dict[str, Any]:
    found = read_identified(path, uses_food="food_time_constant_h" not in own)
    usual = PRESETS[preset or _PRESET_OF_KIND[found.kind]]
    try:
        given = usual | {key: float(own[key]) for key in usual.keys() & own.keys()}
    except (TypeError, ValueError, OverflowError):
        return usual  # the faulty key is then named, as in any other case
    cooling_kw, food_max_c = given["max_cooling_kw"], given["food_max_c"]
    food_tau_h = given["food_time_constant_h"] if "food_time_constant_h" in own else None
    if not (cooling_kw > 0 and given["food_time_constant_h"] > 0 and food_max_c < ROOM_C):
        return usual
    if (found.kind == "frozen") != (food_max_c < _FROZEN_BELOW_C):
        raise InputError(f"{path} is of a {found.kind} case, but food_max_c is {food_max_c:g}")
    figures = found.figures(cooling_kw, ROOM_C - food_max_c, food_tau_h)
    for key in ("open_load_kw", "closed_load_kw"):
        if key not in own and not 0 < figures[key] < cooling_kw:
            raise InputError(
                f"{path} gives {key} {figures[key]:.3g}, which is not between 0 and the cooling "
                f"of {cooling_kw:g} kW; give {key} yourself"
            )
    return usual | figures


class StoreType(Settings):
    name: str = Field(description="Any text.")
    count: int = Field(ge=1, le=MOST_STORES, description="How many stores are of this type.")
    opens: int = Field(default=7, ge=0, le=23, description="The local hour of opening.")
    closes: int = Field(default=22, ge=1, le=24, description="The local hour of closing.")
    cases: list[CaseGroup] = Field(min_length=1)

    @model_validator(mode="after")
    def _opens_first(self) -> Self:
        if self.opens >= self.closes:
            raise ValueError("opens must be an earlier hour than closes")
        return self


class FleetConfig(Settings):
    version: Literal[1] = 1
    stores: list[StoreType] = Field(min_length=1)
    spread: float = Field(
        default=0.2,
        ge=0,
        le=0.9,
        description="Size, food mass, time constant and COP vary between stores by up to this "
        "share.",
    )
    seed: int = Field(default=1, ge=0, description="Draws that variation.")
    power_rise_per_k: float = Field(
        default=0.025, ge=0, le=0.05, description="More power for the same heat, per K colder air."
    )
    discharge_hours: float = Field(
        default=6.0,
        ge=1,
        le=48,
        description="The fleet's time from full of cold to empty. Shorter gives more power and "
        "less energy.",
    )
    charge_hours: float = Field(
        default=3.0, ge=1, le=48, description="Its time from empty to full."
    )
    rules: MarketRules = MarketRules()
    tariff: GridTariff = GridTariff()
    trading: OfferSettings = OfferSettings()
    bidding: BiddingSettings = BiddingSettings()
    steering: SteeringSettings = SteeringSettings()
    intraday: IntradaySettings | None = Field(
        default=None, description="Trade on an order book, as the live service does."
    )
    firm: FirmSettings | None = Field(
        default=None, description="What is assumed of a fleet with no record; null is the default."
    )

    @property
    def store_count(self) -> int:
        return sum(store.count for store in self.stores)

    @property
    def policy(self) -> Policy:
        optional = self.intraday or IntradaySettings(), self.firm or FirmSettings()
        return Policy(self.rules, self.tariff, self.trading, self.bidding, self.steering, *optional)
