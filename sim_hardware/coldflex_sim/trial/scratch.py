"""The service's database and folders during one leg of a trial."""

import shutil
from datetime import datetime
from pathlib import Path

import sqlalchemy as sa

from coldflex_cloud.storage.database import new_engine, open_database
from coldflex_cloud.storage.schema import telemetry
from coldflex_shared.timegrid import DAY
from coldflex_sim.throwaway import throwaway

_TELEMETRY_KEPT = 2 * DAY
_ARCHIVES = ("sent", "processed")


class Scratch:
    def __init__(self, folder: Path) -> None:
        self.folder = folder
        self._database = folder / "coldflex.db"
        self._engine: sa.Engine | None = None

    @property
    def engine(self) -> sa.Engine:
        if self._engine is None:
            url = sa.URL.create("sqlite", database=str(self._database))
            if not self._database.exists():
                open_database(url).dispose()
            self._engine = throwaway(new_engine(url))
        return self._engine

    def drop_old_records(self, now: datetime) -> None:
        """Settled days' raw samples and archived letters would make each snapshot larger."""
        if self._engine is not None:
            with self._engine.begin() as db:
                db.execute(sa.delete(telemetry).where(telemetry.c.time < now - _TELEMETRY_KEPT))
        for archive in [path for name in _ARCHIVES for path in self.folder.rglob(name)]:
            shutil.rmtree(archive)

    def pack(self) -> dict[Path, bytes | None]:
        """Every file's content, and None for a folder. The database is closed first."""
        self.close()
        return {
            path.relative_to(self.folder): path.read_bytes() if path.is_file() else None
            for path in sorted(self.folder.rglob("*"))
        }

    def unpack(self, files: dict[Path, bytes | None]) -> None:
        for name, content in files.items():
            if content is None:
                (self.folder / name).mkdir()
            else:
                (self.folder / name).write_bytes(content)

    def close(self) -> None:
        if self._engine is not None:
            self._engine.dispose()
