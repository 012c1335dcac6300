"""An operator turns live trading on or off between two starts of the service."""

import pytest

from coldflex_cloud.prices.history import Series
from coldflex_cloud.storage import schema
from coldflex_cloud.storage.statements import read_statements
from coldflex_shared.errors import InputError
from coldflex_shared.timegrid import DAY, day_start
from tests.cloud.service.rig import D, at

EVE = D - DAY


def switch(rig, live):
    trading = rig.config.trading.model_copy(update={"live": live})
    rig.config, rig.live = rig.config.model_copy(update={"trading": trading}), live
    rig.restart()


def selling_capacity(new_rig, live):
    rig = new_rig(start=at("07:10", EVE), live=live)
    rig.prices.set(Series.CAPACITY_UP, day_start(D - 8 * DAY), 30, quarters=96 * 10)
    rig.skip_to(at("08:10", EVE))
    rig.run_until(at("08:20", EVE))
    assert rig.rows(schema.awards)
    return rig


def test_capacity_sold_on_paper_is_neither_owed_nor_paid_once_live(new_rig):
    rig = selling_capacity(new_rig, live=False)
    switch(rig, live=True)
    assert not rig.rows(schema.awards)
    assert {bid.status for bid in rig.rows(schema.bids)} == {"withdrawn"}
    assert "live from 2026-02-10" in rig.rows(schema.alerts, kind="trading-mode")[0].message


def test_a_paper_result_that_comes_after_a_spell_of_live_trading_is_refused(new_rig):
    rig = new_rig(start=at("07:10", EVE))
    rig.prices.set(Series.CAPACITY_UP, day_start(D - 8 * DAY), 30, quarters=96 * 10)
    rig.run_until(at("07:20", EVE))
    switch(rig, live=True)
    rig.run_until(at("12:30", EVE), service=False)
    switch(rig, live=False)
    rig.tick()
    assert rig.rows(schema.alerts, kind="tso-document") and not rig.rows(schema.awards)


def test_going_back_to_paper_is_refused_while_real_bids_stand(new_rig):
    rig = selling_capacity(new_rig, live=True)
    with pytest.raises(InputError, match="real bids stand until 2026-02-1"):
        switch(rig, live=False)
    rig.clock.advance(48 * 3600)
    switch(rig, live=False)
    assert rig.rows(schema.awards)


def test_a_day_bought_on_paper_stays_on_paper_and_out_of_real_statements(rig):
    rig.skip_to(at("08:50"))
    rig.run_until(at("09:20"))
    on_paper = len(rig.rows(schema.bids))
    switch(rig, live=True)
    rig.skip_to(at("11:40"))
    rig.run_until(at("11:50"))
    assert on_paper and len(rig.rows(schema.bids)) == on_paper
    sent = [path.name for path in rig.config.trading.exchange_outbox.iterdir()]
    assert sent == ["day-ahead-2026-02-11.csv"]

    rig.run_until(at("01:00", D + 2 * DAY), service=False)
    rig.tick()
    with rig.engine.connect() as db:
        paper, both = (read_statements(db, D, last, "s0")[0] for last in (D, D + DAY))
    assert "Paper trading: no money moved." in paper.notes
    assert [line.day for line in both.days] == [D + DAY]
    assert both.notes == ("Days traded on paper are left out.", "Synthetic prices")
