"""Pages from templates. Everything is escaped, and what is unknown is shown as a dash."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from datetime import datetime
from typing import Any
from urllib.parse import urlencode

import sqlalchemy as sa
from fastapi import Request
from fastapi.responses import HTMLResponse
from jinja2 import Environment, PackageLoader, StrictUndefined
from plotly.offline import get_plotlyjs_version

from coldflex_cloud.models.fleet import CLOCK_TOLERANCE
from coldflex_cloud.settlement.parts import COMPONENTS, SOURCES
from coldflex_cloud.storage.users import User
from coldflex_cloud.storage.views.records import count_open_alerts, read_pause
from coldflex_cloud.web.access import form_token
from coldflex_cloud.web.console import Console
from coldflex_cloud.web.overview import trading_state
from coldflex_shared.timegrid import DAY, LOCAL, MINUTE, QUARTER, local_day

UNKNOWN = "–"
PLOTLY_PATH = f"/plotly-{get_plotlyjs_version()}.min.js"


def _number(value: float | None, decimals: int = 1, unit: str = "") -> str:
    if value is None:
        return UNKNOWN
    digits = f"{value:z,.{decimals}f}".replace("-", "−")
    return f"{digits}\N{NO-BREAK SPACE}{unit}" if unit else digits


def _count(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'' if number == 1 else 's'}"


def _when(moment: datetime | None, now: datetime | None = None) -> str:
    """Danish time; the date is left out for a moment on the same day as `now`."""
    if moment is None:
        return UNKNOWN
    wall = moment.astimezone(LOCAL)
    if now is not None and local_day(now) == wall.date():
        return f"{wall:%H:%M}"
    year = "" if now is not None and abs(now - moment) < 180 * DAY else f" {wall.year}"
    return f"{wall.day} {wall:%b}{year} {wall:%H:%M}"


def _ago(moment: datetime | None, now: datetime) -> str:
    if moment is None:
        return "never"
    if moment - now > CLOCK_TOLERANCE:
        return f"{_when(moment, now)}, in the future"
    minutes = (now - moment) // MINUTE
    if minutes >= 60:
        return _when(moment, now)
    return f"{minutes} min ago" if minutes > 0 else "just now"


_TEMPLATES = Environment(
    loader=PackageLoader("coldflex_cloud.web"),
    autoescape=True,
    undefined=StrictUndefined,
    trim_blocks=True,
    lstrip_blocks=True,
    auto_reload=False,
)
_TEMPLATES.filters |= {"number": _number, "count": _count, "when": _when, "ago": _ago}
_TEMPLATES.globals |= {"DAY": DAY, "QUARTER": QUARTER, "PLOTLY_PATH": PLOTLY_PATH}
_TEMPLATES.globals |= {"COMPONENTS": COMPONENTS, "SOURCES": SOURCES}


def compile_templates() -> None:
    for name in _TEMPLATES.list_templates():
        _TEMPLATES.get_template(name)


def plain_page(template: str, status: int = 200, **values: Any) -> HTMLResponse:
    """One that needs no user and no database."""
    return HTMLResponse(_TEMPLATES.get_template(f"{template}.html").render(values), status)


@dataclass(frozen=True)
class Visit:
    request: Request
    console: Console
    user: User
    db: sa.Connection
    now: datetime

    def page(self, template: str, **values: Any) -> HTMLResponse:
        member = self.user.member
        return plain_page(
            template,
            user=self.user,
            operator=self.user.role == "operator",
            now=self.now,
            today=local_day(self.now),
            path=self.request.url.path,
            link=self._link,
            csrf=form_token(self.request),
            console=self.console,
            trading=trading_state(self.db, self.now),
            open_alerts=count_open_alerts(self.db, member),
            fleet_pause=read_pause(self.db, member),
            **values,
        )

    def _link(self, **changes: object) -> str:
        """This page's address with some of its parameters changed."""
        merged = {**self.request.query_params, **changes}
        query = urlencode({name: value for name, value in merged.items() if value})
        return f"{self.request.url.path}?{query}".removesuffix("?")


@contextmanager
def visiting(request: Request, user: User) -> Iterator[Visit]:
    console: Console = request.app.state.console
    with console.engine.connect() as db:
        yield Visit(request, console, user, db, console.clock.now())
