"""The cache: a file per zone, dataset and month, shaped like the service's own replies."""

import os
import uuid
from collections.abc import Iterable, Mapping
from datetime import UTC, date, datetime
from pathlib import Path
from typing import Any, Literal, TypeVar

from pydantic import AwareDatetime, BaseModel, ValidationError

from coldflex_cloud.prices.energinet.datasets import Dataset
from coldflex_cloud.prices.history import CREDIT
from coldflex_shared.errors import InputError
from coldflex_shared.timegrid import local_day

Record = dict[str, Any]


class _Month(BaseModel):
    version: Literal[1] = 1
    credit: str = CREDIT
    dataset: str = ""
    asked_at: dict[date, AwareDatetime] = {}
    records: list[Record] = []


class _Pause(BaseModel):
    version: Literal[1] = 1
    until: AwareDatetime | None = None


_Stored = TypeVar("_Stored", _Month, _Pause)


def start_of(record: Record, dataset: Dataset) -> datetime:
    start = datetime.fromisoformat(record[dataset.time_column])
    return start if start.tzinfo else start.replace(tzinfo=UTC)


class DatasetCache:
    """What is held of one dataset for the months that `days` touch."""

    def __init__(self, folder: Path, zone: str, dataset: Dataset, days: Iterable[date]) -> None:
        self.dataset = dataset
        self.asked_at: dict[date, datetime] = {}
        self.records: dict[datetime, Record] = {}
        self._folder = folder / zone
        self._pause_path = folder / f".{dataset.name}.pause"
        for month in {day.replace(day=1) for day in days}:
            stored = _read(self._month_path(month), _Month)
            self.asked_at |= stored.asked_at
            self.records |= {start_of(record, dataset): record for record in stored.records}

    def store(self, days: list[date], records: Mapping[datetime, Record], now: datetime) -> None:
        """New rows replace old ones. A row that a reply lacks or leaves empty is kept."""
        price = self.dataset.price_column
        priced = {start: row for start, row in records.items() if row.get(price) is not None}
        records, asked_at = self.records | priced, self.asked_at | dict.fromkeys(days, now)
        months = {day.replace(day=1): _Month(dataset=self.dataset.name) for day in days}
        for day, moment in asked_at.items():
            if stored := months.get(day.replace(day=1)):
                stored.asked_at[day] = moment
        for start in sorted(records):
            if stored := months.get(local_day(start).replace(day=1)):
                stored.records.append(records[start])
        for month, stored in months.items():
            if stored.records:
                _write(self._month_path(month), stored)
        self.records, self.asked_at = records, asked_at

    def paused_until(self) -> datetime | None:
        """When the service last said that it may be asked again."""
        return _read(self._pause_path, _Pause).until

    def pause(self, until: datetime) -> None:
        _write(self._pause_path, _Pause(until=until))

    def _month_path(self, month: date) -> Path:
        return self._folder / f"{self.dataset.name}_{month:%Y-%m}.json"


def _read(path: Path, model: type[_Stored]) -> _Stored:
    try:
        return model.model_validate_json(path.read_bytes())
    except FileNotFoundError:
        return model()
    except ValidationError as error:
        if any(problem["loc"] == ("version",) for problem in error.errors()):
            raise InputError(f"{path}: written by another version of Coldflex") from None
        return model()  # damaged, so it is fetched and written afresh


def _write(path: Path, content: BaseModel) -> None:
    """A reader sees the old file or the new one, never a part."""
    path.parent.mkdir(parents=True, exist_ok=True)
    draft = path.with_name(f".{uuid.uuid4().hex}.part")
    try:
        with draft.open("w", encoding="utf-8") as file:
            file.write(content.model_dump_json())
            file.flush()
            os.fsync(file.fileno())
        draft.replace(path)
    finally:
        draft.unlink(missing_ok=True)
