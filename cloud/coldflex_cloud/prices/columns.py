"""Which columns of a table hold which prices, and in what unit.

The datasets of aFRR, FCR and FFR can have mFRR's columns, and so are refused by their name. The
activated volume of MfrrEnergyActivationMarket is what the zone requested, not what was activated in
it.
"""

import re
from dataclasses import dataclass

import numpy as np

from coldflex_cloud.prices.history import Series
from coldflex_cloud.prices.zones import ZONES, zones_in
from coldflex_shared.errors import InputError
from coldflex_shared.tables.table import Column, Table, name_key

# Energi Data Service's names, old and new. Going by column rather than by dataset also reads
# tables that users have trimmed or joined.
_ENERGINET = {
    "SpotPriceEUR": Series.SPOT,
    "DayAheadPriceEUR": Series.SPOT,
    "mFRR_UpPriceEUR": Series.CAPACITY_UP,
    "mFRR_DownPriceEUR": Series.CAPACITY_DOWN,
    "UpPriceEUR": Series.CAPACITY_UP,
    "DownPriceEUR": Series.CAPACITY_DOWN,
    "BalancingPowerPriceUpEUR": Series.BALANCING_UP,
    "BalancingPowerPriceDownEUR": Series.BALANCING_DOWN,
    "mFRRSAUpEUR": Series.BALANCING_UP,
    "mFRRSADownEUR": Series.BALANCING_DOWN,
    "mFRRMarginalPriceUpEUR": Series.BALANCING_UP,
    "mFRRMarginalPriceDownEUR": Series.BALANCING_DOWN,
    "ImbalancePriceEUR": Series.IMBALANCE,
    "mFRRUpActBal": Series.ACTIVATED_UP_MW,
    "mFRRDownActBal": Series.ACTIVATED_DOWN_MW,
    "TotalmFRRUpMW": Series.REQUESTED_UP_MW,
    "TotalmFRRDownMW": Series.REQUESTED_DOWN_MW,
}
# ImbalancePrice repeats these from the markets that set them.
_REPEATED = {"SpotPriceEUR", "mFRRMarginalPriceUpEUR", "mFRRMarginalPriceDownEUR"}
VOLUMES = (Series.REQUESTED_UP_MW, Series.REQUESTED_DOWN_MW)
PRICES = tuple(series for series in Series if series not in VOLUMES)
_TIME_NAMES = ("TimeUTC", "TimeDK", "HourUTC", "HourDK", "time", "MTU (CET/CEST)", "MTU (UTC)")
HEADER_NAMES = (*_ENERGINET, *_TIME_NAMES, "Delivery Start (CET)", "price_eur_per_mwh")

_CURRENCY = r"eurocents?|euro?|cents?|ct|dkk|kr|øre|ore|sek|nok|usd|gbp"
_PLAIN_NAME = re.compile(
    rf"({'|'.join(name_key(series) for series in PRICES)})?"
    rf"(?:dayahead|el|electricity|energy|spot|prices?|pris|value|dk[12]|{_CURRENCY}|in|i|per|pr"
    r"|[mk]wh?|h)*"
)
_UNITS = {"eur": 1.0, "eurmwh": 1.0, "eurmw": 1.0, "eurkwh": 1000.0, "ctkwh": 10.0}
_UNIT_IN_TEXT = re.compile(rf"(?<![a-zø])({_CURRENCY}|€)(?![a-z])(?: ?(?:/|per|pr\.?) ?([mk]wh?))?")
_OTHER_RESERVE = re.compile(r"afrr|fcr|ffr")


class OtherKind(InputError):
    """The file may be sound, but holds none of the prices that Coldflex uses."""


@dataclass(frozen=True)
class PriceColumn:
    column: Column
    series: Series
    to_eur_per_mwh: float = 1.0
    is_copy: bool = False
    dkk: Column | None = None


def check_kind(table: Table) -> None:
    """Other reserves' datasets can have mFRR's columns, and then only a name tells them apart."""
    name = table.properties.get("dataset") or table.path.name
    series = {price.series for price in _energinet_columns(table)}
    is_capacity = series and series <= {Series.CAPACITY_UP, Series.CAPACITY_DOWN}
    says_mfrr = "mfrr" in f"{name} {table.header}".lower()
    if is_capacity and _OTHER_RESERVE.search(name.lower()) and not says_mfrr:
        raise OtherKind(f"{table.path}: '{name}' is another reserve than mFRR")
    if not series and not _plain_names(table) and not only_in_dkk(table):
        zones = zones_in(" ".join(table.header))
        foreign = f" for a Danish zone (it names {zones[0]})" if set(zones) - set(ZONES) else ""
        raise OtherKind(
            f"{table.path}: no prices found{foreign}; expected a file from Energi Data Service, "
            "ENTSO-E or Nord Pool, or a time and a column such as price_eur_per_mwh; "
            f"{table.list_columns()}"
        )


