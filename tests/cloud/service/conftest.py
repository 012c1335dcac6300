import os

import pytest
import sqlalchemy as sa

from tests.cloud.service.rig import Rig


@pytest.fixture
def new_rig(tmp_path, new_database_url, monkeypatch):
    """Each test runs on SQLite and on PostgreSQL. None cuts the power, so none waits for a disk."""
    rigs = []

    def build(**options):
        rigs.append(Rig(tmp_path / f"rig-{len(rigs)}", database=new_database_url(), **options))
        return rigs[-1]

    def never_wait(connection, _):
        if hasattr(connection, "executescript"):
            connection.execute("PRAGMA synchronous=OFF")

    monkeypatch.setattr(os, "fsync", lambda _: None)
    sa.event.listen(sa.Pool, "connect", never_wait)
    yield build
    sa.event.remove(sa.Pool, "connect", never_wait)
    for rig in rigs:
        rig.engine.dispose()


@pytest.fixture
def rig(new_rig):
    return new_rig()
