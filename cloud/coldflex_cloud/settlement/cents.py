"""Rounding shares to cents without making or losing one."""

import numpy as np

from coldflex_shared.arrays import Floats, Ints


def apportion(amounts_eur: Floats, pool_cents: int) -> Ints:
    """Whole cents that sum to the pool, by largest remainder; ties go to the first.

    Any gap between the amounts and the pool is spread by size, so zero stays zero. Only when all
    amounts are zero is it spread evenly.
    """
    exact = amounts_eur * 100
    weights = np.abs(exact) if exact.any() else np.ones(len(exact))
    exact = exact + (pool_cents - exact.sum()) * (weights / weights.sum())
    cents: Ints = np.floor(exact).astype(np.int64)
    by_remainder = np.argsort(cents - exact, kind="stable")
    cents[by_remainder[: pool_cents - int(cents.sum())]] += 1
    return cents


def euros(cents: int) -> str:
    """Such as '-12.05', with no float on the way."""
    whole, rest = divmod(abs(cents), 100)
    return f"{'-' if cents < 0 else ''}{whole}.{rest:02d}"
