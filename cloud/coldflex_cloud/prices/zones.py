"""The Danish bidding zones, and how files name them and their neighbours."""

import re

from coldflex_shared.errors import InputError

ZONES = ("DK1", "DK2")
_BY_EIC = {"10YDK-1--------W": "DK1", "10YDK-2--------M": "DK2"}
_IN_WORDS = {
    "DK1": r"vest ?danmark|west(?:ern)?[ _-]denmark|denmark[ _-]west|dk[ _-][vw]est",
    "DK2": r"øst ?danmark|east(?:ern)?[ _-]denmark|denmark[ _-]east|dk[ _-](?:øst|east)",
}
_DENMARK = re.compile("d[ae]nmark", re.I)
_COUNTRIES = (
    "germany|deutschland|tyskland|sweden|sverige|norway|norge|finland|netherlands|belgium|france"
    "|poland|austria|estonia|latvia|lithuania|switzerland|spain|italy|portugal|czechia"
    "|slovakia|slovenia|hungary|croatia|romania|bulgaria|greece|serbia|montenegro|luxembourg"
    "|czech republic|ireland|great britain|united kingdom"
)
_CODES = "AT|BE|BG|CH|CZ|ES|GB|GR|HR|HU|IE|IT|LU|ME|MK|NO|PT|RO|RS|SE|SI|SK|UK"
_NAMED = re.compile(
    r"(?P<eic>10Y[A-Z0-9-]{13})"
    r"|(?i:(?P<danish>dk[ _-]?[12])(?!\d))"
    rf"|(?i:(?P<DK1>{_IN_WORDS['DK1']})|(?P<DK2>{_IN_WORDS['DK2']}))"
    rf"|(?i:(?<![a-z])(?P<country>{_COUNTRIES})(?![a-z]))"
    r"|(?P<foreign>(?<![A-Za-z])(?:se[1-4]|no[1-5])(?!\d)|(?<![A-Z])(?:SE-?[1-4]|NO-?[1-5])(?!\d)"
    # Country codes that are also words, such as AT and BE, count only after a label.
    r"|(?<![A-Za-z])(?:DE(?:[-_]LU)?|GER|FI|NL|FR|PL|EE|LT|LV|SYS)(?![A-Za-z])"
    r"|(?i:(?<=BZN\|)(?!DK)[A-Z]{2}[\w-]*))"
    rf"|(?i:(?<!time)(?<!time )(?:zone|area|område))\W{{1,3}}(?P<labelled>{_CODES})(?![\w-])"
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
    """Every zone that is named, by its short name, its EIC code or in words."""
    # "Denmark and Sweden" may well be the title of a file that holds a Danish zone.
    with_denmark = _DENMARK.search(text)
    named = (match for match in _NAMED.finditer(text) if not (match["country"] and with_denmark))
    return sorted(set(map(_spelt, named)))


def zone_of(cell: str) -> str | None:
    """The zone, if the cell names one and says nothing else."""
    named = _NAMED.search(cell)
    return _spelt(named) if named and named[0] == _LABEL.sub("", cell) else None


def _spelt(named: re.Match[str]) -> str:
    if named["eic"]:
        return _BY_EIC.get(named[0], named[0])
    if named.lastgroup in ZONES:
        return named.lastgroup
    return f"DK{named[0][-1]}" if named["danish"] else (named["labelled"] or named[0]).upper()
