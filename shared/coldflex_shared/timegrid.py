"""The market's time grid: quarter-hours in UTC, grouped into Danish days."""

from datetime import UTC, date, datetime, time, timedelta
from zoneinfo import ZoneInfo

from coldflex_shared.errors import InputError

LOCAL = ZoneInfo("Europe/Copenhagen")
MINUTE = timedelta(minutes=1)
QUARTER = timedelta(minutes=15)
HOUR = timedelta(hours=1)
DAY = timedelta(days=1)
QUARTER_H = 0.25
_EPOCH = datetime(1970, 1, 1, tzinfo=UTC)


def floor_to(moment: datetime, step: timedelta = QUARTER) -> datetime:
    return _EPOCH + (moment - _EPOCH) // step * step


def local_day(moment: datetime) -> date:
    return moment.astimezone(LOCAL).date()


def local_hour(moment: datetime) -> float:
    """Hours on the wall clock, such as 7.5 at half past seven."""
    wall = moment.astimezone(LOCAL)
    return wall.hour + wall.minute / 60 + wall.second / 3600


def at_local(day: date, wall: time) -> datetime:
    return datetime.combine(day, wall, LOCAL).astimezone(UTC)


def day_start(day: date) -> datetime:
    return at_local(day, time(0))


def quarters_in(day: date) -> int:
    """92, 96 or 100."""
    return (day_start(day + DAY) - day_start(day)) // QUARTER


def quarters_from(start: datetime, count: int) -> list[datetime]:
    return [start + index * QUARTER for index in range(count)]


def quarters_of(day: date) -> list[datetime]:
    return quarters_from(day_start(day), quarters_in(day))


def days_between(first: date, last: date) -> list[date]:
    """Every day from `first` to `last`, both included."""
    return [first + offset * DAY for offset in range((last - first).days + 1)]


def parse_day(text: str, option: str) -> date:
    try:
        day = date.fromisoformat(text.strip())
    except ValueError:
        raise InputError(f"{option}: '{text}' is not a day; write it as YYYY-MM-DD") from None
    if not 2000 <= day.year < 2100:
        raise InputError(f"{option}: {day} is outside the years 2000 to 2099")
    return day
