import numpy as np
import pytest

from coldflex_cloud.decisions.margins import firm_kw, steady_headroom_kw
from coldflex_cloud.markets.products import CapacityBid
from coldflex_cloud.models.firm.curve import FirmCurve, Supply, holding_cost, priced_along
from coldflex_cloud.models.firm.record import HeadroomRecord
from coldflex_cloud.settings import FirmSettings
from tests.cloud.intraday.brute_force import MIDNIGHT

SETTINGS = FirmSettings(mean_share=0.7, store_sigma=0.25, correlation=0.4)


def top_share(stores, settings=SETTINGS):
    return FirmCurve.of_fleet(np.ones(stores), np.zeros(stores), settings).shares()[-1]


@pytest.mark.parametrize("stores", [1, 10, 300])
def test_the_firm_share_holds_nine_times_in_ten_for_stores_that_err_together(stores):
    rng = np.random.default_rng(stores)
    errors = 0.4**0.5 * rng.normal(size=(4000, 1)) + 0.6**0.5 * rng.normal(size=(4000, stores))
    held = ((0.7 + 0.25 * errors).mean(axis=1) >= top_share(stores)).mean()
    assert 0.89 <= held <= 0.93


def test_size_helps_only_against_errors_that_are_not_shared():
    independent = SETTINGS.model_copy(update={"correlation": 0})
    assert top_share(3000, independent) == pytest.approx(0.7, abs=0.01)
    assert top_share(3000) == pytest.approx(0.7 - 1.2816 * 0.25 * 0.4**0.5, abs=0.015)


@pytest.mark.parametrize(("down_kw", "steady_kw"), [([90.0, 10.0], 50), ([10.0, 90.0], 10)])
def test_headroom_that_only_changes_sides_is_steady(down_kw, steady_kw):
    records = [
        HeadroomRecord(MIDNIGHT, np.full(96, np.nan), np.tile(kw, 48))
        for kw in ([10.0, 90.0], down_kw)
    ]
    assert steady_headroom_kw(records, np.full((2, 96), 60.0)) == steady_kw


def test_firm_flexibility_rises_with_price_and_falls_with_confidence():
    cost = holding_cost("up", np.linspace(0.02, 0.06, 50), 30, 100.0)  # 1 to 3 EUR/MW/h
    curve = FirmCurve.of_fleet(np.ones(50), cost, SETTINGS)
    shares = np.array([curve.shares(confidence) for confidence in (0.5, 0.9, 0.98)])
    assert (np.diff(shares, axis=1) >= 0).all() and (np.diff(shares[:, -1]) < 0).all()
    assert not shares[:, curve.prices < 1].any()
    assert shares[1, -1] == pytest.approx(top_share(50), abs=0.01)


def test_each_step_of_a_ladder_costs_at_least_what_makes_it_firm():
    supply = Supply(np.full(96, 3000.0), np.array([0.0, 2, 4, 6]), np.array([0, 0.4, 0.5, 1]))
    ladder = [CapacityBid(MIDNIGHT, "up", 1000, price) for price in (3.0, 3.5, 5.0)]
    priced = priced_along(ladder, {"up": supply}, MIDNIGHT)
    assert [(bid.quantity_kw, bid.price_eur_per_mw_h) for bid in priced] == [(1000, 3), (2000, 6)]


@pytest.mark.parametrize(
    ("days", "actual_kw", "expected_kw"),
    [(0, 100, [50, 100]), (6, 100, [50, 100]), (1, 20, [20, 60]), (7, 90, [90, 270])],
)
def test_a_short_record_can_only_lower_the_models_share(days, actual_kw, expected_kw):
    record = HeadroomRecord(
        MIDNIGHT, np.full(96 * days, 100.0), np.full(96 * days, float(actual_kw))
    )
    assert firm_kw(record, np.repeat([100.0, 300.0], 48), 200, 0.5)[[0, -1]] == pytest.approx(
        expected_kw
    )
