"""The real service, whose database is given the past of a fleet that answers prices."""

import numpy as np
import pytest
import sqlalchemy as sa

from coldflex_cloud.models.price_response.validation import Verdict
from coldflex_cloud.prices.history import Series
from coldflex_cloud.service.context import open_context
from coldflex_cloud.service.jobs.settlement import meter_and_settle
from coldflex_cloud.service.response_history import read_history
from coldflex_cloud.settings import SteeringSettings
from coldflex_cloud.storage import schema
from coldflex_cloud.storage.positions import read_positions, read_site_quarters, write_site_quarters
from coldflex_cloud.storage.settlements import read_figures
from coldflex_cloud.storage.steering import (
    day_ahead_orders,
    flexibility_fits,
    read_signal,
    signals,
    write_fit,
    write_signal,
)
from coldflex_shared.messages import Answer, Outcome, PriceSignal, Question, Reserve
from coldflex_shared.timegrid import DAY, HOUR, QUARTER, day_start, floor_to
from tests.cloud.service.conftest import new_rig  # noqa: F401
from tests.cloud.service.rig import D, at
from tests.cloud.steering.cases import MODEL, PRICES

EVE = D - DAY
SPOT = PRICES.day(Series.SPOT, D)
sqlite_only = pytest.mark.sqlite_only


@pytest.fixture
def steered(new_rig):  # noqa: F811
    def build(wall="11:45", answers=True, fitted=True, lot_kw=1, **settings):
        rig = new_rig(start=at(wall, EVE), stores=2, market={"lot_kw": lot_kw})
        steering = SteeringSettings(**{"least_history_days": 7} | settings)
        rig.config = rig.config.model_copy(update={"steering": steering})
        rig.prices.history().values[Series.SPOT][:] = PRICES.window(
            Series.SPOT, rig.prices.history().start, 96 * 12
        )
        start = floor_to(rig.clock.now() - 9 * DAY, HOUR)
        spot = PRICES.window(Series.SPOT, start, 10 * 96)
        fleet_kw = MODEL.respond(start, spot)[0] / 2 if answers else np.full(len(spot), 200.0)
        noise_kw = np.random.default_rng(0).normal(0, 2, (2, 9 * 96))
        with rig.engine.begin() as db:
            write_signal(db, start, broadcast_eur_per_mwh=spot[: 9 * 96 + 4])
            write_site_quarters(db, start, ["s0", "s1"], metered_kw=fleet_kw[:-96] / 2 + noise_kw)
            if fitted:
                write_fit(db, rig.clock.now(), Verdict(MODEL, 0.9, "given"))
        rig.restart()
        return rig

    return build


def visit(rig, *moments):
    for moment in moments:
        rig.clock.advance((moment - rig.clock.now()).total_seconds())
        rig.tick()
    return rig


def heard(rig, kind=PriceSignal):
    return [message for message in rig.stores["s0"].heard if isinstance(message, kind)]


def signal_for_the_day(rig):
    assert heard(rig)[-1].expires_at == day_start(D + DAY)
    return np.array(heard(rig)[-1].price_eur_per_mwh[-96:])


def bought_kw(rig):
    with rig.engine.connect() as db:
        return read_positions(db, day_start(D), 96)["day_ahead_kw"]


def test_a_fit_leads_to_orders_that_clear_after_publication_and_a_signal_that_meets_them(steered):
    rig = steered("03:55", fitted=False, highest_eur_per_mwh=130)
    visit(rig, at("03:55", EVE), at("04:00", EVE), at("11:45", EVE), at("12:55", EVE))
    assert rig.rows(flexibility_fits)[0].skill > 0.5
    assert np.isnan(bought_kw(rig)).all()
    (file,) = rig.config.data_dir.glob("paper/exchange/day-ahead-*.csv")
    assert file.read_text().count(",block,") > 96
    visit(rig, at("13:20", EVE))
    bought, signal = bought_kw(rig), signal_for_the_day(rig)
    assert bought.mean() == pytest.approx(200, rel=0.15) and np.corrcoef(bought, SPOT)[0, 1] < -0.4
    assert signal.max() <= 130 < SPOT.max()
    before = PRICES.window(Series.SPOT, day_start(EVE - DAY), 192)
    drawn_kw = MODEL.respond(day_start(EVE - DAY), np.append(before, signal))[0][-96:] / 2
    assert np.std(drawn_kw - bought) < 0.4 * np.std(bought)
    with rig.engine.connect() as db:
        shares_kw = read_site_quarters(db, day_start(D), 96)["day_ahead_kw"]
        assert shares_kw.sum(axis=0) == pytest.approx(bought)
        # Equal stores, but for the noise on their meters.
        assert shares_kw[0] == pytest.approx(bought / 2, rel=0.1)
        assert read_signal(db, "broadcast_eur_per_mwh", day_start(D), 96) == pytest.approx(signal)


