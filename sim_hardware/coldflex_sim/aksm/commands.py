"""How the manager answers XML commands. It is the master of the cases' Modbus line.

Danfoss's specification was not at hand: the forms are those that clients in the field use.
"""

import secrets
from typing import Literal
from xml.etree.ElementTree import Element, SubElement

from pymodbus.constants import ExcCodes
from pymodbus.exceptions import NoSuchIdException

from coldflex_shared.clock import Clock
from coldflex_sim.modbus.units import READ_HOLDING, WRITE_SINGLE, Units
from coldflex_sim.plant.store import Store

USER, PASSWORD = "Supervisor", "simulated"
TOKEN_LIFE_S = 1800.0
MAX_VALUES = 100
REFUSED, BAD_ATTRIBUTE, MALFORMED, DATA_ACCESS = 2, 3, 9, 10
UNKNOWN_ACTION, NOT_FOUND, NOT_AUTHORISED, OFFLINE = 11, 14, 15, 63
_CELSIUS = {100, 1011, 2530, 2531, 2532, 2544, 2555, 2612, 2702}
_KELVIN = {101, 125}
_CASE_NODETYPE = "16"


class NotLoggedInError(Exception):
    """Answered with HTTP status 401."""


class Commands:
    def __init__(self, store: Store, line: Units, clock: Clock) -> None:
        self.writes: Literal["passed on", "forbidden", "only remembered"] = "passed on"
        """`only remembered` repeats a written value in later reads, but tells no controller."""
        self.logins = 0
        self._store, self._line, self._clock = store, line, clock
        self._tokens: dict[str, float] = {}
        self._remembered: dict[tuple[int, int], int] = {}

    def forget_logins(self) -> None:
        self._tokens.clear()

    async def answer(self, command: Element, token: str | None) -> Element:
        """As in the strict session mode: a password is taken only by `getauth`."""
        action = command.get("action", "")
        reply = Element("resp", action=action, error="0")
        if action == "getauth":
            self._log_in(command, reply)
        elif self._tokens.get(token or "", -1.0) < self._clock.monotonic() or command.get("user"):
            raise NotLoggedInError
        elif action == "read_devices":
            self._list_devices(reply)
        elif action not in ("read_val", "write_val"):
            reply.set("error", str(UNKNOWN_ACTION))
        elif not 0 < len(command) <= MAX_VALUES:
            reply.set("error", str(BAD_ATTRIBUTE))
        elif action == "write_val" and self.writes == "forbidden":
            reply.set("error", str(NOT_AUTHORISED))
        else:
            reply.extend([await self._value(asked, command) for asked in command])
        return reply

    def _log_in(self, command: Element, reply: Element) -> None:
        self.logins += 1
        if (command.get("user"), command.get("password")) != (USER, PASSWORD):
            reply.set("error", str(NOT_AUTHORISED))
            return
        now_s, token = self._clock.monotonic(), secrets.token_hex(16)
        self._tokens = {old: end_s for old, end_s in self._tokens.items() if end_s > now_s}
        self._tokens[token] = now_s + TOKEN_LIFE_S
        SubElement(reply, "session_token").text = token

    def _list_devices(self, reply: Element) -> None:
        SubElement(reply, "unit_name").text = "Simulated store"
        SubElement(SubElement(reply, "device", nodetype="255", node="0"), "name").text = "Rack A"
        for case, name in enumerate(self._store.names):
            row = SubElement(reply, "device", nodetype=_CASE_NODETYPE, node=str(case + 1))
            row.set("online", str(int(case not in self._store.silent)))
            row.set("modelname", "AK-CC55")
            for tag, text in (("name", name), ("device_id", "084B4081"), ("type", "EVAP")):
                SubElement(row, tag).text = text
        SubElement(reply, "total").text = str(len(self._store.names))

    async def _value(self, asked: Element, command: Element) -> Element:
        address = {key: asked.get(key, "") for key in ("nodetype", "node", "cid", "vid")}
        value = Element("val", address, stat="Online", statcode="2")
        try:
            error = await self._carry_out(asked, command, value)
        except (ValueError, OverflowError):
            error = BAD_ATTRIBUTE
        except NoSuchIdException:
            value.text, error = "*", OFFLINE
            value.attrib |= {"stat": "Offline", "statcode": "1"}
        if error:
            value.set("error", str(error))
        return value

    async def _carry_out(self, asked: Element, command: Element, value: Element) -> int:
        node, vid = int(asked.get("node", "")), int(asked.get("vid", ""))
        is_case = asked.get("nodetype") == _CASE_NODETYPE and 1 <= node <= len(self._store.names)
        if not is_case or asked.get("cid") != "0" or vid < 1:
            return NOT_FOUND
        steps = 10 if vid in _CELSIUS | _KELVIN else 1
        if command.get("action") == "write_val":
            word = round(float(asked.get("set", "")) * steps) & 0xFFFF
            if self.writes == "only remembered":
                self._remembered[node, vid] = word
            elif await self._line.async_setValues(node, WRITE_SINGLE, vid - 1, [word]):
                return REFUSED
        words = await self._line.async_getValues(node, READ_HOLDING, vid - 1)
        if isinstance(words, ExcCodes):
            return NOT_FOUND if words == ExcCodes.ILLEGAL_ADDRESS else DATA_ACCESS
        word = self._remembered.get((node, vid), words[0])
        value.text = f"{(word - 0x10000 if word & 0x8000 else word) / steps:.{steps // 10}f}"
        if command.get("num_only") != "1" and steps == 10:
            value.text += " °C" if vid in _CELSIUS else " K"
        return 0
