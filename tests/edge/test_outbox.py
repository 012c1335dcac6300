import sqlite3
from contextlib import closing
from datetime import UTC, datetime

import pytest

from coldflex_edge.uplink.outbox import Outbox
from coldflex_edge.uplink.sender import Sender
from coldflex_shared.clock import ManualClock
from coldflex_shared.errors import InputError
from coldflex_shared.messages import Plan, Receipt, Telemetry
from tests.edge.doubles import LoopLink, full_disk

NOW = datetime(2026, 2, 10, tzinfo=UTC)


@pytest.fixture
def reopen(tmp_path):
    return lambda capacity=10_000: closing(Outbox(tmp_path / "outbox.db", capacity, durable=False))


def sample(outbox):
    return Telemetry(
        stream=outbox.stream,
        sequence=outbox.next_sequence,
        time=NOW,
        mode="control",
        power_kw=1.0,
        energy_kwh=None,
        cases=(),
    )


def fill(outbox, count):
    for _ in range(count):
        outbox.put(sample(outbox))


def held(outbox):
    return [old.sequence for old in outbox.oldest(100, skipping=())]


def test_only_receipted_samples_of_that_stream_leave_and_the_rest_survive_a_restart(reopen):
    with reopen() as first:
        fill(first, 6)
        first.release(Receipt(stream=first.stream, ranges=((0, 1), (4, 4))))
        first.release(Receipt(stream="another", ranges=((0, 2**63 - 1),)))
    with reopen() as second:
        assert held(second) == [2, 3, 5]
        assert second.stream != first.stream


def test_a_full_outbox_drops_its_oldest_and_stops_growing(reopen, tmp_path):
    with reopen(capacity=3) as outbox:
        fill(outbox, 10)
        size = (tmp_path / "outbox.db").stat().st_size
        fill(outbox, 490)
        assert (held(outbox), outbox.dropped) == ([497, 498, 499], 497)
    assert (tmp_path / "outbox.db").stat().st_size == size


def test_samples_wait_in_memory_until_the_disk_has_room(reopen):
    with reopen() as outbox:
        fill(outbox, 2)
        with full_disk():
            fill(outbox, 2)
            outbox.release(Receipt(stream=outbox.stream, ranges=((0, 0), (2, 2))))
            during = held(outbox)
        fill(outbox, 1)
    with reopen() as outbox:
        assert (during, held(outbox)) == ([1, 3], [1, 3, 4])


def test_a_damaged_outbox_is_set_aside(reopen, tmp_path):
    (tmp_path / "outbox.db").write_bytes(b"not a database" * 100)
    with reopen() as outbox:
        fill(outbox, 1)
    with reopen() as outbox:
        assert held(outbox) == [0]
    assert (tmp_path / "outbox.damaged").read_bytes().startswith(b"not a database")


def test_a_newer_releases_outbox_is_refused(reopen, tmp_path):
    with closing(sqlite3.connect(tmp_path / "outbox.db")) as connection:
        connection.execute("PRAGMA user_version = 2")
    with pytest.raises(InputError, match="newer Coldflex"):
        reopen()


@pytest.mark.parametrize("cycle_s", [30, 300])
def test_a_days_backlog_clears_in_45_minutes_with_receipts_every_five(reopen, cycle_s):
    clock, link = ManualClock(NOW), LoopLink()
    with reopen() as outbox:
        fill(outbox, 86_400 // cycle_s)
        sender = Sender(outbox, link, clock, cycle_s)
        while clock.monotonic() < 45 * 60:
            before = len(link.sent)
            sender.report(newest := sample(outbox), None)
            assert link.sent[before] == newest
            clock.advance(cycle_s)
            if clock.monotonic() % 300 == 0:
                assert len(link.sent) <= 610
                ranges = tuple((sent.sequence, sent.sequence) for sent in link.sent)
                sender.take(Receipt(stream=outbox.stream, ranges=ranges))
                link.sent.clear()
        assert len(outbox) == 0


def test_a_cloud_that_never_answers_is_sent_little_more_than_the_newest(reopen):
    clock, link = ManualClock(NOW), LoopLink()
    with reopen() as outbox:
        sender = Sender(outbox, link, clock, 60)
        for _ in range(600):
            sender.report(sample(outbox), None)
            clock.advance(60)
        assert len(outbox) == 600 < len(link.sent) < 3 * 600


def test_the_plan_is_sent_again_after_a_reconnect(reopen):
    link, plan = LoopLink(), Plan(made_at=NOW, start=NOW, power_kw=(1.0,), headroom=())
    with reopen() as outbox:
        sender = Sender(outbox, link, ManualClock(NOW), 60)
        sender.report(sample(outbox), plan)
        sender.report(sample(outbox), None)
        assert link.of(Plan) == [plan]
        link.connections += 1
        sender.report(sample(outbox), None)
        assert link.of(Plan) == [plan, plan]
