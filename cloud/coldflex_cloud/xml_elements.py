"""XML elements: parsed without trust, read by local name, and written.

Entities, DTDs and network access are off. Namespaces and unknown elements are ignored, so that
national variants of a schema can be read.
"""

import re
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta
from decimal import Decimal
from typing import Any

from lxml import etree

from coldflex_shared.errors import InputError
from coldflex_shared.timegrid import MINUTE

# A full document of 4,000 series takes about 7 MB.
MAX_BYTES = 16 * 2**20
NAMESPACE_PREFIX = "urn:iec62325.351:tc57wg16:"
_DECIMAL = re.compile(r"[+-]?(\d{1,17}(\.\d{0,17})?|\.\d{1,17})", re.ASCII)
_DURATION = re.compile(r"P(?=.)(?:(\d{1,4})D)?(?:T(?=.)(?:(\d{1,5})H)?(?:(\d{1,6})M)?(?:0+S)?)?")


@dataclass(frozen=True)
class Node:
    """Namespaces are ignored, because each TSO has its own variant of the schemas."""

    element: Any
    source: str

    @property
    def name(self) -> str:
        return str(self.element.tag).rpartition("}")[2]

    def error(self, cause: str) -> InputError:
        return InputError(f"{self.source}, line {self.element.sourceline}, <{self.name}>: {cause}")

    def each(self, name: str) -> list["Node"]:
        return [Node(child, self.source) for child in self.element.iterchildren("{*}" + name)]

    def find(self, name: str) -> "Node | None":
        found = self.each(name)
        if len(found) > 1:
            raise found[1].error("given twice")
        return found[0] if found else None

    def child(self, name: str) -> "Node":
        found = self.find(name)
        if found is None:
            raise self.error(f"<{name}> is missing")
        return found

    @property
    def content(self) -> str:
        return str(self.element.text or "").strip()

    def optional(self, name: str) -> str | None:
        found = self.find(name)
        return (found.content or None) if found else None

    def text(self, name: str) -> str:
        found = self.child(name)
        if not found.content:
            raise found.error("is empty")
        return found.content

    def one_of(self, name: str, *allowed: str) -> str:
        text = self.text(name)
        if text not in allowed:
            raise self.child(name).error(f"{text[:40]!r} is not {' or '.join(allowed)}")
        return text

    def number(self, name: str) -> Decimal:
        text = self.text(name)
        if not _DECIMAL.fullmatch(text):
            raise self.child(name).error(f"{text[:40]!r} is not a number such as 12.5")
        return Decimal(text)

    def ordinal(self, name: str) -> int:
        number = self.number(name)
        if number != int(number) or not 1 <= number <= 999_999:
            raise self.child(name).error(f"{number} is not a whole number from 1 to 999999")
        return int(number)

    def time(self, name: str) -> datetime:
        text = self.text(name)
        try:
            moment = datetime.fromisoformat(text)
        except ValueError:
            moment = None
        if moment is None or moment.tzinfo is None or not 2000 <= moment.year < 2100:
            raise self.child(name).error(f"{text[:40]!r} is not a time such as 2026-02-10T12:00Z")
        return moment.astimezone(UTC)

    def interval(self, name: str) -> tuple[datetime, datetime]:
        found = self.child(name)
        start, end = found.time("start"), found.time("end")
        if end <= start:
            raise found.error("does not end after its start")
        return start, end

    def duration(self, name: str) -> timedelta:
        text = self.text(name)
        match = _DURATION.fullmatch(text)
        if match is None:
            raise self.child(name).error(f"{text[:40]!r} is not a duration such as PT15M")
        days, hours, minutes = (int(part or 0) for part in match.groups())
        return timedelta(days=days, hours=hours, minutes=minutes)


def parse_xml(content: bytes, source: str) -> Node:
    if len(content) > MAX_BYTES:
        raise InputError(f"{source}: larger than the {MAX_BYTES // 2**20} MB a document may take")
    if not content.strip():
        raise InputError(f"{source}: is empty")
    parser = etree.XMLParser(
        resolve_entities=False,
        load_dtd=False,
        no_network=True,
        huge_tree=False,
        remove_comments=True,
        remove_pis=True,
    )
    try:
        root = etree.fromstring(content, parser)
    except etree.XMLSyntaxError as error:
        raise InputError(f"{source}: not well-formed XML: {error.msg}") from None
    if root.getroottree().docinfo.doctype:
        raise InputError(f"{source}: has a DOCTYPE, which a TSO document never has")
    return Node(root, source)


class Writer:
    """Adds children in the order of the calls, which must be the schema's."""

    def __init__(self, element: Any, namespace: str) -> None:
        self._element, self._namespace = element, namespace

    @classmethod
    def document(cls, name: str, schema: str) -> "Writer":
        namespace = NAMESPACE_PREFIX + schema
        return cls(etree.Element(f"{{{namespace}}}{name}", nsmap={None: namespace}), namespace)

    def group(self, name: str) -> "Writer":
        child = etree.SubElement(self._element, f"{{{self._namespace}}}{name}")
        return Writer(child, self._namespace)

    def add(
        self, name: str, value: str | int | Decimal | datetime | timedelta | None, **attributes: str
    ) -> None:
        """None is left out."""
        if value is not None:
            child = etree.SubElement(self._element, f"{{{self._namespace}}}{name}", attributes)
            child.text = _spell(value)

    def interval(self, name: str, start: datetime, end: datetime) -> None:
        group = self.group(name)
        group.add("start", f"{start.astimezone(UTC):%Y-%m-%dT%H:%MZ}")
        group.add("end", f"{end.astimezone(UTC):%Y-%m-%dT%H:%MZ}")

    def to_bytes(self) -> bytes:
        return bytes(
            etree.tostring(self._element, xml_declaration=True, encoding="UTF-8", pretty_print=True)
        )


def _spell(value: str | int | Decimal | datetime | timedelta) -> str:
    if isinstance(value, datetime):
        return f"{value.astimezone(UTC):%Y-%m-%dT%H:%M:%SZ}"
    if isinstance(value, timedelta):
        return f"PT{value // MINUTE}M"
    return f"{value:f}" if isinstance(value, Decimal) else str(value)