def is_energinet(table: Table) -> bool:
    """A user may well call a column spot_price_eur, but hardly its time HourUTC too."""
    own_time = any(re.fullmatch("hourutc|hourdk|timedk", name_key(name)) for name in table.header)
    return bool(_energinet_columns(table)) and (own_time or "time_utc" not in table.header)


def price_columns(table: Table, zone: str) -> list[PriceColumn]:
    """Of a table that passed `check_kind`."""
    found = _energinet_columns(table) or _plain_columns(table, zone)
    if not found:
        raise InputError(only_in_dkk(table)[0])
    return found


def only_in_dkk(table: Table) -> list[str]:
    return [
        f"{table.path}: {dkk.name} is in DKK and cannot be used; the column {name} is needed"
        for name in _ENERGINET
        if name.endswith("EUR") and (dkk := table.find(name.replace("EUR", "DKK")))
        if not table.find(name)
    ]


def _dkk_twin(column: Column) -> Column | None:
    key = name_key(column.name)
    return column.table.find(key.replace("eur", "dkk")) if "eur" in key else None


def _energinet_columns(table: Table) -> list[PriceColumn]:
    has_copies = table.find("ImbalancePriceEUR") is not None
    return [
        PriceColumn(
            column,
            series,
            is_copy=has_copies and name in _REPEATED,
            dkk=_dkk_twin(column),
        )
        for name, series in _ENERGINET.items()
        if (column := table.find(name, f"{name} EUR/MWh", f"{name} per MWh", f"{name}/MWh"))
    ]


def _plain_names(table: Table) -> list[tuple[Column, re.Match[str]]]:
    """Columns named like `price_eur_per_mwh`, `Spot (€/MWh)` or `imbalance_eur`."""
    return [
        (column, match)
        for column in table.columns
        if (key := name_key(column.name)) and (match := _PLAIN_NAME.fullmatch(key))
        if re.search(rf"{_CURRENCY}|pri[cs]|spot|value|dk\d", key) or match[1]
    ]


def _plain_columns(table: Table, zone: str) -> list[PriceColumn]:
    named = _plain_names(table)
    ours = [(c, match) for c, match in named if set(zones_in(c.name)) <= {zone}]
    if named and not ours:
        raise InputError(f"{table.path}: the column {named[0][0].name} is not for zone {zone}")
    by_key = {name_key(series): series for series in PRICES}
    found = [
        PriceColumn(column, by_key.get(match[1], Series.SPOT), _UNITS[unit], dkk=_dkk_twin(column))
        for column, match in ours
        if (unit := _unit(column)) in _UNITS
    ]
    if ours and not found:
        raise InputError(
            f"{table.path}: unknown currency or unit in column '{ours[0][0].name}'; prices must "
            "be in euros and say so, as in price_eur_per_mwh or price_eur_per_kwh"
        )
    for price in found:
        _check_scale(price)
    return found


def _unit(column: Column) -> str:
    """Currency and quantity, such as `eurmwh`, from the name, a unit column or the title."""
    table = column.table
    key = name_key(column.name).replace("electricity", "")  # its "ct" is no cent
    currencies, quantities = set(re.findall(_CURRENCY, key)), set(re.findall("[mk]wh?", key))
    for name in ("currency", "valuta", "unit", "enhed"):
        for text in set(stated.texts()) if (stated := table.find(name)) else ():
            currencies.update(re.findall(_CURRENCY, name_key(text)))
            quantities.update(re.findall("[mk]wh?", name_key(text)))
            if not re.fullmatch(rf"({_CURRENCY})?(per)?([mk]wh?)?", name_key(text)):
                return ""
    in_title = _UNIT_IN_TEXT.findall(table.title.lower())
    currencies = currencies or {name_key(currency) for currency, _ in in_title}
    quantities = quantities or {quantity for _, quantity in in_title if quantity}
    spelt_alike = {re.sub(r"^(euro)?cents?$", "ct", c).replace("euro", "eur") for c in currencies}
    return "".join(sorted(spelt_alike) + sorted(quantities))


def _check_scale(price: PriceColumn) -> None:
    """`price_eur` means per MWh, as at Energinet, unless the values say otherwise."""
    if price.series is not Series.SPOT or _unit(price.column) != "eur":
        return
    sizes = np.abs(price.column.numbers("€"))
    if np.any(sizes > 0) and np.nanmax(sizes) < 1:
        raise price.column.error(
            0, "unknown unit: the prices look like EUR/kWh; end the name in per_kwh or per_mwh"
        )
