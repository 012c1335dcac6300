from datetime import UTC, date, datetime

import numpy as np
import pytest
from typer.testing import CliRunner

from coldflex_cloud.prices.history import Series
from coldflex_cloud.prices.synthetic import synthetic_prices
from coldflex_shared.errors import InputError
from coldflex_sim.cli import app
from coldflex_sim.demo.scenario import typical_day
from coldflex_sim.plant.design import design_store
from coldflex_sim.trial.optimum import optimum
from coldflex_sim.trial.setup import Period, Stores, Trial, cloud_config, trial_prices


def refusal(options, out):
    result = CliRunner().invoke(app, ["trial", *options.split(), "--out", str(out / "new")])
    assert isinstance(result.exception, InputError) and not (out / "new").exists()
    return str(result.exception)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ("--to 2026-02-09", "--to: 2026-02-09 is before --from"),
        ("--to 10.2.2026", "write it as YYYY-MM-DD"),
        ("--to 2026-02-10 --compare own,best", "'best' is not a comparison"),
        ("--to 2026-02-10 --compare none,own", "give only none"),
        ("--to 2026-02-10 --lead-in-days 1", "at least 2"),
        ("--to 2026-02-10 --lot-kw 0", "above zero"),
        ("--to 2026-02-10 --lot-kw nan", "above zero"),
        ("--to 2026-02-10 --prices absent.csv", "absent.csv"),
    ],
)
def test_bad_options_are_refused_before_anything_is_written(options, message, tmp_path):
    assert message in refusal(f"--from 2026-02-10 {options}", tmp_path)


@pytest.mark.parametrize(
    ("day", "message"),
    [
        ("2027-01-10", "no spot price for DK2 at 2027-01-10 00:00"),
        ("2025-02-10", "no imbalance price for DK2 at 2025-02-10 00:00"),
    ],
)
def test_a_missing_price_is_named(day, message, reference_data, tmp_path):
    options = f"--from {day} --to {day} --prices {reference_data / 'dk2-2025-2026'}"
    assert message in refusal(options, tmp_path)


def test_a_live_config_gives_its_way_of_trading_and_nothing_to_reach_out_with(tmp_path):
    path = tmp_path / "cloud.yaml"
    path.write_text(
        "version: 1\nzone: DK1\ndatabase: sqlite:///live.db\nprices: {fetch: true}\n"
        "market: {lot_kw: 5}\nbidding: {deadline_s: 30}\n"
        "trading: {live: true, tso_inbox: a, tso_outbox: b, exchange_outbox: c,"
        " aggregator_share: 0.2, energy_contract: retailer}\n"
    )
    config = cloud_config(path, None, None)
    assert (config.zone, config.market.lot_kw, config.trading.aggregator_share) == ("DK1", 5, 0.2)
    assert not (config.trading.live or config.trading.tso_outbox or config.database)
    assert config.trading.energy_contract == "own"
    assert not config.prices.fetch and config.bidding.deadline_s is None
    assert cloud_config(path, "DK2", 2).market.lot_kw == 2
    assert cloud_config(None, None, None).market.lot_kw == 1


def test_the_optimum_is_the_first_releases():
    price = 100 + 60 * np.sin(np.arange(96) / 96 * 4 * np.pi)
    power_kw = optimum(design_store(3, 3), datetime(2026, 2, 10, tzinfo=UTC), price)
    assert power_kw @ price / 4000 == pytest.approx(2.352166, rel=1e-4)


def test_the_optimum_survives_weeks_that_crash_a_simplex_from_cold(reference_data):
    period = Period(date(2026, 5, 18), date(2026, 5, 31), lead_in_days=1)
    prices, _ = trial_prices([reference_data / "dk2-2025-2026"], "DK2", period, seed=0)
    price = Trial(period, Stores(1, 0), prices, cloud_config(None, "DK2", None)).price_eur_per_mwh
    power_kw = optimum(design_store(9106), period.start, price)
    assert power_kw @ price / 4000 == pytest.approx(108.1035, rel=1e-4)


@pytest.mark.parametrize("seed", [1, 2])
def test_the_demos_day_is_near_the_real_medians(seed):
    day = typical_day("DK2", seed)
    prices = synthetic_prices("DK2", day, day, seed).values
    spot = prices[Series.SPOT]
    assert (spot.mean(), np.ptp(spot)) == pytest.approx((86, 117), rel=0.1)
    assert prices[Series.CAPACITY_UP].mean() == pytest.approx(19, abs=10)
    assert (prices[Series.BALANCING_UP] - spot).mean() == pytest.approx(20, abs=10)