@sqlite_only
def test_a_good_fit_corrects_the_purchase_of_stores_that_answer(steered):
    def bought_at(share):
        rig = steered("11:05", correction_share=share)
        visit(rig, at("11:05", EVE), at("11:15", EVE))
        question = heard(rig, Question)[-1]
        flat = [Outcome(power_kw=[100] * 96)] * len(question.scenarios)
        for store in rig.stores.values():
            store.link.send(Answer(question_id=question.id, outcomes=flat))
        visit(rig, at("11:20", EVE), at("11:45", EVE), at("13:20", EVE))
        assert signal_for_the_day(rig) == pytest.approx(SPOT, abs=0.01)
        return bought_kw(rig)

    # The stores say that they ignore prices, though their meters have followed them.
    answered, halved, fitted = (bought_at(share) for share in (0, 0.5, 1))
    assert np.ptp(answered) == 0
    assert np.corrcoef(fitted, SPOT)[0, 1] < -0.4
    assert halved == pytest.approx((answered + fitted) / 2, abs=0.11)


@sqlite_only
def test_orders_do_not_depend_on_the_coming_spot_and_restarts_change_nothing(steered):
    calm, restarted, cheaper = steered(), steered(), steered()
    cheaper.prices.set(Series.SPOT, at("02:00"), -400, quarters=16)
    for wall in ("11:45", "11:50", "13:20", "13:25"):
        restarted.restart()
        for rig in (calm, restarted, cheaper):
            visit(rig, at(wall, EVE))
    assert calm.rows(day_ahead_orders) == cheaper.rows(day_ahead_orders) != []
    assert bought_kw(cheaper)[8:24].sum() > bought_kw(calm)[8:24].sum()
    for table in (day_ahead_orders, signals, schema.positions):
        assert restarted.rows(table) == calm.rows(table)


@sqlite_only
def test_stores_are_billed_at_spot_and_never_at_the_signal(steered):
    rig = steered(lowest_eur_per_mwh=400, highest_eur_per_mwh=500)
    visit(rig, at("11:45", EVE), at("13:20", EVE))
    assert signal_for_the_day(rig).min() >= 400 > SPOT.max()
    with rig.engine.connect() as db:
        write_site_quarters(db, day_start(D), ["s0", "s1"], metered_kw=np.full((2, 96), 100.0))
        db.execute(sa.delete(schema.telemetry))
        later = at("02:00", D + DAY)
        settled = meter_and_settle(open_context(rig.config, rig.prices, later), db, D, later)
        bill_cents = read_figures(db, D, settled.revision)["s0"].energy_cents
    assert bill_cents == pytest.approx(100 * 0.1 * 0.25 * SPOT.sum(), abs=1)


@sqlite_only
def test_a_fleet_that_stops_answering_goes_back_to_plain_spot_with_an_alert(steered):
    rig = steered("03:55", answers=False, fitted=False)
    with rig.engine.begin() as db:
        write_fit(db, rig.clock.now() - 3 * DAY, Verdict(MODEL, 0.9, "given"))
    visit(rig, at("03:55", EVE), at("04:00", EVE), at("11:45", EVE))
    assert not rig.rows(day_ahead_orders) and not np.isnan(bought_kw(rig)).any()
    assert "fit is poor" in rig.rows(schema.alerts, kind="steering-fallback")[0].message
    assert signal_for_the_day(visit(rig, at("13:20", EVE))) == pytest.approx(SPOT, abs=0.005)


