"""A manager's reply: unpacked and parsed within bounds, and the numbers in it."""

import re
import zlib
from typing import NoReturn
from xml.etree.ElementTree import Element, TreeBuilder
from xml.parsers import expat

from coldflex_edge.devices.line import LineError, RefusedError, SilenceError

MAX_REPLY_BYTES = 2 * 1024 * 1024
BUSY, UNKNOWN_ACTION, NOT_AUTHORISED, OFFLINE = 4, 11, 15, 63
_ERRORS = {
    2: "value refused",
    3: "bad attribute",
    BUSY: "busy",
    9: "malformed request",
    10: "data access",
    UNKNOWN_ACTION: "unknown action",
    14: "no such node or parameter",
    NOT_AUTHORISED: "not authorised",
    OFFLINE: "the controller is offline",
}
_GZIP_START = b"\x1f\x8b"
_MAX_ELEMENTS = 50_000
_ONLINE = "2"
_NUMBER = re.compile(r"([-+]?\d{1,9}(?:[.,]\d{1,9})?)\s*([^\d.,]*)", re.ASCII)
_SWITCH = {"off": 0.0, "on": 1.0}


def parse_reply(body: bytes) -> Element:
    if body.startswith(_GZIP_START):
        try:
            body = zlib.decompressobj(wbits=31).decompress(body, MAX_REPLY_BYTES + 1)
        except zlib.error:
            raise LineError("the reply's compression is damaged") from None
    if len(body) > MAX_REPLY_BYTES:
        raise LineError(f"the reply is over the limit of {MAX_REPLY_BYTES} bytes")
    # A store's names may come in Latin-1 with no declaration that says so.
    for encoding in (None, "iso-8859-1"):
        try:
            root = _parse(body.strip(b" \t\r\n\0"), encoding)
        except (expat.ExpatError, LookupError, ValueError):
            continue
        if root.tag == "resp":
            return root
    raise LineError("the reply is not a manager's XML: wrong address or path")


def _parse(body: bytes, encoding: str | None) -> Element:
    tree, parser, elements = TreeBuilder(), expat.ParserCreate(encoding), 0

    def start(tag: str, attributes: dict[str, str]) -> None:
        nonlocal elements
        if (elements := elements + 1) > _MAX_ELEMENTS:
            raise LineError(f"the reply has over {_MAX_ELEMENTS} elements")
        tree.start(tag, attributes)

    def refuse_doctype(*_: object) -> NoReturn:
        raise LineError("the reply has a DOCTYPE: a web page, or entities, which are never read")

    parser.buffer_text = True
    parser.StartDoctypeDeclHandler = refuse_doctype
    parser.StartElementHandler, parser.EndElementHandler = start, tree.end
    parser.CharacterDataHandler = tree.data
    parser.Parse(body, True)
    return tree.close()


def whole_number(element: Element, attribute: str) -> int | None:
    text = element.get(attribute, "").strip()
    return int(text) if re.fullmatch(r"[0-9]{1,9}", text) else None


def error_of(element: Element) -> LineError | None:
    """The root has an error code, and so may each value."""
    code = whole_number(element, "error")
    if code == 0 or not element.get("error"):
        return None
    cause = f"manager error {code} ({_ERRORS.get(code or 0, 'unknown')})"
    return SilenceError(cause) if code == OFFLINE else RefusedError(cause, code or 0)


def number_of(value: Element) -> float | LineError:
    """What a `val` element says, unless it is marked as anything but fresh."""
    text = (value.text or value.findtext("value") or "").strip()
    if error := error_of(value):
        return error
    is_online = value.get("statcode", _ONLINE) == _ONLINE and value.get("stat") != "Offline"
    if "*" in text or not is_online:
        return SilenceError(_ERRORS[OFFLINE])
    if value.get("pending", "false").lower() not in ("false", "0", ""):
        return SilenceError("the manager is still waiting for the controller")
    found = _NUMBER.fullmatch(text)
    if found and found[2].lower().removeprefix("deg").strip("°â ") == "f":
        return LineError("the manager answers in Fahrenheit although asked for Celsius")
    if found := found or _NUMBER.fullmatch(value.get("parval", "").strip()):
        return float(found[1].replace(",", "."))
    return _SWITCH.get(text.lower(), RefusedError(f"'{text[:20]}' is no number"))
