import itertools
import os
import shutil

import pytest
import sqlalchemy as sa

from coldflex_cloud.decisions.signal import paid_eur_per_mw_h, shortfall_eur_per_mw_h
from coldflex_cloud.markets.folders import Mailbox
from coldflex_cloud.markets.products import Award
from coldflex_cloud.markets.rules import MarketRules
from coldflex_cloud.markets.simulated_tso import SimulatedTso
from coldflex_cloud.prices.history import Series
from coldflex_cloud.storage import schema
from coldflex_shared.messages import PriceSignal, Reserve
from coldflex_shared.timegrid import DAY, day_start
from tests.cloud.service.rig import D, at

EVE = D - DAY


def whole_day(rig):
    """Every kind of gate, with the dull hours skipped."""
    rig.prices.set(Series.CAPACITY_UP, day_start(D - 8 * DAY), 30, quarters=96 * 10)
    rig.prices.activate(at("10:00"))
    for moment in (at("08:10", EVE), at("11:45", EVE), at("09:05")):
        rig.skip_to(moment)
    rig.run_until(at("10:25"))
    rig.skip_to(at("01:00", D + DAY))
    rig.tick()
    return rig


def latest(store, kind):
    return [message for message in store.heard if isinstance(message, kind)][-1]


class Crash(BaseException):
    pass


class Crashes:
    """Kills the service over and over, just before a commit or a file operation."""

    def __init__(self, rig, monkeypatch):
        self.rig, self.count, self.fuse, self.wrote = rig, 0, None, False
        self.fuses = itertools.cycle(range(4))
        sa.event.listen(rig.engine, "after_cursor_execute", self.executed)
        sa.event.listen(rig.engine, "commit", self.committing)
        for name in ("stage", "release", "processed"):
            monkeypatch.setattr(Mailbox, name, self.guarded(getattr(Mailbox, name)))
        rig.step_service = self.step

    def executed(self, _db, cursor, statement, *_):
        # Telemetry is resent by real gateways, but not by the rig's.
        ingested = ("telemetry", "plans", "sites", "site_states")
        is_ingest = any(f" {name} " in statement for name in ingested)
        is_write = not statement.startswith("SELECT") and cursor.rowcount > 0
        if is_write and not is_ingest and "late_telemetry" not in statement:
            self.wrote = "missed" not in str(_)

    def committing(self, db):
        wrote, self.wrote = self.wrote, False
        if wrote:
            self.point(db.connection.dbapi_connection.rollback)

    def guarded(self, method):
        return lambda *arguments: self.point() or method(*arguments)

    def point(self, undo=lambda: None):
        if self.fuse is not None:
            self.fuse -= 1
            if self.fuse < 0:
                undo()
                raise Crash

    def step(self):
        while self.fuse is None:
            self.fuse = next(self.fuses)
            try:
                self.rig.service.step()
            except Crash:
                self.count, self.fuse = self.count + 1, None
                self.rig.restart()
        self.fuse = None


def test_crashes_at_every_turn_lose_and_repeat_nothing(new_rig, monkeypatch):
    def outcome(rig):
        tables = (schema.bids, schema.awards, schema.orders, schema.ledger, schema.member_days)
        files = [rig.tso_box.archive / "processed", rig.config.trading.exchange_outbox]
        return [rig.rows(table) for table in tables], [
            sorted(path.name for path in folder.iterdir()) for folder in files
        ]

    calm = whole_day(new_rig(start=at("07:10", EVE), live=True))
    stormy = new_rig(start=at("07:10", EVE), live=True)
    crashes = Crashes(stormy, monkeypatch)
    assert outcome(whole_day(stormy)) == outcome(calm)
    assert crashes.count > 50 and all(outcome(calm)[0])


def test_on_paper_no_document_leaves_the_data_folder(new_rig):
    rig = whole_day(new_rig(start=at("07:10", EVE)))
    assert rig.rows(schema.awards) and rig.rows(schema.orders) and rig.rows(schema.ledger)
    trading = rig.config.trading
    assert not trading.tso_outbox.exists() and not trading.exchange_outbox.exists()


def test_a_new_fleet_sells_its_modelled_share_and_the_stores_are_told_to_hold_it(new_rig):
    rig = whole_day(new_rig(start=at("07:10", EVE)))
    sold_kw = max(award.quantity_kw for award in rig.rows(schema.awards))
    # The 10th percentile of N(0.5, 0.26) cut off at 0 and 1 is 0.20.
    assert sold_kw == pytest.approx(0.20 * 200, abs=3)
    reserves = [message for message in rig.stores["s0"].heard if isinstance(message, Reserve)]
    assert max(max(reserve.up_kw) for reserve in reserves) == pytest.approx(sold_kw / 4 * 1.3)
    assert (
        rig.rows(schema.positions, quarter=at("10:00"))[0].offered_up_kw == 60
    )  # beyond it, by choice


