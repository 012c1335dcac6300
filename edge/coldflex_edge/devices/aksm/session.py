"""Commands to a manager, under a login that renews itself."""

import asyncio
import math
import re
from collections.abc import Mapping, Sequence
from http import HTTPStatus
from xml.etree.ElementTree import Element, SubElement, tostring

from coldflex_edge.devices.aksm.replies import (
    BUSY,
    NOT_AUTHORISED,
    UNKNOWN_ACTION,
    error_of,
    parse_reply,
)
from coldflex_edge.devices.aksm.web import Web
from coldflex_edge.devices.line import LineError, LineSettings, RefusedError, UnreachableError
from coldflex_shared.clock import Clock

_METRIC_NUMBERS = {"units": "s", "lang": "e", "num_only": "1"}
_LOGIN_PAUSE_S = 300.0
"""A wrong password is not tried in every cycle, which might lock the account."""
_BUSY_PAUSE_S = 1.0
_FAILURES_TO_GIVE_UP = 2
"""Otherwise a hung manager would cost a time-out for each case, and outlast the watchdog."""
_CODE_OF_STATUS = {
    HTTPStatus.UNAUTHORIZED: NOT_AUTHORISED,
    HTTPStatus.FORBIDDEN: NOT_AUTHORISED,
    HTTPStatus.TOO_MANY_REQUESTS: BUSY,
    HTTPStatus.SERVICE_UNAVAILABLE: BUSY,
}
Attributes = Mapping[str, str]


class Session:
    """Software 4.0 and later gives a token. Older software wants the login in each command."""

    def __init__(self, line: LineSettings, clock: Clock) -> None:
        assert line.user is not None and line.password is not None
        self._address, self._web, self._clock = line.address, Web(line), clock
        self._user, self._password = line.user, line.password
        self.failures = 0
        """Requests in a row that got no reply. Set it to 0 to try again."""
        self._logged_in = False
        self._token: str | None = None
        self._next_login_s = -math.inf

    async def ask(self, action: str, values: Sequence[Attributes] = ()) -> Element:
        """The reply. RefusedError or SilenceError if the manager turns the command down."""
        if not self._logged_in:
            await self.log_in()
        try:
            return await self._command(action, values)
        except RefusedError as error:
            if error.code == NOT_AUTHORISED:
                await self.log_in()
            elif error.code == BUSY:
                await asyncio.sleep(_BUSY_PAUSE_S)
            else:
                raise
        try:
            return await self._command(action, values)
        except RefusedError as error:
            if error.code == BUSY:
                raise UnreachableError(f"{self._address} is too busy to answer") from None
            if error.code == NOT_AUTHORISED and action != "write_val":
                raise self._turned_away() from None
            raise

    async def log_in(self) -> None:
        if self._clock.monotonic() < self._next_login_s:
            raise self._login_error()
        self._logged_in, self._token = False, None
        login = {"user": self._user, "password": self._password.get_secret_value()}
        try:
            reply = await self._post(Element("cmd", action="getauth", attrib=login), {})
        except RefusedError as error:
            if error.code == BUSY:
                raise UnreachableError(f"{self._address} is too busy to answer") from None
            if error.code != UNKNOWN_ACTION:
                raise self._turned_away() from None
        else:
            token = (reply.findtext(".//session_token") or "").strip()
            if not re.fullmatch(r"[ -~]{0,4096}", token):
                raise UnreachableError(f"{self._address} gave an unusable token")
            self._token = token or None
        self._logged_in = True

    def _turned_away(self) -> UnreachableError:
        self._logged_in, self._next_login_s = False, self._clock.monotonic() + _LOGIN_PAUSE_S
        return self._login_error()

    def _login_error(self) -> UnreachableError:
        return UnreachableError(
            f"{self._address} refuses the user '{self._user}': wrong user or password, no right "
            "to read refrigeration, or it takes only https"
        )

    async def _command(self, action: str, values: Sequence[Attributes]) -> Element:
        command = Element("cmd", {"action": action} | _METRIC_NUMBERS)
        for value in values:
            SubElement(command, "val", dict(value))
        if self._token is not None:
            return await self._post(command, {"AKSM-auth": self._token})
        # Clients in the field differ on the attribute's name.
        password = self._password.get_secret_value()
        command.attrib |= {"user": self._user, "pass": password, "password": password}
        return await self._post(command, {})

    async def _post(self, command: Element, headers: Attributes) -> Element:
        if self.failures >= _FAILURES_TO_GIVE_UP:
            raise UnreachableError(f"{self._address} has stopped answering")
        self.failures += 1
        status, body = await self._web.post(tostring(command), headers)
        self.failures = 0
        if status in _CODE_OF_STATUS:
            raise RefusedError(f"HTTP status {status}", _CODE_OF_STATUS[HTTPStatus(status)])
        if status != HTTPStatus.OK:
            raise UnreachableError(f"{self._address} answers HTTP {status}: wrong address or path")
        try:
            reply = parse_reply(body)
        except LineError as error:
            raise UnreachableError(f"{self._address}: {error}") from None
        if failure := error_of(reply):
            raise failure
        return reply