@sqlite_only
@pytest.mark.parametrize(
    "hindrance", [{"enabled": False}, {"lot_kw": 1000}, {"least_history_days": 21}]
)
def test_a_good_fit_does_not_steer_if_off_in_coarse_lots_or_on_too_few_days(steered, hindrance):
    rig = visit(steered(**hindrance), at("11:45", EVE), at("13:20", EVE))
    assert not rig.rows(day_ahead_orders) and bought_kw(rig).sum() > 0
    assert signal_for_the_day(rig) == pytest.approx(SPOT, abs=0.005)


@sqlite_only
def test_sold_reserve_stays_deliverable_from_the_cleared_position(steered):
    free, bound = steered(), steered()
    award = {"direction": "up", "quantity_kw": 100, "price_eur_per_mw_h": 9}
    with bound.engine.begin() as db:
        db.execute(sa.insert(schema.awards), award | {"start": at("18:00")})
    for rig in (free, bound):
        visit(rig, at("11:45", EVE), at("13:20", EVE))
    # The two stores can go down to 100 kW.
    assert bought_kw(bound)[72:76].min() >= 200 > bought_kw(free)[72:76].min()


@sqlite_only
def test_late_spot_delays_the_clearing_and_loses_nothing(steered):
    rig = steered(orders="blocks")
    rig.prices.set(Series.SPOT, day_start(D), np.nan, quarters=96)
    visit(rig, at("11:45", EVE), at("13:20", EVE))
    assert np.isnan(bought_kw(rig)).all() and rig.rows(schema.alerts, kind="job-failed")
    rig.prices.set(Series.SPOT, day_start(D), SPOT, quarters=96)
    visit(rig, at("15:00", EVE))
    assert bought_kw(rig).sum() > 0 and np.abs(signal_for_the_day(rig) - SPOT).max() > 1


@sqlite_only
def test_the_identification_signal_is_sent_only_on_request(steered):
    rig = steered(identify_until=D, identify_eur_per_mwh=(10, 60))
    signal = signal_for_the_day(visit(rig, at("11:45", EVE), at("13:20", EVE)))[8:]
    assert signal.min() >= 10 and signal.max() <= 60 and np.ptp(signal) > 15
    assert not rig.rows(day_ahead_orders)


def test_activations_gaps_and_a_silent_store_are_not_taken_for_a_response(steered):
    rig = visit(steered(answers=False), at("11:45", EVE))
    order, gap, now = at("10:00", D - 3 * DAY), at("10:00", D - 5 * DAY), rig.clock.now()
    with rig.engine.begin() as db:
        row = {"direction": "up", "document": "d", "quantity_kw": 50, "accepted": True}
        db.execute(sa.insert(schema.orders), row | {"quarter": order, "received_at": order})
        write_site_quarters(db, gap, ["s1"], metered_kw=np.full((1, 2), np.nan))
        joined_later = schema.site_quarters.c.quarter < day_start(D - 7 * DAY)
        db.execute(sa.delete(schema.site_quarters).where(joined_later).filter_by(site="s1"))
        history = read_history(open_context(rig.config, rig.prices, now), db, 8 * DAY, now, now)
    left_out = np.flatnonzero(np.isnan(history.power_kw[:-4])).tolist()
    # The ramp, the quarter itself, an hour's staggered release and three hours' recovery.
    rebound = range(history.index(order - QUARTER), history.index(order + 17 * QUARTER))
    assert left_out == [history.index(gap), history.index(gap) + 1, *rebound]
    assert history.power_kw[:48] == pytest.approx(200, abs=15)


@sqlite_only
def test_commands_are_repeated_each_hour_but_renamed_only_on_news(new_rig):  # noqa: F811
    rig = new_rig(start=at("09:00", EVE))
    award = {"direction": "up", "quantity_kw": 40, "price_eur_per_mw_h": 9}
    with rig.engine.begin() as db:
        db.execute(sa.insert(schema.awards), award | {"start": at("20:00")})
    visit(rig, at("09:00", EVE), at("09:30", EVE), at("10:00", EVE), at("11:00", EVE))
    for kind in (PriceSignal, Reserve):
        assert [message.id for message in heard(rig, kind)] == [heard(rig, kind)[0].id] * 3
    del rig.stores["s3"]
    visit(rig, at("13:00", EVE))
    assert heard(rig)[-1].id != heard(rig)[0].id
    assert [max(heard(rig, Reserve)[n].up_kw) for n in (0, -1)] == [13, 17.333]
