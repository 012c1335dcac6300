"""Loaded prices written out, as CSV and as a summary."""

from collections.abc import Iterator

import numpy as np

from coldflex_cloud.prices.columns import PRICES
from coldflex_cloud.prices.files import LoadedPrices
from coldflex_cloud.prices.merge import utc_text

GAPS_LISTED = 10


def csv_lines(loaded: LoadedPrices) -> Iterator[str]:
    """A line per price at the resolution it came in, by series and then by time."""
    yield "time_utc,minutes,series,eur\n"
    for series in PRICES:
        if series in loaded.series:
            start_s, minutes, eur = loaded.series[series].native_rows()
            times = np.datetime_as_string(start_s.astype("datetime64[s]")).tolist()
            for time, length, price in zip(times, minutes.tolist(), eur.tolist(), strict=True):
                yield f"{time}Z,{length},{series},{price + 0.0}\n"


def summary_lines(loaded: LoadedPrices) -> Iterator[str]:
    layout = "{:<15}{:<11}{:<11}{:<8}{:>8}{:>9}{:>8}{:>9}"
    yield layout.format("series", "first UTC", "last UTC", "minutes", "rows", "min", "mean", "max")
    for series in PRICES:
        if merged := loaded.series.get(series):
            start_s, minutes, eur = merged.native_rows()
            yield layout.format(
                series,
                *(utc_text(int(moment_s))[:10] for moment_s in start_s[[0, -1]]),
                ", ".join(str(length) for length in (60, 15) if length in minutes),
                len(eur),
                *(f"{x:.2f}" for x in (eur.min(), np.average(eur, weights=minutes), eur.max())),
            )


def gap_lines(loaded: LoadedPrices) -> Iterator[str]:
    for series in PRICES:
        gaps = loaded.series[series].gaps() if series in loaded.series else []
        for start_s, end_s in gaps[:GAPS_LISTED]:
            yield (
                f"gap in {series}: {utc_text(start_s)} to {utc_text(end_s)} UTC "
                f"({(end_s - start_s) / 3600:g} h)"
            )
        if len(gaps) > GAPS_LISTED:
            yield f"and {len(gaps) - GAPS_LISTED} more gaps in {series}"
