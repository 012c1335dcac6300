"""The Danish bidding zones."""

from coldflex_shared.errors import InputError

ZONES = ("DK1", "DK2")


def parse_zone(text: str) -> str:
    zone = text.strip().upper()
    if zone not in ZONES:
        raise InputError(f"'{text}' is not a bidding zone; choose {' or '.join(ZONES)}")
    return zone
