"""A simulation's SQLite database, which need not outlive a power cut."""

import sqlite3

import sqlalchemy as sa


def throwaway(engine: sa.Engine) -> sa.Engine:
    """From now on the engine never waits for the disk."""

    @sa.event.listens_for(engine, "connect")
    def skip_syncs(connection: sqlite3.Connection, _: object) -> None:
        connection.execute("PRAGMA synchronous=OFF")

    engine.dispose()
    return engine
