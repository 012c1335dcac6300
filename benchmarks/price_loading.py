"""CPU time to load prices: python benchmarks/price_loading.py [DATA] [--part NAME]"""

import argparse
import json
import logging
import tempfile
import time
from datetime import date
from pathlib import Path

import numpy as np
import openpyxl

from coldflex_cloud.prices.files import load_prices
from coldflex_cloud.prices.history import PriceHistory, Series
from coldflex_cloud.prices.synthetic import synthetic_prices
from coldflex_shared.timegrid import LOCAL, quarters_from

HEADER = ("TimeUTC", "TimeDK", "PriceArea", "DayAheadPriceEUR", "DayAheadPriceDKK")
FORMS = ("csv", "local-time.csv", "json", "xlsx")


def timed_load(label: str, path: Path) -> PriceHistory:
    started_s = time.process_time()
    history = load_prices([path], "DK2")
    print(f"{label:<44}{time.process_time() - started_s:6.2f} s")
    return history


def save(path: Path, form: str, history: PriceHistory) -> None:
    prices = history.values[Series.SPOT].tolist()
    rows = [
        (utc.replace(tzinfo=None), utc.astimezone(LOCAL).replace(tzinfo=None), "DK2", eur, dkk)
        for utc, eur in zip(quarters_from(history.start, len(prices)), prices, strict=True)
        for dkk in [round(eur * 7.46, 6)]
    ]
    if form == "xlsx":
        book = openpyxl.Workbook(write_only=True)
        sheet = book.create_sheet()
        for row in (HEADER, *rows):
            sheet.append(row)
        book.save(path)
    elif form == "json":
        records = [dict(zip(HEADER, row, strict=True)) for row in rows]
        path.write_text(json.dumps({"records": records}, default=str))
    elif form == "csv":
        lines = (";".join(map(str, row)).replace(".", ",") for row in (HEADER, *rows))
        path.write_text("\n".join(lines))
    else:
        lines = (f"{local:%d/%m/%Y %H:%M}\t{eur}" for _, local, _, eur, _ in reversed(rows))
        path.write_text("\n".join(["Danish time\tEUR/MWh", *lines]), encoding="utf-16")


def ten_years(forms: tuple[str, ...]) -> None:
    history = synthetic_prices("DK2", date(2026, 1, 1), date(2035, 12, 31), seed=1)
    spot = history.values[Series.SPOT]
    with tempfile.TemporaryDirectory() as folder:
        for form in forms:
            path = Path(folder, f"prices.{form}")
            save(path, form, history)
            label = f"{len(spot):,} synthetic rows, {form}, {path.stat().st_size / 1e6:.0f} MB"
            loaded = timed_load(label, path)
            np.testing.assert_array_equal(
                loaded.window(Series.SPOT, history.start, len(spot)), spot
            )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", nargs="?", type=Path, default=Path("../shared/data"))
    parser.add_argument("--part", choices=("real", *FORMS))
    arguments = parser.parse_args()
    logging.disable(logging.WARNING)
    if arguments.part in (None, "real"):
        for folder in sorted(arguments.data.glob("dk2-*")):
            timed_load(folder.name, folder)
            timed_load(f"{folder.name}, again in the same process", folder)
    if arguments.part != "real":
        ten_years((arguments.part,) if arguments.part else FORMS)


if __name__ == "__main__":
    main()
