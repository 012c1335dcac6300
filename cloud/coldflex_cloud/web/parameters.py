"""What users may put in an address or a form, and its limits."""

from datetime import date, datetime
from typing import Annotated

from fastapi import Depends, HTTPException, Query
from pydantic import AfterValidator, BeforeValidator, Field, StringConstraints

from coldflex_cloud.storage.database import one_line
from coldflex_cloud.storage.views.paging import Window
from coldflex_shared.timegrid import DAY, HOUR, QUARTER, day_start, floor_to, quarters_in

LONGEST_PERIOD_DAYS = 366
# A form sends a field that was left blank as an empty text.
BLANK_IS_NONE = BeforeValidator(lambda value: value or None)
Day = Annotated[date, Field(ge=date(2000, 1, 1), lt=date(2100, 1, 1))]
OptionalDay = Annotated[Day | None, BLANK_IS_NONE]
Text = Annotated[str, StringConstraints(max_length=100)]
Reason = Annotated[
    str,
    StringConstraints(strip_whitespace=True, min_length=1, max_length=500),
    AfterValidator(one_line),
]
AlertKeys = Annotated[list[Annotated[str, AfterValidator(one_line)]], Field(max_length=500)]


async def _window(
    offset: Annotated[int, Query(ge=0, le=10**9)] = 0,
    limit: Annotated[int, Query(ge=1, le=500)] = 50,
) -> Window:
    return Window(offset, limit)


async def _period(
    first: Annotated[Day, Query(alias="from")], last: Annotated[Day, Query(alias="to")]
) -> tuple[date, date]:
    if last < first:
        raise HTTPException(422, f"The last day, {last}, is before the first, {first}.")
    if (last - first).days >= LONGEST_PERIOD_DAYS:
        raise HTTPException(422, f"Ask for at most {LONGEST_PERIOD_DAYS} days at a time.")
    return first, last


Paging = Annotated[Window, Depends(_window)]
Period = Annotated[tuple[date, date], Depends(_period)]


def power_span_of(day: date | None, now: datetime) -> tuple[datetime, int]:
    """A day, or else the last 24 hours and the plan for the next 6."""
    start, quarters = span_of(day, now)
    return start, quarters + (0 if day else 6 * HOUR // QUARTER)


def span_of(day: date | None, now: datetime) -> tuple[datetime, int]:
    """The start and the number of quarters of a day, or else of the last 24 hours."""
    if day is None:
        return floor_to(now) + QUARTER - DAY, DAY // QUARTER
    return day_start(day), quarters_in(day)
