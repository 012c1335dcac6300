"""The Danish bidding zones, and how files name them and their neighbours."""

import re

from coldflex_shared.errors import InputError

ZONES = ("DK1", "DK2")
_BY_EIC = {"10YDK-1--------W": "DK1", "10YDK-2--------M": "DK2"}
_NAMED = re.compile(
    r"(?P<eic>10Y[A-Z0-9-]{13})"
    r"|(?i:(?P<danish>dk[ _-]?[12])(?!\d))"
    r"|(?P<foreign>(?<![A-Za-z])(?:se[1-4]|no[1-5])(?!\d)|(?<![A-Z])(?:SE-?[1-4]|NO-?[1-5])(?!\d)"
    # Country codes that are also words, such as AT and BE, count only after a label.
    r"|(?<![A-Za-z])(?:DE(?:[-_]LU)?|GER|FI|NL|FR|PL|EE|LT|LV|SYS)(?![A-Za-z])"
    r"|(?i:(?<=BZN\|)(?!DK)[A-Z]{2}[\w-]*))"
)
_LABEL = re.compile(r"^(?:BZN|MBA|SCA|IPA|IBA)\|| BZN$", re.I)


class WrongZone(InputError):
    """The file is sound, but holds another zone's prices."""


def parse_zone(text: str) -> str:
    zone = text.strip().upper()
    if zone not in ZONES:
        raise InputError(f"'{text}' is not a bidding zone; choose {' or '.join(ZONES)}")
    return zone


def zones_in(text: str) -> list[str]:
    """Every zone that is named, by its short name or its EIC code."""
    return sorted({_spelt(match) for match in _NAMED.finditer(text)})


def zone_of(cell: str) -> str | None:
    """The zone, if the cell names one and says nothing else."""
    named = _NAMED.search(cell)
    return _spelt(named) if named and named[0] == _LABEL.sub("", cell) else None


def _spelt(named: re.Match[str]) -> str:
    if named["eic"]:
        return _BY_EIC.get(named[0], named[0])
    return f"DK{named[0][-1]}" if named["danish"] else named[0].upper()
