"""Which instance bids and dispatches.

A lock alone is not enough, for its holder may lose it and not know. So each new leader raises
the term, and every transaction of a leader checks the term as it commits.
"""

import fcntl
import time
from contextlib import ExitStack
from pathlib import Path

import sqlalchemy as sa

from coldflex_cloud.storage.database import new_engine
from coldflex_cloud.storage.schema import cluster

SILENCE_S = 15.0
"""A leader that has not been heard from for this long loses the lock."""
_LEADER_LOCK = 0xC01DF1E1
_LEADER_SESSIONS = "coldflex-leader"
# A frozen leader may hold row locks that its successor needs.
_END_OLD_SESSIONS = sa.text(
    "SELECT pg_terminate_backend(pid) FROM pg_stat_activity WHERE application_name = :name "
    "AND datname = current_database() AND usename = current_user"
).bindparams(name=_LEADER_SESSIONS)


class LeadershipLostError(Exception):
    def __init__(self) -> None:
        super().__init__("this instance no longer leads")


class Term:
    """One spell as leader. Nothing commits through `engine` once another has begun."""

    def __init__(
        self, number: int, holder: sa.Connection, held: ExitStack, silence_s: float
    ) -> None:
        self.number = number
        self.engine = engine_of_term(holder.engine.url, number)
        self._holder, self._held, self._silence_s = holder, held, silence_s
        self._sure_until_s = time.monotonic() + silence_s

    @property
    def is_sure(self) -> bool:
        """For what no transaction can guard, such as a message about to be sent."""
        return time.monotonic() < self._sure_until_s

    def confirm(self) -> None:
        """Call this every second or so. It raises if the lock is gone."""
        asked_at_s = time.monotonic()
        if self._holder.scalar(sa.select(cluster.c.term)) != self.number:
            raise LeadershipLostError
        self._sure_until_s = asked_at_s + self._silence_s

    def end(self) -> None:
        self._sure_until_s = float("-inf")
        self._held.close()
        self.engine.dispose()


def engine_of_term(url: str | sa.URL, term: int) -> sa.Engine:
    """For any process of that term's leader."""
    engine = new_engine(url, _LEADER_SESSIONS)

    @sa.event.listens_for(engine, "commit")
    def fence(db: sa.Connection) -> None:
        # The row stays locked until the commit is through, so a successor waits for it.
        if db.scalar(sa.select(cluster.c.term).with_for_update(read=True)) != term:
            db.connection.rollback()
            raise LeadershipLostError

    return engine


class Election:
    def __init__(self, url: str | sa.URL, instance: str, silence_s: float = SILENCE_S) -> None:
        self._engine = new_engine(url, "coldflex-lock")
        self._instance, self._silence_s = instance, silence_s

    def stand(self) -> Term | None:
        """Become the leader, unless there is one."""
        with ExitStack() as held:
            holder = held.enter_context(self._engine.connect())
            holder.execution_options(isolation_level="AUTOCOMMIT")
            lock = self._lock_file if self._engine.name == "sqlite" else self._lock_session
            if not lock(holder, held):
                return None
            # On the lock's own session, so that only its holder can do this.
            begin = sa.update(cluster).values(term=cluster.c.term + 1, leader=self._instance)
            number = holder.execute(begin.returning(cluster.c.term)).scalar_one()
            return Term(number, holder, held.pop_all(), self._silence_s)

    def close(self) -> None:
        self._engine.dispose()

    def _lock_session(self, holder: sa.Connection, held: ExitStack) -> bool:
        if not holder.scalar(sa.select(sa.func.pg_try_advisory_lock(_LEADER_LOCK))):
            return False
        held.callback(holder.invalidate)
        holder.exec_driver_sql(f"SET idle_session_timeout = {round(self._silence_s * 1000)}")
        holder.execute(_END_OLD_SESSIONS)
        return True

    def _lock_file(self, _: sa.Connection, held: ExitStack) -> bool:
        lock = held.enter_context(Path(f"{self._engine.url.database}.leader").open("w"))  # noqa: SIM115
        try:
            fcntl.flock(lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            return False
        return True


def read_share_group(db: sa.Connection) -> str:
    group: str = db.execute(sa.select(cluster.c.share_group)).scalar_one()
    return group