def test_the_stores_are_told_what_their_reserve_earns(new_rig):
    rig = whole_day(new_rig(start=at("07:10", EVE)))
    reserves = [message for message in rig.stores["s0"].heard if isinstance(message, Reserve)]
    assert {one.paid_eur_per_mw_h for one in reserves if any(one.up_kw)} == {30}


@pytest.mark.parametrize(
    ("sold", "paid", "shortfall"),
    [([], 0, 150), ([(30, 10), (10, 210)], 60, 315), ([(1, 1e6)], 100_000, 100_000)],
)
def test_reserve_earns_its_awards_mean_price_within_what_a_message_carries(sold, paid, shortfall):
    awards = [Award(at("10:00"), "up", kw, price) for kw, price in sold]
    assert (paid_eur_per_mw_h(awards), shortfall_eur_per_mw_h(awards)) == (paid, shortfall)


def test_tomorrows_prices_are_broadcast_only_once_published(rig):
    rig.skip_to(at("12:55", EVE))
    rig.run_until(at("13:00", EVE))
    assert latest(rig.stores["s0"], PriceSignal).expires_at == day_start(D)
    rig.tick()
    assert latest(rig.stores["s0"], PriceSignal).expires_at == day_start(D + DAY)


def test_a_missed_gate_raises_an_alert_and_sends_nothing_late(new_rig):
    rig = new_rig(start=at("07:00", EVE), live=True)
    rig.prices.set(Series.CAPACITY_UP, day_start(D - 8 * DAY), 30, quarters=96 * 10)
    rig.skip_to(at("07:30", EVE))
    rig.tick()
    messages = [alert.message for alert in rig.rows(schema.alerts, kind="missed-gate")]
    assert "missed gate: capacity bid for 2026-02-10 closed at 2026-02-09 07:30" in messages
    assert not rig.rows(schema.bids)


def test_a_first_start_has_missed_nothing(new_rig):
    rig = new_rig(start=at("15:00"))
    rig.run_until(at("16:00"))
    assert rig.rows(schema.jobs, status="done") and not rig.rows(schema.alerts)


def test_the_baseline_stays_as_it_was_at_the_gate(rig):
    rig.skip_to(at("09:10"))
    rig.run_until(at("09:15"))
    frozen = rig.rows(schema.site_quarters, quarter=at("10:00"))
    for store in rig.stores.values():
        store.headroom_kw = 1.0
    rig.run_until(at("10:00"))
    assert [row.baseline_kw for row in frozen] == [100] * 4
    assert rig.rows(schema.site_quarters, quarter=at("10:00")) == frozen


def test_a_bid_that_the_tso_rejects_counts_as_not_offered(new_rig):
    rig = new_rig(live=True)
    rig.tso = SimulatedTso(rig.tso_box, rig.prices.history, MarketRules())
    rig.skip_to(at("09:10"))
    rig.run_until(at("09:20"))
    assert {bid.status for bid in rig.rows(schema.bids)} == {"rejected"}
    assert rig.rows(schema.positions, quarter=at("10:00"))[0].offered_up_kw == 0
    assert "not in whole lots of 1 MW" in rig.rows(schema.alerts, kind="rejected")[0].message


def test_a_bid_that_could_not_be_written_in_time_is_dropped(new_rig):
    rig = new_rig(live=True)
    rig.live = False
    rig.config.trading.tso_outbox.write_text("a file where the folder should be")
    rig.skip_to(at("09:10"))
    rig.run_until(at("09:25"))
    assert {bid.status for bid in rig.rows(schema.bids)} == {"expired"}
    assert rig.rows(schema.alerts, kind="outbox")


def test_a_repeated_order_is_taken_once_and_a_broken_file_is_set_aside(new_rig):
    rig = whole_day(new_rig(start=at("07:10", EVE), live=True))
    inbox = rig.config.trading.tso_inbox
    (order,) = (rig.tso_box.archive / "sent").glob("*ctivation*")
    shutil.copy(order, inbox / "again.xml")
    (inbox / "broken.xml").write_text("<unfinished")
    os.utime(inbox / "broken.xml", (0, 0))
    rig.tick()
    assert len(rig.rows(schema.orders)) == 1 and not list(inbox.glob("*.xml"))
    assert len(list((rig.tso_box.archive / "processed").glob("*ctivation*"))) == 1
    assert "broken.xml" in rig.rows(schema.alerts, kind="tso-document")[0].message


@pytest.mark.parametrize("failing", ["stage", "release"])
def test_a_day_ahead_order_that_missed_its_gate_is_not_sent_late_and_buys_nothing(
    new_rig, monkeypatch, failing
):
    def refuse(*_):
        raise OSError("the share is away")

    rig = new_rig(live=True)
    rig.live = False
    with monkeypatch.context() as patch:
        patch.setattr(Mailbox, failing, refuse)
        rig.skip_to(at("12:05", EVE))
    assert rig.rows(schema.positions, quarter=at("10:00"))[0].day_ahead_kw == 400
    rig.tick()
    assert rig.rows(schema.positions, quarter=at("10:00"))[0].day_ahead_kw == 0
    assert not list(rig.config.trading.exchange_outbox.glob("*"))
