"""Everything that the gateways and the cloud say to each other.

Unknown fields are ignored, so a later release may add optional ones without a new version.
No message names its site: that is in the topic, where the broker can vouch for it.
"Up" is the grid's word for consuming less, "down" for consuming more.
"""

from datetime import UTC, datetime
from itertools import pairwise
from typing import Annotated, Literal, Self

from pydantic import AfterValidator, AwareDatetime, BaseModel, ConfigDict, Field, model_validator

from coldflex_shared.timegrid import floor_to

MAX_MESSAGE_BYTES = 256 * 1024
MAX_QUARTERS = 400
CHECK_STREAM = "check-"
"""Starts the `stream` of an empty sample that only asks for a receipt, and is not stored."""
MAX_SCENARIOS = 24
MAX_PACKS = 6
MOST_KW = 100_000
HEADROOM_MINUTES = (15, 30, 60, 120)


def _in_utc(moment: datetime) -> datetime:
    if not 1970 <= moment.year < 2200:
        raise ValueError("must be in the years 1970 to 2199")
    return moment.astimezone(UTC)


def _on_quarter(moment: datetime) -> datetime:
    if moment != floor_to(moment):
        raise ValueError("must be the start of a quarter-hour")
    return moment


Utc = Annotated[AwareDatetime, AfterValidator(_in_utc)]
QuarterStart = Annotated[Utc, AfterValidator(_on_quarter)]
Name = Annotated[str, Field(min_length=1, max_length=100)]
Count = Annotated[int, Field(ge=0, lt=2**63)]
Kw = Annotated[float, Field(ge=0, le=MOST_KW)]
KwByQuarter = Annotated[tuple[Kw, ...], Field(max_length=MAX_QUARTERS)]
Price = Annotated[float, Field(ge=-100_000, le=100_000)]
PricesByQuarter = Annotated[tuple[Price, ...], Field(min_length=1, max_length=MAX_QUARTERS)]
Direction = Literal["up", "down"]
Mode = Literal["observe", "control", "fallback", "paused"]


class Part(BaseModel):
    model_config = ConfigDict(frozen=True, allow_inf_nan=False)


class Message(Part):
    version: Literal[1] = 1


class Status(Message):
    """Sent on connecting; the last will says `online: false`."""

    online: bool


class CaseTelemetry(Part):
    """One case in one cycle. What is unknown is null, never zero."""

    name: Name
    food_limit_c: float
    air_c: float | None = None
    food_c: float | None = None
    food_sigma_k: float | None = None
    setpoint_c: float | None = None
    power_kw: float | None = None
    defrost: bool | None = None
    alarms: tuple[Name, ...] = ()


class Telemetry(Message):
    """One gateway cycle. `stream` and `sequence` identify it, so that resending is harmless."""

    stream: Name
    sequence: Count
    time: Utc
    clock_trusted: bool = True
    mode: Mode
    power_kw: float | None
    energy_kwh: float | None = Field(description="The meter's running total.")
    cases: tuple[CaseTelemetry, ...]
    expected_kw: Kw | None = Field(
        default=None, description="The mean power that it foresees for the rest of this quarter."
    )


class Headroom(Part):
    """How far mean power can stay from the plan for `minutes`, starting at each quarter."""

    minutes: int = Field(gt=0)
    up_kw: KwByQuarter
    down_kw: KwByQuarter
    pack_steps_kw: tuple[KwByQuarter, ...] = Field(
        default=(),
        max_length=MAX_PACKS,
        description="Of `up_kw`, the whole step that each compressor pack sheds with no setpoint "
        "written. It covers only the first quarters.",
    )


class ColdStore(Part):
    """The store's food as one leaky battery, in electrical terms, for planning days ahead.

    d(stored)/dt = power - holding - loss * stored. Empty is food as warm as the gateway allows.
    """

    holding_kw: KwByQuarter
    stored_kwh: float = Field(ge=0)
    capacity_kwh: float = Field(ge=0)
    loss_per_hour: float = Field(ge=0)
    charge_kw: Kw
    discharge_kw: Kw


class ActivationCost(Part):
    """What an activation about an hour from now would cost the store."""

    rebound_share: float = Field(ge=0, le=1, description="Made good within the hour after it.")
    cold_eur_per_mwh: Price = Field(description="What the rest is worth, without the tariff.")
    writes_eur: float = Field(ge=0, le=1e6, description="For the setpoint writes it would take.")


