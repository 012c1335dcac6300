"""The inbox alone. We bid 2 and 10 MW up for noon, and 2 and 3 MW of capacity."""

import os
from dataclasses import replace
from decimal import Decimal

import pytest

from coldflex_cloud.markets.cim import codes
from coldflex_cloud.markets.cim.acknowledgement import Acknowledgement, acknowledge
from coldflex_cloud.markets.cim.activation import Activation
from coldflex_cloud.markets.cim.breaches import Breach
from coldflex_cloud.markets.cim.documents import load_document, write_document
from coldflex_cloud.markets.cim.parts import Coded
from coldflex_cloud.markets.cim.tso_side import capacity_result
from coldflex_cloud.markets.folders import Mailbox
from coldflex_cloud.markets.products import Award
from coldflex_cloud.prices.history import Series
from coldflex_cloud.service.alerts.markets import alert_on_silence
from coldflex_cloud.service.context import open_context
from coldflex_cloud.service.inbox import TsoInbox
from coldflex_cloud.service.mailboxes import open_mailboxes
from coldflex_cloud.service.outbox import deliver_documents
from coldflex_cloud.storage import schema
from coldflex_shared.timegrid import DAY, HOUR, MINUTE, QUARTER, day_start
from tests.cloud.service.rig import D, at
from tests.cloud.tso import samples
from tests.cloud.tso.samples import EARLY, NOON, ORDER, RESULT

sqlite_only = pytest.mark.sqlite_only
OURS = ORDER.series[0]
FOREIGN = replace(OURS, mrid="another-units-bid")


class Post:
    def __init__(self, new_rig, **account):
        self.rig = rig = new_rig(stores=0, live=True, start=NOON, trading={"account": account})
        self.boxes, self.can_deliver = open_mailboxes(rig.config), True
        context = open_context(rig.config, rig.prices, NOON)
        self.inbox = TsoInbox(context, self.boxes["tso"], lambda *_: self.can_deliver)
        with rig.engine.begin() as db:
            samples.record_sent_bids(db, samples.ENERGY, samples.ENERGY_BIDS)
            samples.record_sent_bids(db, samples.CAPACITY, samples.CAPACITY_BIDS)

    def send(self, document, answered_at=NOON):
        """Returns our acknowledgements' verdicts, and our responses."""
        box = self.boxes["tso"]
        box.inbox.mkdir(exist_ok=True)
        content = document if isinstance(document, bytes) else write_document(document)
        (box.inbox / "letter.xml").write_bytes(content)
        os.utime(box.inbox / "letter.xml", (0, 0))
        self.inbox.read(self.rig.engine, NOON)
        deliver_documents(self.rig.engine, self.boxes, answered_at)
        sent = [load_document(path) for path in box.outbox.glob("*.xml")]
        for path in box.outbox.glob("*.xml"):
            path.unlink()
        verdicts = [one.accepted for one in sent if isinstance(one, Acknowledgement)]
        return verdicts, [one for one in sent if isinstance(one, Activation)]

    def orders(self):
        return [(row.quantity_kw, row.accepted) for row in self.rig.rows(schema.orders)]

    def alerts(self, kind):
        return [row.message for row in self.rig.rows(schema.alerts, kind=kind)]


@pytest.fixture
def post(new_rig):
    return Post(new_rig)


def anew(document, name, **changes):
    if isinstance(document, Activation):
        changes["order_mrid"] = name
    return replace(document, header=replace(document.header, mrid=name), **changes)


def of_mw(series, quantity_mw):
    return replace(series, points=(replace(series.points[0], quantity_mw=Decimal(quantity_mw)),))


def statuses(responses):
    return [[series.status for series in one.series] for one in responses]


