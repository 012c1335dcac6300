"""How often paper trading orders a bid: by the zone's request, and on price alone.

python benchmarks/paper_clearing.py [--prices FOLDER] [--from 2025-10-01] [--days 270]

The bid is 1 MW at 50 EUR/MWh from spot, in every quarter and with no resting time.
"""

import argparse
from datetime import date
from pathlib import Path

from coldflex_cloud.markets.clearing import BALANCING_PRICE, clear_energy
from coldflex_cloud.markets.products import EnergyBid
from coldflex_cloud.markets.rules import MarketRules
from coldflex_cloud.prices.files import load_prices
from coldflex_cloud.prices.history import Series
from coldflex_cloud.settlement.quarters import MWH_PER_KW
from coldflex_shared.timegrid import day_start, quarters_from

BID_KW, MARGIN_EUR_PER_MWH = 1000.0, 50.0


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--prices", type=Path, default=Path("../shared/data/dk2-2025-2026"))
    parser.add_argument("--from", dest="first", type=date.fromisoformat, default="2025-10-01")
    parser.add_argument("--days", type=int, default=270)
    args = parser.parse_args()
    prices = load_prices([args.prices], "DK2")
    quarters = quarters_from(day_start(args.first), 96 * args.days)
    print(f"{len(quarters)} quarters. {prices.label}")
    for label, on_price_alone in (("By the zone's request", False), ("On price alone", True)):
        rules = MarketRules(clear_on_price_alone=on_price_alone)
        for direction, sign in (("up", 1), ("down", -1)):
            gains_eur = []
            for quarter in quarters:
                spot = prices.at(Series.SPOT, quarter)
                bid = EnergyBid(quarter, direction, BID_KW, spot + sign * MARGIN_EUR_PER_MWH)
                if order := clear_energy([bid], prices, [], rules):
                    premium = sign * (prices.at(BALANCING_PRICE[direction], quarter) - spot)
                    gains_eur.append(premium * order.quantity_kw * MWH_PER_KW)
            print(
                f"{label}, {direction}: {len(gains_eur)} quarters, "
                f"{sum(gains_eur):,.0f} EUR beyond spot"
            )


if __name__ == "__main__":
    main()
