from datetime import UTC, datetime, timedelta

from hypothesis import given
from hypothesis import strategies as st

from coldflex_edge.uplink.clock_trust import ClockTrust
from coldflex_edge.uplink.inbox import Inbox
from coldflex_shared.clock import ManualClock
from coldflex_shared.messages import Dispatch
from coldflex_shared.timegrid import HOUR, MINUTE

NOW = datetime(2026, 2, 10, 12, tzinfo=UTC)


def dispatch(name, issued_min=0, expires_min=60):
    return Dispatch(
        id=name,
        issued_at=NOW + issued_min * MINUTE,
        expires_at=NOW + expires_min * MINUTE,
        segments=(),
    )


@given(st.lists(st.integers(-30, 0), min_size=1, max_size=12))
def test_the_latest_issued_wins_in_any_order_of_arrival_and_with_repeats(issued_minutes):
    inbox = Inbox()
    for minute in issued_minutes:
        inbox.offer(dispatch(f"d{minute}", minute), NOW, retained=False)
    assert inbox.current(NOW).dispatch.id == f"d{max(issued_minutes)}"


def test_a_redelivered_command_does_not_undo_one_issued_in_the_same_instant():
    inbox = Inbox()
    acks = [inbox.offer(dispatch(name), NOW, retained=False) for name in "abab"]
    assert [ack.accepted for ack in acks] == [True, True, False, True]
    assert acks[2].reason == "replaced by b"
    assert inbox.current(NOW).dispatch.id == "b"


def test_a_command_lapses_at_its_expiry():
    inbox = Inbox()
    inbox.offer(dispatch("a"), NOW, retained=False)
    assert inbox.current(NOW + HOUR - timedelta(seconds=1)).dispatch.id == "a"
    assert inbox.current(NOW + HOUR).dispatch is None


def test_a_newer_command_that_arrives_expired_still_ends_the_older_one():
    inbox = Inbox()
    inbox.offer(dispatch("old", -20), NOW, retained=False)
    ack = inbox.offer(dispatch("late", -10, -5), NOW, retained=False)
    assert (ack.accepted, ack.reason) == (False, "expired at 2026-02-10 11:55:00 UTC")
    assert inbox.current(NOW).dispatch is None


def test_a_command_from_the_future_does_not_block_those_after_it():
    inbox = Inbox()
    assert "future" in inbox.offer(dispatch("early", 600, 700), NOW, retained=False).reason
    assert inbox.offer(dispatch("a"), NOW, retained=False).accepted


def test_a_saved_command_from_a_later_time_does_not_block_new_ones():
    inbox, restarted = Inbox(), Inbox()
    inbox.offer(dispatch("later", 600, 700), NOW + 10 * HOUR, retained=False)
    restarted.load(inbox.save())
    assert restarted.current(NOW + 10 * HOUR).dispatch.id == "later"
    assert restarted.current(NOW).dispatch is None
    assert restarted.offer(dispatch("a"), NOW, retained=False).accepted


def test_trust_goes_with_a_jump_and_returns_when_it_is_undone():
    clock = ManualClock(NOW)
    trust, verdicts = ClockTrust(clock, 60), []
    for jump_s in (5, -3600, 0, 3600):
        clock.advance(60)
        clock.jump(jump_s)
        trust.watch()
        verdicts.append(trust.trusted)
    assert verdicts == [True, False, False, True]


def test_a_clock_that_was_always_wrong_is_found_out_by_the_third_receipt():
    clock = ManualClock(NOW + HOUR)
    trust, verdicts = ClockTrust(clock, 60), []
    for _ in range(3):
        trust.compare(NOW)
        trust.watch()
        verdicts.append(trust.trusted)
    assert verdicts == [True, True, False]
    clock.jump(-3600)
    trust.watch()
    assert not trust.trusted
    trust.compare(NOW)
    trust.watch()
    assert trust.trusted


def test_a_clock_that_starts_before_the_last_run_is_not_trusted():
    saved = ClockTrust(ManualClock(NOW), 60).save()
    for start, trusted in ((NOW - HOUR, False), (NOW + HOUR, True)):
        trust = ClockTrust(ManualClock(start), 60)
        trust.load(saved)
        trust.watch()
        assert trust.trusted is trusted
