"""Picking one bidding zone's rows out of a price table."""

import re

import numpy as np

from coldflex_cloud.prices.zones import WrongZone, zone_of, zones_in
from coldflex_shared.tables.table import Column, Table, name_key

_ZONE_COLUMNS = (
    *("PriceArea", "zone", "area", "bidding_zone", "price_zone", "prisområde", "region"),
    *("MapCode", "BZN", "delivery_area", "market_area"),
)
_ZONE_CODE = re.compile(r"DK[12]|(?!DK)[A-Z]{2}(?:[1-5]|LU)?|SYS(?:TEM)?")
_ZONE_NAME = re.compile(r"\d|DE.LU")
_WORDS = re.compile(r"^[^\W\d].*", re.M)


def rows_of_zone(table: Table, zone: str) -> Table:
    column = _zone_column(table)
    if column is None:
        _check_named_zone(table, zone)
        return table
    cells = column.texts()
    names = {cell: zone_of(cell) or name_key(cell).upper() for cell in dict.fromkeys(cells)}
    for cell, name in names.items():
        if not zone_of(cell) and not _ZONE_CODE.fullmatch(name):
            raise column.error(cells.index(cell), f"'{cell[:40]}' is not a bidding zone")
    if zone not in names.values():
        held = ", ".join(sorted(set(names.values()))[:10])
        raise WrongZone(f"{table.place(0)}: the file holds prices for {held}, not for {zone}")
    return table.where(np.array([names[cell] == zone for cell in cells]))


def _check_named_zone(table: Table, zone: str) -> None:
    """Without a zone column, every place that names a zone must name this one."""
    if zone in (headed := zones_in(" ".join(table.header))) and len(headed) > 1:
        return  # each zone has a column of its own
    folder = table.path.parent.name
    places = [" ".join(table.header), table.title, *table.properties.values(), table.path.name]
    is_stated = False
    for text in (*places, folder if zone_of(folder) else ""):
        if (named := zones_in(text)) and zone not in named:
            raise WrongZone(f"{table.path}: '{text[:80]}' is for {named[0]}, not for {zone}")
        is_stated |= bool(named)
    in_columns = (cell for column in table.columns for cell in _WORDS.findall(column.text))
    remarks = dict.fromkeys((*table.margin, *in_columns))
    is_stated |= any(zone_of(cell) == zone for cell in remarks)
    for cell in remarks:
        if (named := _zones_claimed(cell, is_stated)) and zone not in named:
            raise WrongZone(f"{table.path}: '{cell[:80]}' is for {named[0]}, not for {zone}")


def _zones_claimed(remark: str, is_zone_stated: bool) -> list[str]:
    """A cell that is only a zone's name always counts, but not a bare code: FR may be Friday.

    In a sentence, a zone may be a neighbour that is merely mentioned. It counts if the file's own
    zone is stated nowhere, and a country never does.
    """
    if (whole := zone_of(remark)) and not re.fullmatch("[A-Z]{2,3}", whole):
        return [whole]
    return [] if is_zone_stated else [name for name in zones_in(remark) if _ZONE_NAME.search(name)]


def _zone_column(table: Table) -> Column | None:
    return table.find(*_ZONE_COLUMNS) or next(
        (column for column in table.columns if zone_of(column.text[:40].partition("\n")[0])), None
    )
