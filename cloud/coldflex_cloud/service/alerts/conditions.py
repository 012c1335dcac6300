"""What is wrong at the stores at one moment, as far as their latest reports show."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from datetime import datetime, timedelta
from typing import NamedTuple

import sqlalchemy as sa

from coldflex_cloud.models.fleet import CLOCK_TOLERANCE, SILENT_AFTER
from coldflex_cloud.storage.alerts import PACK, SENSOR, SILENT, TEMPERATURE, WRONG_KIND
from coldflex_cloud.storage.database import one_line
from coldflex_cloud.storage.latest import has_air_alarm, is_warm, read_troubled
from coldflex_shared.messages import CaseTelemetry
from coldflex_shared.timegrid import LOCAL

_PACK_FAULTS = {
    "relay_stuck": "a relay stays closed, and may starve its cases; switch the relay module off",
    "relay_silent": "the relay module does not answer, so the pack is not shed",
    "shed_ineffective": "a shed input does nothing; run `coldflex-edge check --test-packs`",
}


class Condition(NamedTuple):
    kind: str
    site: str
    case: str = ""


@dataclass
class Findings:
    present: dict[Condition, str] = field(default_factory=dict)
    """With a message each."""
    unheard: set[str] = field(default_factory=set)
    """Sites of which nothing current is known."""

    def is_over(self, condition: Condition) -> bool:
        """A warm case does not become well by falling silent or by losing its sensor."""
        hidden = condition.site in self.unheard or condition._replace(kind=SENSOR) in self.present
        return not hidden and condition not in self.present


def find_conditions(db: sa.Connection, now: datetime, silent_after: timedelta) -> Findings:
    """A store that has never reported is not installed yet, and raises nothing."""
    findings = Findings()
    for site, time, troubles in read_troubled(db, now):
        since = f"{time.astimezone(LOCAL):%Y-%m-%d %H:%M}"
        if is_ahead := time - now > CLOCK_TOLERANCE:
            message = f"{site} last reported at {since}, which is in the future: check the clocks"
            findings.present[Condition(SILENT, site)] = message
        elif now - time > silent_after:
            findings.present[Condition(SILENT, site)] = f"{site} has been silent since {since}"
        if is_ahead or now - time > SILENT_AFTER:
            findings.unheard.add(site)
            continue
        for case in map(CaseTelemetry.model_validate, troubles):
            for kind, problem in _problems(case):
                condition = Condition(kind, site, one_line(case.name))
                findings.present[condition] = f"{site}, {case.name}: {problem}"
            # Every case on a pack shows its fault, and one alert is enough.
            for alarm in _PACK_FAULTS.keys() & set(case.alarms):
                message = f"{site}, the pack of {case.name}: {_PACK_FAULTS[alarm]}"
                findings.present.setdefault(Condition(PACK, site, alarm), message)
    return findings


def _problems(case: CaseTelemetry) -> Iterator[tuple[str, str]]:
    if "wrong_kind" in case.alarms:
        # A temperature alert may stand beside this one: the config could be right, and food warm.
        kind = "frozen" if case.food_limit_c < 0 else "chilled"
        advice = "so it is not steered; check its kind and unit number in the gateway's config"
        yield WRONG_KIND, f"its own setpoint does not suit {kind} food, {advice}"
    if is_warm(case):
        estimate = "" if case.food_c is None else f"estimated at {case.food_c:.2f} °C, "
        yield TEMPERATURE, f"food is {estimate}over its limit of {case.food_limit_c:g} °C"
    elif has_air_alarm(case):
        reading = "" if case.air_c is None else f", at {case.air_c:.1f} °C"
        side = "warm" if "air_too_warm" in case.alarms else "cold"
        yield TEMPERATURE, f"the air has been too {side} for half an hour{reading}"
    if case.food_c is None:
        faults = [alarm.replace("_", " ") for alarm in case.alarms if alarm.startswith("sensor")]
        yield SENSOR, "food temperature is unknown" + "".join(f" ({fault})" for fault in faults)
