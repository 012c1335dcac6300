from datetime import UTC, datetime

import sqlalchemy as sa

from coldflex_cloud.service.schedule import JobKind, Schedule
from coldflex_cloud.storage.database import open_database
from coldflex_shared.clock import ManualClock
from coldflex_shared.timegrid import MINUTE


def test_a_schedule_rests_until_a_job_is_due_and_survives_a_clock_set_back(tmp_path):
    engine = open_database(f"sqlite:///{tmp_path / 'jobs.db'}")
    clock, ran, statements = ManualClock(datetime(2026, 2, 10, 8, 1, tzinfo=UTC)), [], []
    kind = JobKind(
        "note",
        "quarter",
        lambda db, at, now: ran.append(f"{now:%H:%M}"),
        lambda at: at + 5 * MINUTE,
    )
    schedule = Schedule("notes", engine, [kind], clock)
    sa.event.listen(engine, "begin", lambda db: statements.append(f"{clock.now():%H:%M}"))

    def run(minutes):
        for _ in range(minutes):
            schedule.run_due()
            clock.advance(60)

    run(25)
    assert ran == ["08:05", "08:20"] and set(statements) == {"08:01", *ran}
    clock.jump(-20 * 60)
    run(30)
    assert ran == ["08:05", "08:20", "08:35"]
    engine.dispose()
