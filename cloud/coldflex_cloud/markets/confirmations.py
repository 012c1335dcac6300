"""The balance responsible party's table of what it traded for us."""

from collections import defaultdict
from dataclasses import dataclass
from datetime import UTC, datetime
from pathlib import Path
from typing import Literal

import numpy as np

from coldflex_cloud.markets.book_file import MAX_MW, require, words
from coldflex_cloud.markets.order_book import MAX_EUR_PER_MWH
from coldflex_shared.arrays import Floats
from coldflex_shared.tables.reader import read_table
from coldflex_shared.tables.table import Table
from coldflex_shared.tables.times import read_times
from coldflex_shared.timegrid import MINUTE, floor_to, quarters_from

Venue = Literal["day-ahead", "intraday"]
_VENUES: dict[str, Venue] = {
    "day-ahead": "day-ahead",
    "day ahead": "day-ahead",
    "day_ahead": "day-ahead",
    "intraday": "intraday",
}
_SIGNS = {"buy": 1.0, "sell": -1.0}
_ZONES = {"dk1": "DK1", "dk2": "DK2"}


@dataclass(frozen=True)
class Trade:
    """One quarter of a confirmed trade. A sale is a negative purchase."""

    market: Venue
    quarter: datetime
    trade_id: str
    """The row's own, or else that of its order. It may be empty."""
    order_id: str
    bought_kw: float
    price_eur_per_mwh: float


def read_confirmations(path: Path, zone: str) -> list[Trade]:
    """Rows for the other zone are left out. Rows without a trade id add up by order and quarter."""
    table = read_table(path, expect=["market", "minutes", "price_eur_per_mwh"])
    if zones := table.find("zone"):
        table = table.where(np.array([one == zone for one in words(zones, _ZONES)], bool))
    times = table.column("time_utc", "delivery_utc", "time", "delivery")
    minutes, prices = table.column("minutes"), table.column("price_eur_per_mwh")
    markets, bought_mw = words(table.column("market"), _VENUES), _bought_mw(table)
    lengths, price_eur = minutes.numbers(), prices.numbers("€")
    require(minutes, np.isin(lengths, (15, 30, 60)), "must be 15, 30 or 60")
    is_priced = (np.abs(price_eur) <= MAX_EUR_PER_MWH) | (bought_mw == 0)
    require(prices, is_priced, f"must be within ±{MAX_EUR_PER_MWH}")
    trade_ids, order_ids = _ids(table, "trade_id"), _ids(table, "order_id")

    rows: dict[tuple[Venue, datetime, str], list[int]] = defaultdict(list)
    for row, second in enumerate(read_times(table, times).tolist() if len(table) else []):
        start, length = datetime.fromtimestamp(second, UTC), int(lengths[row])
        if floor_to(start, length * MINUTE) != start:
            raise times.error(row, f"no {length} minute period starts then")
        for quarter in quarters_from(start, length // 15):
            same = rows[markets[row], quarter, trade_ids[row] or order_ids[row]]
            if same and trade_ids[row]:
                where = f"{table.line_word} {table.lines[same[0]]}"
                raise table.error(row, f"trade '{trade_ids[row]}' is also on {where}")
            same.append(row)

    trades = []
    for key, same in rows.items():
        total_mw = round(float(bought_mw[same].sum()), 9)
        cost = float(bought_mw[same] @ np.nan_to_num(price_eur[same]))
        if cost and not total_mw:
            raise table.error(same[-1], "a purchase and a sale that cancel each need a trade_id")
        price = cost / total_mw if total_mw else 0.0
        trades.append(Trade(*key, order_ids[same[0]], round(1000 * total_mw, 6), price))
    return trades


def _bought_mw(table: Table) -> Floats:
    if table.find("buy_mw") or not table.find("side"):
        column = table.column("buy_mw")
        bought_mw = column.numbers()
        require(column, np.abs(bought_mw) <= MAX_MW, f"must be within ±{MAX_MW}")
        return bought_mw
    column = table.column("volume_mw")
    volume_mw = column.numbers()
    require(column, (volume_mw >= 0) & (volume_mw <= MAX_MW), f"must be from 0 to {MAX_MW}")
    signs: Floats = np.array(words(table.column("side"), _SIGNS))
    return volume_mw * signs


def _ids(table: Table, name: str) -> list[str]:
    column = table.find(name)
    return [text.strip() for text in column.texts()] if column else [""] * len(table)
