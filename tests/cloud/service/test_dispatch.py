from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from coldflex_cloud.decisions.dispatch.split import call_order, split_order
from coldflex_cloud.markets.cim.documents import load_document, write_document
from coldflex_cloud.service.evidence import read_evidence
from coldflex_cloud.storage import schema
from coldflex_shared.messages import CommandAck
from coldflex_shared.timegrid import MINUTE, QUARTER
from tests.cloud.service.rig import D, at

QH = at("10:00")


def until_the_order(rig, direction="up", quarters=1):
    """Ten stores of 100 kW, which offer 3/8 of their 500 kW of headroom less 100: 150 kW."""
    rig.prices.activate(QH, direction, quarters)
    rig.skip_to(at("08:50"))
    rig.run_until(at("09:45"))
    return rig


def called(rig):
    return [site for site, store in rig.stores.items() if store.segments]


@pytest.mark.parametrize(("direction", "sign"), [("up", -1), ("down", 1)])
def test_an_order_is_delivered_along_the_ramp(new_rig, direction, sign):
    rig = until_the_order(new_rig(stores=10), direction)
    rig.run_until(at("10:30"), minutes=1)
    moved_kw = [rig.mean_kw(QH + shift * QUARTER) - 1000 for shift in (-1, 0, 1)]
    assert moved_kw == pytest.approx([sign * 12.5, sign * 125, sign * 12.5], abs=0.1)
    (order,) = rig.rows(schema.orders)
    assert order.accepted and order.received_at == at("09:53")
    assert len(called(rig)) == 5  # 150 kW at 70 % of 50 kW each


@pytest.mark.sqlite_only
@pytest.mark.parametrize(("direction", "other"), [("up", "down"), ("down", "up")])
@pytest.mark.parametrize("obedience", [0, 1])
def test_the_evidence_counts_each_directions_deliveries(new_rig, direction, other, obedience):
    rig = until_the_order(new_rig(stores=10), direction)
    for store in rig.stores.values():
        store.obedience = obedience
    rig.run_until(at("10:25"), minutes=1)
    with rig.engine.connect() as db:
        held = read_evidence(db, D, D, rig.config.market).held()
    assert (held[f"ordered {direction}"], held[f"ordered {other}"]) == ((obedience, 1), (0, 0))


def test_two_quarters_in_a_row_have_no_dip_between_them_and_a_third_is_not_ordered(new_rig):
    rig = until_the_order(new_rig(stores=10), quarters=3)
    rig.run_until(at("10:45"), minutes=1)
    assert [rig.drawn_kw[at(t)] for t in ("10:12", "10:17")] == pytest.approx([850, 850], abs=0.1)
    assert [order.quarter for order in rig.rows(schema.orders)] == [QH, QH + QUARTER]


def test_meters_correct_for_weak_stores_and_a_wrong_baseline(new_rig):
    rig = until_the_order(new_rig(stores=10))
    for store in rig.stores.values():
        store.obedience, store.bias_kw = 0.75, 2.0  # uncorrected: 74 of 125 kW
    rig.run_until(at("10:15"), minutes=1)
    assert 1000 - rig.mean_kw(QH) == pytest.approx(125, rel=0.1)


@pytest.mark.parametrize("how", ["silent", "refuses"])
def test_a_store_that_drops_out_is_replaced(new_rig, how):
    rig = until_the_order(new_rig(stores=10))
    rig.run_until(at("10:02"), minutes=1)
    site = called(rig)[0]
    dropout = rig.stores[site]
    dropout.obedience = 0
    if how == "silent":
        dropout.link.connected = False
    else:
        dropout.link.send(CommandAck(command_id="dispatch-1", accepted=False, reason="paused"))
    rig.run_until(at("10:15"), minutes=1)
    assert 1000 - rig.mean_kw(QH) == pytest.approx(125, rel=0.05)
    assert rig.rows(schema.site_quarters, site=site, quarter=QH)[0].dispatched_kw == 0


def test_a_restart_mid_activation_keeps_the_same_stores_on_the_same_ramp(new_rig):
    rig = until_the_order(new_rig(stores=10))
    rig.run_until(at("10:06"), minutes=1)
    before = called(rig)
    rig.restart()
    rig.run_until(at("10:15"), minutes=1)
    assert called(rig) == before
    assert 1000 - rig.mean_kw(QH) == pytest.approx(125, abs=0.1)


