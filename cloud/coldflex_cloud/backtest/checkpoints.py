"""Finished days on disk, so that an interrupted backtest goes on where it stopped."""

import hashlib
import json
import shutil
from dataclasses import dataclass
from datetime import date
from functools import cache
from pathlib import Path
from zipfile import BadZipFile

import numpy as np

import coldflex_cloud
import coldflex_shared
from coldflex_cloud.backtest.records import DayRecord
from coldflex_cloud.prices.history import PriceHistory

VERSION = 1
DECIDING_PACKAGES = (
    "backtest",
    "decisions",
    "markets",
    "models",
    "research",
    "settlement",
    "solving",
)


def fingerprint(prices: PriceHistory, *inputs: str) -> str:
    """Changes with the prices, the other inputs, or the code that turns them into results."""
    digest = hashlib.sha256(_code_digest())
    digest.update(repr((VERSION, prices.zone, prices.start.isoformat(), inputs)).encode())
    for series, values in sorted(prices.values.items()):
        digest.update(series.encode() + values.tobytes())
    return digest.hexdigest()[:16]


@cache
def _code_digest() -> bytes:
    cloud, shared = Path(coldflex_cloud.__file__).parent, Path(coldflex_shared.__file__).parent
    files = [file for name in DECIDING_PACKAGES for file in sorted((cloud / name).rglob("*.py"))]
    files += [cloud / "prices" / "history.py", shared / "tariff.py", shared / "timegrid.py"]
    return hashlib.sha256(b"".join(file.read_bytes() for file in files)).digest()


@dataclass(frozen=True)
class Checkpoints:
    """A file for each strategy and day, under `root`/`key`."""

    root: Path
    key: str

    def save(self, strategy: str, record: DayRecord) -> None:
        path = self._path(strategy, record.day)
        path.parent.mkdir(parents=True, exist_ok=True)
        facts = [record.baseline_cost_eur, record.components_eur, record.safe_bid]
        arrays = {f"series.{name}": values for name, values in record.series.items()}
        arrays |= {f"carry.{name}": values for name, values in record.carry.items()}
        unfinished = path.with_suffix(".part")
        with unfinished.open("wb") as file:
            np.savez(file, facts=json.dumps(facts), allow_pickle=False, **arrays)
        unfinished.replace(path)

    def load(self, strategy: str, day: date) -> DayRecord | None:
        """None if the day is absent or damaged."""
        try:
            with self._path(strategy, day).open("rb") as file, np.load(file) as saved:
                baseline_cost_eur, components_eur, safe_bid = json.loads(str(saved["facts"]))
                series, carry = (
                    {
                        name.removeprefix(kind): saved[name]
                        for name in saved
                        if name.startswith(kind)
                    }
                    for kind in ("series.", "carry.")
                )
        except (OSError, EOFError, ValueError, KeyError, BadZipFile):
            return None
        return DayRecord(day, baseline_cost_eur, components_eur, series, carry, safe_bid)

    def drop_other_inputs(self) -> None:
        """Once a run has finished, the days saved for other inputs are of no more use."""
        for folder in self.root.glob("[0-9a-f]" * len(self.key)):
            if folder.name != self.key:
                shutil.rmtree(folder, ignore_errors=True)

    def _path(self, strategy: str, day: date) -> Path:
        return self.root / self.key / strategy / f"{day}.npz"