class Plan(Message):
    """Expected metered power per quarter from `start`, if no further dispatch comes."""

    made_at: Utc
    start: QuarterStart
    power_kw: KwByQuarter
    headroom: tuple[Headroom, ...]
    cold_store: ColdStore | None = None
    activation_cost: ActivationCost | None = None

    @model_validator(mode="after")
    def _one_length(self) -> Self:
        series = [side for room in self.headroom for side in (room.up_kw, room.down_kw)]
        if self.cold_store is not None:
            series.append(self.cold_store.holding_kw)
        if any(len(values) != len(self.power_kw) for values in series):
            raise ValueError("every series must cover the same quarters as power_kw")
        return self


class CommandAck(Message):
    command_id: Name
    accepted: bool
    reason: str = Field(default="", max_length=500)


class Receipt(Message):
    """The cloud has stored this telemetry: ranges of sequence numbers, both ends included."""

    stream: Name
    ranges: tuple[tuple[Count, Count], ...]
    sent_at: Utc | None = Field(default=None, description="Lets a gateway check its clock.")


class Pause(Message):
    """An operator stops or resumes all steering. Unlike a `Command`, it never lapses."""

    id: Name
    issued_at: Utc
    paused: bool


class Command(Message):
    """Of each kind, the latest issued replaces all before it, and lapses at `expires_at`."""

    id: Name
    issued_at: Utc
    expires_at: Utc


class PriceSignal(Command):
    """The price to plan by, per quarter from `start`, without the grid tariff."""

    start: QuarterStart
    price_eur_per_mwh: PricesByQuarter
    synthetic: bool = False


class Reserve(Command):
    """Headroom to keep per quarter from `start`, each deliverable for `minutes`."""

    start: QuarterStart
    minutes: int = Field(gt=0, le=240)
    up_kw: KwByQuarter
    down_kw: KwByQuarter
    shortfall_eur_per_mw_h: float | None = Field(
        default=None, gt=0, le=100_000, description="A store holds all that costs it less."
    )
    paid_eur_per_mw_h: float | None = Field(
        default=None, ge=0, le=100_000, description="What the reserve earns, on average."
    )


class Scenario(Part):
    """One way in which the day asked about might be priced."""

    price_eur_per_mwh: PricesByQuarter
    up_eur_per_mw_h: float = Field(default=0.0, ge=0, le=10_000)
    down_eur_per_mw_h: float = Field(default=0.0, ge=0, le=10_000)


class Question(Command):
    """What would the store do from `start` under each scenario? Asking commits it to nothing.

    For `capacity`, headroom that lasts `minutes` earns the scenario's capacity prices. For
    `power`, the store holds the reserve that it has been given.
    """

    about: Literal["capacity", "power"]
    start: QuarterStart
    minutes: int = Field(gt=0, le=240)
    scenarios: tuple[Scenario, ...] = Field(min_length=1, max_length=MAX_SCENARIOS)

    @model_validator(mode="after")
    def _one_length(self) -> Self:
        if len({len(scenario.price_eur_per_mwh) for scenario in self.scenarios}) > 1:
            raise ValueError("every scenario must cover the same quarters")
        return self

    @property
    def priced_directions(self) -> list[str]:
        """Those in which any scenario pays for headroom, and so the series of an answer."""
        return [
            way
            for way in ("up", "down")
            if any(getattr(scenario, f"{way}_eur_per_mw_h") for scenario in self.scenarios)
        ]


class Outcome(Part):
    """A store under one scenario, per quarter. Series that were not asked about are empty."""

    power_kw: KwByQuarter = ()
    up_kw: KwByQuarter = ()
    down_kw: KwByQuarter = ()
    stored_kwh: float = Field(default=0.0, ge=-1e6, le=1e6, description="Cold left at the end.")


class Answer(Message):
    """An outcome for each of a question's scenarios, in their order."""

    question_id: Name
    outcomes: tuple[Outcome, ...] = Field(max_length=MAX_SCENARIOS)


class Segment(Part):
    """A wish for the store's mean metered power over an interval.

    `track` is an activation, to be met from both sides; `at_most` limits the rebound after one.
    """

    start: Utc
    end: Utc
    kind: Literal["track", "at_most"]
    power_kw: Kw


class Dispatch(Command):
    """The power to draw in the near future. No segments hands the store back to its plan."""

    segments: tuple[Segment, ...] = Field(max_length=100)
    packs_only: bool = Field(default=False, description="Shed at the packs, and write no setpoint.")

    @model_validator(mode="after")
    def _in_order(self) -> Self:
        if any(segment.end <= segment.start for segment in self.segments):
            raise ValueError("a segment must end after it starts")
        if any(later.start < earlier.end for earlier, later in pairwise(self.segments)):
            raise ValueError("segments must be in order and not overlap")
        return self