def test_a_dispatch_lost_with_the_broker_is_repeated_until_the_gateways_are_back(new_rig):
    rig = until_the_order(new_rig(stores=10))
    rig.run_until(at("09:54"), minutes=1)
    rig.tick()
    store = rig.stores[called(rig)[0]]
    lost = store.segments
    rig.link.connections += 1
    heard = []
    for seconds in (1, 1, 30):
        store.segments = ()
        rig.clock.advance(seconds)
        rig.tick()
        heard.append(store.segments)
    assert heard == [lost, (), lost]


def test_a_revised_order_is_not_judged_on_top_of_the_first(new_rig):
    rig = until_the_order(new_rig(stores=10, live=True))
    rig.run_until(at("09:51"), minutes=1)
    for store in rig.stores.values():
        store.headroom_kw, store.planned_at = 20.0, None  # enough for 150 kW, not for 300
    rig.run_until(at("09:54"), minutes=1)
    (path,) = (rig.tso_box.archive / "sent").glob("*ctivation*")
    revised = replace(load_document(path), order_revision=2)
    (rig.config.trading.tso_inbox / "revised.xml").write_bytes(write_document(revised))
    rig.tick()
    assert [(order.accepted, order.received_at) for order in rig.rows(schema.orders)] == [
        (True, at("09:54"))
    ]


def test_stores_are_released_one_after_another(new_rig):
    rig = until_the_order(new_rig(stores=10))
    rig.run_until(at("10:16"), minutes=1)
    last = [rig.stores[site].segments[-1] for site in called(rig)]
    assert sorted((segment.end - at("10:20")) / MINUTE for segment in last) == [0, 11, 22, 33, 44]
    assert {segment.power_kw for segment in last if segment.kind == "at_most"} == {100}


def test_the_rebound_waits_for_the_intraday_market_where_imbalance_is_forbidden(new_rig):
    rig = until_the_order(
        new_rig(stores=10, live=True, market={"recover_through_imbalance": False})
    )
    rig.run_until(at("11:30"))
    assert min(rig.stores[site].segments[-1].end for site in called(rig)) == at("11:20")
    bought = {row.quarter: row.intraday_kw for row in rig.rows(schema.positions) if row.intraday_kw}
    assert bought == {at(t): 37.5 for t in ("11:15", "11:30", "11:45", "12:00")}
    order = (rig.config.trading.exchange_outbox / "intraday-20260210T1015Z.csv").read_text()
    assert order.splitlines()[1] == "2026-02-10T10:15:00Z,15,DK2,0.0375,,"
    assert rig.rows(schema.alerts, kind="estimated-price")


def test_an_order_that_cannot_be_delivered_is_answered_unavailable(new_rig):
    rig = until_the_order(new_rig(stores=10, live=True))
    rig.run_until(at("09:51"), minutes=1)
    for store in rig.stores.values():
        store.headroom_kw, store.planned_at = 5.0, None
    rig.run_until(at("10:15"), minutes=1)
    (path,) = (rig.tso_box.archive / "processed").glob("*ctivation*")
    response = load_document(path)
    assert [series.status for series in response.series] == ["unavailable"]
    assert response.header.created == at("09:53")
    assert rig.mean_kw(QH) == 1000 and rig.rows(schema.alerts, kind="order")


def test_those_who_delivered_last_time_are_called_last(new_rig):
    rig = until_the_order(new_rig(stores=10))
    rig.prices.activate(at("11:30"))
    rig.run_until(at("11:45"))
    first, second = (
        {row.site for row in rig.rows(schema.site_quarters, quarter=quarter) if row.dispatched_kw}
        for quarter in (QH, at("11:30"))
    )
    assert len(first) == len(second) == 5 and not first & second


@given(st.lists(st.floats(0, 100), min_size=1, max_size=30), st.floats(0.01, 2000), st.randoms())
def test_a_split_is_whole_and_within_every_stores_headroom(headroom, total_kw, random):
    headroom_kw = np.round(headroom, 3)
    called_kw = np.array([random.choice([0.0, 1.0]) for _ in headroom])
    rank = call_order(headroom_kw, headroom_kw + 10, called_kw)
    shares_kw = split_order(total_kw, headroom_kw, np.zeros((len(headroom), 0)), rank, called_kw)
    assert shares_kw.sum() == pytest.approx(min(total_kw, headroom_kw.sum()))
    assert ((shares_kw >= 0) & (shares_kw <= headroom_kw + 1e-9)).all()