def test_only_what_we_bid_is_confirmed_and_delivered(post):
    late = replace(OURS.points[0], start=NOON + QUARTER, end=NOON + 2 * QUARTER)
    large = ORDER.series[1]
    strays = (
        FOREIGN,
        replace(FOREIGN, mrid="west", area=codes.ZONE_AREA["DK1"]),
        of_mw(large, 11),
    )
    verdicts, responses = post.send(replace(ORDER, series=(*strays, OURS)))
    assert verdicts == [True]
    assert statuses(responses) == [["unavailable"] * 3 + ["activated"]]
    assert "takes 11 MW of a bid of 10 MW" in post.alerts("unmatched-series")[0]
    for name, changes in {
        "never bid": {"series": (FOREIGN,)},
        "other way": {"series": (replace(large, direction="down"),)},
        "other quarter": {"series": (replace(large, points=(late,)),)},
        "other process": {"series": (large,), "process": "A51"},
        "beyond both bids": {"series": (of_mw(large, 10), OURS)},
    }.items():
        verdicts, responses = post.send(anew(ORDER, name, **changes))
        assert verdicts == [True] and statuses(responses)[0][-1] == "unavailable", name
    assert sorted(post.orders()) == [(2000, True), (10_000, True)]


@sqlite_only
def test_under_a_shared_party_id_we_do_not_answer_for_others(new_rig):
    post = Post(new_rig, shared_party_id=True)
    assert post.send(anew(ORDER, "theirs", series=(FOREIGN,))) == ([True], [])
    assert statuses(post.send(replace(ORDER, series=(FOREIGN, OURS)))[1]) == [["activated"]]
    assert post.orders() == [(2000, True)] and not post.rig.rows(schema.alerts)


@sqlite_only
def test_every_document_is_acknowledged_and_a_broken_series_does_not_silence_ours(post):
    content = write_document(replace(ORDER, series=(FOREIGN, OURS))).replace(b">MAW<", b">KWT<", 1)
    verdicts, responses = post.send(content)
    assert (verdicts, statuses(responses)) == ([True], [["activated"]])
    assert post.orders() == [(2000, True)] and "KWT" in post.alerts("tso-document")[0]

    resent = replace(ORDER, header=replace(ORDER.header, mrid="resent"))
    assert post.send(resent) == ([True], [])
    unknown = write_document(anew(ORDER, "plan")).replace(b"Activation_Market", b"Schedule_Market")
    assert post.send(unknown) == ([False], [])
    other = replace(ORDER.header.receiver, code=Coded("OTHER"))
    assert post.send(replace(ORDER, header=replace(ORDER.header, receiver=other))) == ([False], [])


def test_another_products_result_leaves_our_award_alone(post):
    assert post.send(RESULT)[0] == [True]
    ours = RESULT.series[0]
    for name, changes in {
        "process": {"process": "A51", "series": (of_mw(ours, 1),)},
        "auction": {"series": (replace(of_mw(ours, 1), auction="AFRR_CAPACITY_MARKET"),)},
        "bid": {"series": (replace(of_mw(ours, 1), bid_mrid="not-ours"),)},
        "quantity": {"series": (of_mw(ours, 25),)},
    }.items():
        assert post.send(anew(RESULT, name, **changes))[0] == [True]
        assert [row.quantity_kw for row in post.rig.rows(schema.awards)] == [3000], name
    assert len(post.alerts("unmatched-series")) == 4
    post.send(anew(RESULT, "mixed", series=(replace(of_mw(ours, 25), bid_mrid="not-ours"), ours)))
    assert [row.quantity_kw for row in post.rig.rows(schema.awards)] == [2000]


@sqlite_only
def test_a_result_for_some_of_our_bids_leaves_the_other_awards_alone(post):
    later = Award(NOON + HOUR, "up", 1000, 20)
    other = capacity_result(samples.CAPACITY, [later], EARLY)
    at_noon, after = (
        [s for s in other.series if s.points[0].start == t] for t in (NOON, later.start)
    )
    post.send(RESULT)
    post.send(anew(other, "second hour", series=tuple(after)))
    assert [row.quantity_kw for row in post.rig.rows(schema.awards)] == [3000, 1000]
    post.send(anew(other, "noon is not accepted after all", series=tuple(at_noon)))
    assert [row.quantity_kw for row in post.rig.rows(schema.awards)] == [1000]


