"""Day-ahead prices from ENTSO-E's Transparency Platform: its tables, and its XML document A44.

Intraday auctions and second sequences are passed over. In curve type A03, a position that is left
out repeats the last price.
"""

import re
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

import numpy as np

from coldflex_cloud.prices.columns import OtherKind
from coldflex_cloud.prices.zones import zone_of
from coldflex_cloud.xml_elements import Node, parse_xml
from coldflex_shared.tables.table import Table, name_key
from coldflex_shared.tables.text import decode
from coldflex_shared.timegrid import DAY, HOUR, MINUTE, QUARTER

SOURCE = "ENTSO-E Transparency Platform (transparency.entsoe.eu)"
LISTING = ("time_utc", "minutes", "series", "eur", "zone")
_LONGEST_PERIOD = 400 * DAY
_SPRING_HOUR = re.compile(r"(?:2[5-9]|3[01])[./]03[./]\d{4} 02:")
_LATER = re.compile(r"(?:sequence )*[2-9]", re.I)
"""The coupled day-ahead auction is the first sequence."""
_DAY_AHEAD = "A01"
_REPEATS_LAST = "A03"


def is_export(table: Table) -> bool:
    """Both of its layouts start with the market time unit, as in "MTU (CET/CEST)"."""
    return any(re.match(r"mtu(?:cet|utc|[ew]et)", name_key(name)) for name in table.header)


def tidy_export(table: Table) -> Table:
    """Without the rows that it writes for the hour that spring skips, and for other auctions."""
    named = {name_key(column.name): column for column in table.columns}
    prices = [column for key, column in named.items() if key.startswith("dayahead")]
    times = next(column for key, column in named.items() if key.startswith("mtu"))
    if currency := named.get("currency"):
        # The heading can say EUR/MWh above prices in a country's own currency.
        for row, cell in enumerate(currency.texts()):
            if re.fullmatch("(?!EUR)[A-Z]{3}", cell.upper()):
                raise currency.error(row, f"the prices are in {cell}; export them in EUR")
    keep = np.ones(len(table), dtype=bool)
    if prices and "cet" in name_key(times.name):
        skipped = [bool(_SPRING_HOUR.match(cell)) for cell in times.texts()]
        keep &= ~(np.array(skipped, dtype=bool) & np.isnan(prices[0].numbers("€")))
    if sequence := named.get("sequence"):
        keep &= np.array([not _LATER.fullmatch(cell) for cell in sequence.texts()], dtype=bool)
    return replace(table.where(keep), day_first=True)


def is_document(data: bytes) -> bool:
    return b"_MarketDocument" in data[:2000].replace(b"\0", b"")


def document_table(path: Path, data: bytes) -> Table:
    """The document's day-ahead prices, in the layout that `prices show --csv` writes."""
    text = re.sub(r"^\s*<\?xml[^>]*>", "", decode(path, data))
    document = parse_xml(text.encode(), str(path))
    if document.optional("type") != "A44":
        reasons = [reason.optional("text") or "" for reason in document.each("Reason")]
        said = f"; it says: {reasons[0][:200]}" if reasons else ""
        raise OtherKind(f"{path}: not a document of day-ahead prices (type A44){said}")
    points = [
        point
        for series in document.each("TimeSeries")
        if series.optional("contract_MarketAgreement.type") in (None, _DAY_AHEAD)
        if series.optional("classificationSequence_AttributeInstanceComponent.position")
        in (None, "1")
        for point in _points(series)
    ]
    texts = ("\n".join(cells[index] for _, cells in points) for index in range(len(LISTING)))
    return Table(
        path, LISTING, tuple(texts), np.array([line for line, _ in points], dtype=np.int64)
    )


def _points(series: Node) -> Iterator[tuple[int, tuple[str, ...]]]:
    """The line and the cells of each price."""
    zone = zone_of(series.text("in_Domain.mRID"))
    if zone is None:
        raise series.child("in_Domain.mRID").error("is not the code of a bidding zone")
    series.one_of("currency_Unit.name", "EUR")
    series.one_of("price_Measure_Unit.name", "MWH")
    curve = series.optional("curveType") and series.one_of("curveType", "A01", _REPEATS_LAST)
    for period in series.each("Period"):
        (start, end), step = period.interval("timeInterval"), period.duration("resolution")
        if step not in (QUARTER, HOUR) or (end - start) % step or end - start > _LONGEST_PERIOD:
            raise period.error("must be whole steps of 15 or 60 minutes, and at most 400 days")
        given = _by_position(period, (end - start) // step)
        point = None
        for index in range((end - start) // step):
            point = given.get(index + 1, point if curve == _REPEATS_LAST else None)
            if point is not None:
                time, eur = start + index * step, point.number("price.amount")
                cells = (f"{time:%Y-%m-%dT%H:%M}", str(step // MINUTE), "spot", f"{eur:.6f}", zone)
                yield point.element.sourceline, cells


def _by_position(period: Node, steps: int) -> dict[int, Node]:
    given: dict[int, Node] = {}
    for point in period.each("Point"):
        position = point.ordinal("position")
        if position in given or position > steps:
            raise point.error(f"position {position} is given twice, or lies beyond the period")
        given[position] = point
    return given
