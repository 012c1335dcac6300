"""Categories of end-users: how willing each is, and within what limits it can respond."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np

from coldflex_cloud.models.firm.willingness import Normal, Willingness
from coldflex_shared.errors import InputError
from coldflex_shared.tables.reader import read_table
from coldflex_shared.tables.table import Column, name_key

# The figures of Table I in De Zotti et al., "Consumers' Flexibility Estimation at the TSO Level
# for Balancing Services". Prices are in DKK cent per kWh.
TABLE_1 = Path(__file__).with_name("table_1.csv")
HOURS = 24
_AMOUNTS = {
    "willingness": 1,
    "willingness_sigma": 1,
    "dead_band": 10_000,
    "dead_band_sigma": 10_000,
    "saturation": 10_000,
    "saturation_sigma": 10_000,
    "ramp": 100,
}
_COUNTS = ("activations", "min_hours", "max_hours", "rebound_hours")


@dataclass(frozen=True)
class Category:
    name: str
    willingness: Willingness
    ramp: float
    """From hour to hour, as a multiple of the day's highest load."""
    activations: int
    """A day, in each direction."""
    min_hours: int
    max_hours: int
    rebound_hours: int


def read_categories(path: Path = TABLE_1) -> list[Category]:
    table = read_table(path, expect=["category", "willingness"])
    if not len(table):
        raise InputError(f"{path}: there are no categories")
    amounts = {name: within(table.column(name), 0, most) for name, most in _AMOUNTS.items()}
    counts = [within(table.column(name), 1, HOURS, whole=True) for name in _COUNTS]
    categories: dict[str, Category] = {}
    for row, name in enumerate(category_names(table.column("category"))):
        most, dead_band, saturation = (
            Normal(amounts[part][row], amounts[f"{part}_sigma"][row])
            for part in ("willingness", "dead_band", "saturation")
        )
        willingness = Willingness(most, dead_band, saturation)
        category = Category(name, willingness, amounts["ramp"][row], *(int(c[row]) for c in counts))
        if saturation.mean <= dead_band.mean:
            raise table.error(row, "saturation must be above dead_band")
        if category.min_hours > category.max_hours:
            raise table.error(row, "min_hours must be at most max_hours")
        if categories.setdefault(name_key(name), category) is not category:
            raise table.error(row, f"'{name}' is listed twice")
    return list(categories.values())


def category_names(column: Column) -> list[str]:
    names = [text.strip() for text in column.texts()]
    if "" in names:
        raise column.error(names.index(""), "the name is missing")
    return names


def within(column: Column, least: float, most: float, *, whole: bool = False) -> list[float]:
    values = column.numbers()
    good = (values >= least) & (values <= most) & ((values == np.round(values)) | (not whole))
    if not good.all():
        row, kind = int(good.argmin()), "a whole number" if whole else "a number"
        raise column.error(row, f"'{column.texts()[row]}' is not {kind} from {least} to {most}")
    return [float(value) for value in values]
