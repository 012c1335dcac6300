"""The intraday model: its exactness, its speed, and whether closing a gap pays.

Usage: python benchmarks/intraday.py [exact | speed | gaps | paper | backtest] [--prices FOLDER]
"""

import argparse
import sys
import time
from datetime import date
from pathlib import Path

import numpy as np

from coldflex_cloud.backtest.fleet.config import FleetConfig
from coldflex_cloud.backtest.replay import Backtest
from coldflex_cloud.markets.imbalance import ImbalancePrices
from coldflex_cloud.markets.lots import exchange_lot_kw
from coldflex_cloud.markets.order_book import BookOrder
from coldflex_cloud.markets.rules import INTRADAY_GATE, MarketRules
from coldflex_cloud.markets.simulated_exchange import SimulatedExchange
from coldflex_cloud.models.curtailment.acceptance import Position, accept_orders
from coldflex_cloud.models.curtailment.horizon import Horizon
from coldflex_cloud.models.curtailment.window import Window
from coldflex_cloud.prices.files import load_prices
from coldflex_cloud.prices.history import Series
from coldflex_cloud.research.studies import intraday as study
from coldflex_cloud.research.studies.curtailment import RESOURCE, true_response
from coldflex_cloud.research.studies.report import Setup
from coldflex_cloud.settings import IntradaySettings
from coldflex_shared.config import load_settings
from coldflex_shared.timegrid import HOUR, MINUTE, QUARTER, day_start, quarters_from

sys.path.insert(0, str(Path(__file__).resolve().parents[1]))
from tests.cloud.intraday import brute_force

BOOKS = 200


def exact(_: Path) -> None:
    errors_eur = []
    for seed in range(10_000, 10_000 + BOOKS):
        case = brute_force.random_case(seed, periods=5, orders=12)
        found_eur = accept_orders(case.horizon, case.position, case.orders).expected_eur
        errors_eur.append(abs(found_eur - brute_force.best_intraday_eur(case)))
    print(f"{BOOKS} books of 12 orders: at most {max(errors_eur):.1e} EUR from brute force")
    case = brute_force.papers_example()
    intraday_eur = accept_orders(case.horizon, case.position, case.orders).expected_eur
    print(f"the paper's example: {300 + intraday_eur:.2f} EUR (paper: 400)")


def speed(_: Path) -> None:
    """The band between the imbalance prices is so wide that no order can be ruled out at once."""
    for length, partial_share in ((HOUR, 0.0), (HOUR, 0.5), (QUARTER, 0.5)):
        periods, wall_s, cpu_s = 7 * HOUR // length, [], []
        for seed in range(10):
            rng, start = np.random.default_rng(seed), brute_force.MIDNIGHT
            orders = [
                BookOrder(
                    str(number),
                    start + int(rng.integers(periods)) * length,
                    length,
                    "buy" if number % 2 else "sell",
                    rng.uniform(40, 120),
                    100.0 * rng.integers(1, 150),
                    rng.random() < partial_share,
                )
                for number in range(500)
            ]
            began_s, began_cpu_s = time.perf_counter(), time.process_time()
            prices = ImbalancePrices(np.full(periods, 130.0), np.full(periods, 30.0))
            products, response = RESOURCE.products(periods, length), true_response("base", length)
            position = Position(rng.uniform(0, 30_000, periods), 100.0)
            accept_orders(Horizon(start, length, products, response, prices), position, orders)
            wall_s.append(time.perf_counter() - began_s)
            cpu_s.append(time.process_time() - began_cpu_s)
        print(
            f"500 orders, {periods} periods, {partial_share:.0%} in part: slowest of 10 steps "
            f"{max(cpu_s):.3f} CPU s and {max(wall_s):.3f} s on the clock (target 1)"
        )


