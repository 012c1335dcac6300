"""Day-ahead prices from Nord Pool's data portal: its tables, and the JSON behind them."""

from dataclasses import replace
from pathlib import Path

from coldflex_cloud.prices.columns import OtherKind
from coldflex_shared.errors import InputError
from coldflex_shared.tables.records import parse_json, table_of_records
from coldflex_shared.tables.table import Table, name_key
from coldflex_shared.tables.text import decode

SOURCE = "Nord Pool (data.nordpoolgroup.com)"
_ENTRIES = ("multiAreaEntries", "multiIndexEntries")


def is_export(table: Table) -> bool:
    return table.find("Delivery Start (CET)") is not None


def tidy_export(table: Table) -> Table:
    """The portal writes 10.02.2026. With slashes, a spreadsheet may have swapped day and month."""
    return replace(table, day_first="/" not in table.column("Delivery Start (CET)").text)


def is_reply(data: bytes) -> bool:
    start = data[:8000].replace(b"\0", b"")
    return any(f'"{name}"'.encode() in start for name in _ENTRIES)


def reply_table(path: Path, data: bytes) -> Table:
    """A row for each delivery period and area."""
    reply = parse_json(path, decode(path, data))
    try:
        market, currency = reply.get("market", "DayAhead"), reply["currency"]
        entries = next(reply[name] for name in _ENTRIES if name in reply)
        records = [
            {"start": entry["deliveryStart"], "area": area, "price_eur_per_mwh": price}
            for entry in entries
            for area, price in entry["entryPerArea"].items()
        ]
    except (AttributeError, KeyError, TypeError, StopIteration):
        raise InputError(
            f"{path}: a reply from Nord Pool needs a currency, and entries that each have a "
            "deliveryStart and an entryPerArea"
        ) from None
    if name_key(str(market)) != "dayahead":
        raise OtherKind(f"{path}: holds the market {str(market)[:40]}, not DayAhead")
    if currency != "EUR":
        raise InputError(f"{path}: the prices are in {str(currency)[:40]}; export them in EUR")
    return table_of_records(path, records)
