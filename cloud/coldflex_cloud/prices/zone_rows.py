"""Picking one bidding zone's rows out of a price table."""

import re

import numpy as np

from coldflex_cloud.prices.columns import zones_in
from coldflex_shared.errors import InputError
from coldflex_shared.tables.table import Table, name_key

_ZONE_COLUMNS = ("PriceArea", "zone", "area", "bidding_zone", "price_zone", "prisområde", "region")
_ZONE_CODE = re.compile(r"DK[12]|(?!DK)[A-Z]{2}(?:[1-5]|LU)?|SYS(?:TEM)?")


class WrongZone(InputError):
    """The file is sound, but holds another zone's prices."""


def rows_of_zone(table: Table, zone: str) -> Table:
    column = table.find(*_ZONE_COLUMNS) or next(
        (column for column in table.columns if re.match(r"DK[12]$", column.text[:4], re.M)), None
    )
    if column is None:
        _check_named_zone(table, zone)
        return table
    cells = column.texts()
    names = {cell: name_key(cell).upper() for cell in dict.fromkeys(cells)}
    for cell, name in names.items():
        if not _ZONE_CODE.fullmatch(name):
            raise column.error(cells.index(cell), f"'{cell[:40]}' is not a bidding zone")
    if zone not in names.values():
        held = ", ".join(sorted(set(names.values()))[:10])
        raise WrongZone(f"{table.place(0)}: the file holds prices for {held}, not for {zone}")
    return table.where(np.array([names[cell] == zone for cell in cells]))


def _check_named_zone(table: Table, zone: str) -> None:
    """Without a zone column, as in MfrrReservesDK2, a name may still give the zone away."""
    about = table.properties.get("dataset", "") + table.properties.get("filters", "")
    for text in (" ".join(table.header), about, table.title, table.path.name):
        if named := zones_in(text):
            if zone not in named:
                raise WrongZone(f"{table.path}: '{text[:80]}' is for {named[0]}, not for {zone}")
            return