def gaps(folder: Path) -> None:
    """A standing gap of 1 MW, once short and once long, on the development period."""
    prices, rules = load_prices([folder], "DK2"), MarketRules()
    start, days = day_start(date(2025, 3, 19)), 196
    exchange = SimulatedExchange(prices.known_at, rules.intraday_spread_eur_per_mwh)
    imbalance, spot = (prices.window(s, start, 96 * days) for s in (Series.IMBALANCE, Series.SPOT))
    print(
        f"imbalance less spot, 2025-03-19 to 09-30: mean {np.mean(imbalance - spot):+.1f}, "
        f"standard deviation {np.std(imbalance - spot):.0f} EUR/MWh"
    )
    for aversion in (0.0, 10.0):
        settings = IntradaySettings(aversion_eur_per_mwh=aversion, horizon_hours=1)
        extra, closed = np.zeros((2, 96 * days)), 0.0
        for index, quarter in enumerate(quarters_from(start, 96 * days)):
            now = quarter - INTRADAY_GATE - 5 * MINUTE
            gate = Window.at(prices.known_at(now), now, quarter, rules, settings, must_close=False)
            orders = list(
                filter(gate.beats_imbalance, exchange.open_orders(now, quarter, 1, QUARTER))
            )
            for way, sign in enumerate((1, -1)):
                left_mw, cost = float(sign), 0.0
                gap_kw = np.full(gate.quarters, 1000.0 * sign)
                for fill in (
                    gate.trade(gap_kw, orders, exchange_lot_kw(rules)).fills if orders else ()
                ):
                    left_mw -= fill.bought_kw / 1000
                    cost += fill.bought_kw / 1000 * fill.order.price_eur_per_mwh
                cost += left_mw * imbalance[index] + abs(left_mw) * rules.imbalance_fee_eur_per_mwh
                extra[way, index] = cost - sign * spot[index]
                closed += 1 - abs(left_mw)
        daily = extra.reshape(2, days, 96).mean(axis=2)
        print(
            f"aversion {aversion:.0f}: {closed / extra.size:.0%} closed; cost beyond spot "
            f"{extra.mean():.2f} EUR/MWh (short {extra[0].mean():+.2f}, long {extra[1].mean():+.2f}"
            f"), standard deviation between days {daily.std():.1f}"
        )


def paper(folder: Path) -> None:
    result = study.run(Setup(load_prices([folder], "DK2"), date(2025, 10, 1), date(2026, 6, 26)))
    print("weeks:", result.figures["weeks"])
    for finding in result.findings:
        print(f"{finding.question}: {finding.ours} (paper: {finding.paper})")


def backtest(folder: Path) -> None:
    """The example fleet under `stacked`, with each of the backtest's options in turn."""
    prices, first, last = load_prices([folder], "DK2"), date(2025, 9, 1), date(2025, 9, 21)
    example = load_settings(Path(__file__).parents[1] / "examples" / "fleet-300.yaml", FleetConfig)
    bidding = example.bidding.model_copy(update={"deadline_s": None})
    print(f"300 simulated stores, {first} to {last}, synthetic books")
    for label, options in {
        "no option": {},
        "closing every gap": {"intraday": IntradaySettings()},
        "selling curtailment": {
            "intraday": IntradaySettings(aversion_eur_per_mwh=0, sell_curtailment=True)
        },
    }.items():
        test = Backtest(prices, first, last, bidding, example.model_copy(update=options))
        strategy, carry, saved_eur, traded_kwh = test.strategies(["stacked"])[0], {}, [], 0.0
        for day in test.days:
            record = strategy.run_day(prices, day, carry)
            carry = record.carry
            saved_eur.append(record.baseline_cost_eur - record.total_cost_eur)
            traded_kwh += abs(record.series["intraday_kw"]).sum() / 4
        print(f"{label}: saves {sum(saved_eur):,.0f} EUR; {traded_kwh / 1000:.1f} MWh intraday")


if __name__ == "__main__":
    parts = {"exact": exact, "speed": speed, "gaps": gaps, "paper": paper, "backtest": backtest}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("part", nargs="?", choices=parts)
    parser.add_argument("--prices", type=Path, default=Path("../shared/data/dk2-2025-2026"))
    chosen = parser.parse_args()
    for name in [chosen.part] if chosen.part else parts:
        parts[name](chosen.prices)
