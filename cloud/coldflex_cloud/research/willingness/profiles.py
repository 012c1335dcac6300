"""A category's load by hour of the day: its usual, least and most."""

from collections.abc import Sequence
from dataclasses import dataclass
from difflib import get_close_matches
from pathlib import Path

import numpy as np

from coldflex_cloud.research.willingness.categories import HOURS, Category, category_names, within
from coldflex_shared.arrays import Floats, Ints
from coldflex_shared.errors import InputError
from coldflex_shared.tables.localtime import HOUR_S, to_wall
from coldflex_shared.tables.reader import read_table
from coldflex_shared.tables.table import Table, name_key
from coldflex_shared.tables.times import read_times

MOST_KW = 100_000_000


@dataclass(frozen=True)
class Profile:
    category: Category
    base_kw: Floats
    min_kw: Floats
    max_kw: Floats


def read_profiles(path: Path, categories: Sequence[Category]) -> list[Profile]:
    """From 24 rows a category with base_kw, min_kw and max_kw, or from a history of power_kw."""
    table = read_table(path, expect=["category"])
    column, known = table.column("category"), {name_key(each.name): each for each in categories}
    names = category_names(column)
    if not names:
        raise InputError(f"{path}: there are no profiles")
    keys = np.array([name_key(name) for name in names])
    read = _from_history if table.find("power_kw") else _from_hours
    profiles = []
    for key in dict.fromkeys(keys.tolist()):
        if key not in known:
            row = int((keys == key).argmax())
            nearest = get_close_matches(names[row], [each.name for each in categories], n=1)
            hint = f"did you mean '{nearest[0]}'?" if nearest else "describe it with --categories"
            raise column.error(row, f"'{names[row]}' is not a known category; {hint}")
        profiles.append(read(table.where(keys == key), known[key]))
    return profiles


def profile_from_history(category: Category, utc_s: Ints, power_kw: Floats, source: str) -> Profile:
    """As in the paper: the mean, least and most of each local hour's mean power."""
    known = ~np.isnan(power_kw)
    hours_s, which = np.unique(utc_s[known] // HOUR_S * HOUR_S, return_inverse=True)
    mean_kw = np.bincount(which, power_kw[known]) / np.bincount(which)
    hour = to_wall(hours_s) // HOUR_S % HOURS if len(hours_s) else hours_s
    _require_every_hour(hour, category, source)
    by_hour = [mean_kw[hour == each] for each in range(HOURS)]
    base_kw, min_kw, max_kw = np.array([(kw.mean(), kw.min(), kw.max()) for kw in by_hour]).T
    return Profile(category, np.clip(base_kw, min_kw, max_kw), min_kw, max_kw)


def synthetic_profiles(categories: Sequence[Category], rng: np.random.Generator) -> list[Profile]:
    """Made up: each has one daily peak, and strays from its usual load by 20 to 60 %."""
    profiles = []
    for category in categories:
        peak_hour, swing = rng.uniform(10, 19), rng.uniform(0.1, 0.5)
        shape = 1 + swing * np.cos(2 * np.pi * (np.arange(HOURS) - peak_hour) / HOURS)
        base_kw = rng.lognormal(np.log(100_000), 0.7) * shape
        below, above = rng.uniform(0.2, 0.6, 2)
        profiles.append(Profile(category, base_kw, base_kw * (1 - below), base_kw * (1 + above)))
    return profiles


def _from_history(table: Table, category: Category) -> Profile:
    column = table.column("power_kw")
    power_kw = column.numbers()
    if (wrong := (power_kw < 0) | (power_kw > MOST_KW)).any():
        raise column.error(int(wrong.argmax()), f"must be from 0 to {MOST_KW}")
    return profile_from_history(category, read_times(table), power_kw, str(table.path))


def _from_hours(table: Table, category: Category) -> Profile:
    hours = within(table.column("hour"), 0, HOURS - 1, whole=True)
    for row, hour in enumerate(hours):
        if hour in hours[:row]:
            raise table.error(row, f"hour {hour:.0f} of '{category.name}' is listed twice")
    _require_every_hour(np.array(hours, dtype=int), category, str(table.path))
    base_kw, min_kw, max_kw = (
        np.array(within(table.column(name), 0, MOST_KW)) for name in ("base_kw", "min_kw", "max_kw")
    )
    if (wrong := (base_kw < min_kw) | (base_kw > max_kw)).any():
        raise table.error(int(wrong.argmax()), "base_kw must lie between min_kw and max_kw")
    order = np.argsort(hours)
    return Profile(category, base_kw[order], min_kw[order], max_kw[order])


def _require_every_hour(hours: Ints, category: Category, source: str) -> None:
    if len(missing := np.setdiff1d(np.arange(HOURS), hours)):
        raise InputError(f"{source}: '{category.name}' has no load for hour {missing[0]}")
