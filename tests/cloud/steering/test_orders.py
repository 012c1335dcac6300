import csv
from dataclasses import replace
from datetime import date

import numpy as np
import pytest
from pydantic import ValidationError

from coldflex_cloud.decisions.day_ahead import flexible_orders
from coldflex_cloud.markets.day_ahead_orders import exclusive_group
from coldflex_cloud.markets.exchange_files import orders_csv
from coldflex_cloud.models.price_response.design import design_signal
from coldflex_cloud.models.price_response.flexi_orders import (
    PAPER_SHARES,
    as_blocks,
    best_shares,
    flexi_orders,
)
from coldflex_cloud.models.price_response.tomorrow import Room
from coldflex_cloud.prices.history import Series
from coldflex_cloud.settings import SteeringSettings
from coldflex_shared.timegrid import day_start, quarters_in
from tests.cloud.steering.cases import MODEL, PRICES, TOMORROW, gate, history_before

SPOT = PRICES.day(Series.SPOT, TOMORROW)
PAPERS = flexi_orders(np.full(96, 100.0), PAPER_SHARES, Room.unlimited(96), 1)


def test_appendix_c_puts_five_eighths_of_the_flexible_energy_in_the_cheapest_hours():
    rank = np.random.default_rng(0).permutation(24).repeat(4)
    bought_kw = PAPERS.cleared_kw(rank.astype(float))
    assert bought_kw == pytest.approx(np.select([rank < 8, rank < 16], [135, 105], 60))
    assert (bought_kw - 60)[rank < 8].sum() / (bought_kw - 60).sum() == pytest.approx(0.625)


def test_a_group_buys_the_flexi_orders_hours_on_a_day_that_it_has_seen():
    few = replace(gate(), past_spot=gate().past_spot[:9], weights=np.full(9, 1 / 9))
    for spot in few.past_spot:
        assert as_blocks(PAPERS, few).cleared_kw(spot) == pytest.approx(PAPERS.cleared_kw(spot))


def test_limits_make_the_auction_count_our_own_costs_and_not_favour_large_blocks():
    blocks_kw = np.array([[10.0, 0], [0, 10], [12, 0]])
    group = exclusive_group(blocks_kw, own_cost=np.array([0, 200, 0]), worth_eur_per_mwh=50)
    assert group.cleared_kw(np.array([60, 45])).tolist() == [10, 0]
    assert group.cleared_kw(np.array([60, 35])).tolist() == [0, 10]
    assert group.cleared_kw(np.array([45, 45])).tolist() == [12, 0]
    assert not group.cleared_kw(np.array([4001, 4001])).any()


@pytest.mark.parametrize("kind", ["flexi", "blocks", "responses"])
@pytest.mark.parametrize("day", [TOMORROW, date(2026, 3, 29)])
def test_however_orders_clear_they_keep_to_sold_reserve_and_the_exchanges_rules(kind, day):
    quarters = quarters_in(day)
    hour = np.arange(quarters) // 4
    least_kw, most_kw = np.where(hour >= 17, 390.0, 0), np.where(hour < 4, 410.0, np.inf)
    room = Room(least_kw, most_kw, np.full(quarters, 400.0))
    orders = flexible_orders(gate(day, room, lot_kw=10), SteeringSettings(orders=kind))
    spots = np.random.default_rng(1).uniform(-500, 3000, (30, quarters))
    bought_kw = np.array([orders.cleared_kw(spot) for spot in spots])
    assert (least_kw <= bought_kw).all() and (bought_kw <= most_kw).all()
    assert not (bought_kw % 10).any() and len(np.unique(bought_kw, axis=0)) > 1
    for group in orders.groups:
        assert len(group.blocks) <= 24 and max(b.limit_eur_per_mwh for b in group.blocks) <= 4000


def test_more_is_bought_flexibly_for_a_larger_store_and_nothing_at_flat_prices():
    def firm_share(capacity_h):
        model = replace(MODEL, function=replace(MODEL.function, capacity_h=capacity_h))
        return best_shares(gate(model=model), 20).firm

    assert firm_share(8) < firm_share(0.5)
    flat = replace(gate(), past_spot=0 * gate().past_spot + 80)
    assert best_shares(flat, 20).firm == 1


def test_the_csv_alone_is_enough_to_clear_the_orders():
    orders = as_blocks(PAPERS, gate())
    rows = list(csv.DictReader(orders_csv(orders, day_start(TOMORROW), "DK2").splitlines()))
    spot = {row["time_utc"]: price for row, price in zip(rows, SPOT, strict=False)}
    surplus = {}
    for row in rows[96:]:
        gain = (float(row["limit_eur"]) - spot[row["time_utc"]]) * float(row["buy_mw"])
        surplus[row["group"], row["block"]] = surplus.get((row["group"], row["block"]), 0) + gain
    best = [max((key for key in surplus if key[0] == name), key=surplus.get) for name in "12"]
    taken = [row for row in rows if row["kind"] == "firm" or (row["group"], row["block"]) in best]
    cost = sum(1000 * float(row["buy_mw"]) * spot[row["time_utc"]] for row in taken)
    assert cost == pytest.approx(orders.cleared_kw(SPOT) @ SPOT)


def test_the_design_finds_a_price_for_a_demand_that_some_price_gives():
    history, other = history_before(TOMORROW), 90 + 30 * np.sin(np.arange(96) / 9)
    wanted_kw = MODEL.respond(history.start, history.followed_by(other).eur_per_mwh)[0][-96:]
    at_spot_kw = MODEL.respond(history.start, history.followed_by(SPOT).eur_per_mwh)[0][-96:]
    settings = SteeringSettings(spot_weight=0.001)
    design = design_signal(MODEL, history, wanted_kw, SPOT, np.zeros(96), settings)
    assert np.std(design.expected_kw - wanted_kw) < 0.15 * np.std(at_spot_kw - wanted_kw)


def test_an_impossible_purchase_still_gives_a_signal_in_range_and_without_jumps():
    settings = SteeringSettings(
        lowest_eur_per_mwh=0, highest_eur_per_mwh=150, largest_step_eur_per_mwh=8
    )
    history, tariff = history_before(TOMORROW), np.repeat([0.0, 15, 35, 0], 24)
    wanted_kw = np.repeat([2000.0, 0, 2000, 0], 24)
    spot = np.repeat([-400.0, 3000], 48)
    signal = design_signal(MODEL, history, wanted_kw, spot, tariff, settings).signal_eur_per_mwh
    assert signal.min() >= 0 and signal.max() <= 150 and np.ptp(signal) > 50
    assert np.abs(np.diff(signal + tariff))[signal[1:] % 150 != 0].max() <= 8 + 1e-9


@pytest.mark.parametrize(
    "bad",
    [{"lowest_eur_per_mwh": 700}, {"history_days": 10}, {"identify_eur_per_mwh": (50, 50)}],
)
def test_settings_that_contradict_each_other_are_refused(bad):
    with pytest.raises(ValidationError, match=next(iter(bad))):
        SteeringSettings(**bad)