@sqlite_only
def test_a_capacity_folder_that_cannot_be_read_does_not_silence_an_order(new_rig, tmp_path):
    (tmp_path / "results").write_text("a file where the folder should be")
    trading = {"capacity_inbox": tmp_path / "results", "capacity_outbox": tmp_path / "bids"}
    rig = new_rig(stores=0, live=True, start=NOON, trading=trading)
    rig.tso_box.send(ORDER)
    rig.step_service()
    assert len(list(rig.tso_box.inbox.glob("*.xml"))) == 2  # the acknowledgement and the response
    (alert,) = rig.rows(schema.alerts, kind="tso-document")
    assert "capacity inbox" in alert.message


def test_a_rejected_unavailable_leaves_us_bound(post):
    post.can_deliver = False
    (response,) = post.send(ORDER)[1]
    assert post.orders() == [(2100, False)]
    post.send(acknowledge(response.header, NOON, [Breach("no acceptable reason")]))
    assert post.orders() == [(2100, True)]
    assert any("binding" in message for message in post.alerts("order"))


@sqlite_only
def test_an_unavailable_that_cannot_leave_in_time_leaves_us_bound(post):
    post.can_deliver = False
    assert post.send(ORDER, answered_at=NOON + 3 * MINUTE) == ([True], [])
    assert post.orders() == [(2100, True)]


def test_bids_that_nobody_acknowledges_raise_an_alert_after_ten_minutes(post):
    post.send(acknowledge(samples.ENERGY.header, EARLY))
    for minutes, count in ((9, 0), (10, 1), (11, 1)):
        with post.rig.engine.begin() as db:
            alert_on_silence(db, post.rig.config.trading, EARLY + minutes * MINUTE)
        assert len(post.alerts("unacknowledged")) == count
    assert post.alerts("unacknowledged")[0].startswith("capacity bids from 2026-02-10 13:00")


@sqlite_only
def test_capacity_is_traded_with_its_own_party_through_its_own_folders(new_rig, tmp_path):
    market = Mailbox(tmp_path / "bids", tmp_path / "results", tmp_path / "archive")
    trading = {"capacity_outbox": market.inbox, "capacity_inbox": market.outbox}
    trading["account"] = {"capacity_tso_id": "NORDIC-MMS"}
    rig = new_rig(start=at("07:10", D - DAY), live=True, trading=trading)
    rig.prices.set(Series.CAPACITY_UP, day_start(D - 8 * DAY), 30, quarters=96 * 10)
    rig.tso = type(rig.tso)(market, rig.prices.history, rig.config.market)
    rig.skip_to(at("08:10", D - DAY))
    rig.tick()
    sent = [load_document(path) for path in (market.archive / "processed").iterdir()]
    assert [one.header.receiver.code.id for one in sent] == ["NORDIC-MMS"] * 2
    assert rig.rows(schema.awards) and not rig.config.trading.tso_outbox.exists()


def test_an_older_revision_is_acknowledged_and_changes_nothing(post):
    header = replace(ORDER.header, mrid="second")
    post.send(replace(ORDER, header=header, order_revision=2, series=(of_mw(OURS, 1),)))
    assert post.send(replace(ORDER, series=(OURS,))) == ([True], [])
    assert post.orders() == [(1000, True)]

    header = replace(RESULT.header, revision=2)
    post.send(replace(RESULT, header=header, series=(of_mw(RESULT.series[0], 1),)))
    assert post.send(RESULT) == ([True], [])
    assert [row.quantity_kw for row in post.rig.rows(schema.awards)] == [1000]
    assert ["revision 1 came after 2" in one for one in post.alerts("tso-document")] == [True] * 2
