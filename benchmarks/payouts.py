"""Shapley payouts for a synthetic month: speed at 3,000 members, and accuracy at 12.

Usage: python benchmarks/payouts.py [speed | accuracy]
"""

import argparse
import time

import numpy as np

from coldflex_cloud.markets.rules import MarketRules
from coldflex_cloud.settlement.game import Game
from coldflex_cloud.settlement.quarters import MWH_PER_KW
from coldflex_cloud.settlement.shapley import shapley_values, share

DAYS = 31
ACTIVATED_A_DAY = 18
SEEDS = 10
# Pay for reserve and for activations, against the penalty. The second leaves a thin pool.
CASES = {"default rules": (10.0, 100.0, 200.0), "low pay, high penalty": (2.0, 20.0, 1000.0)}


def synthetic_game(members: int, days: int, seed: int, case: str) -> Game:
    """Members differ in size and reliability, and their errors have a common part."""
    capacity_eur_per_mw_h, premium_eur_per_mwh, penalty_eur_per_mwh = CASES[case]
    quarters, activated = 96 * days, ACTIVATED_A_DAY * days
    rules, rng = MarketRules(), np.random.default_rng(seed)
    reserve_kw = rng.lognormal(np.log(8), 0.6, (members, 1))
    error = rng.normal(0, 0.3, (members, quarters)) + rng.normal(0, 0.1, quarters)
    imbalance_mwh = reserve_kw * error * MWH_PER_KW
    bias = rng.normal(0, 0.1, (members, 1)) - rules.delivery_tolerance
    shortfall_mwh = imbalance_mwh[:, :activated] + reserve_kw * bias * MWH_PER_KW
    pay_eur_per_mw = (quarters * capacity_eur_per_mw_h + activated * premium_eur_per_mwh) / 4
    return Game(
        members=tuple(f"store-{index}" for index in range(members)),
        own_eur=reserve_kw[:, 0] * pay_eur_per_mw / 1000,
        exposure=np.hstack([shortfall_mwh, imbalance_mwh, -imbalance_mwh]),
        rate_eur=np.repeat(
            [penalty_eur_per_mwh, rules.imbalance_fee_eur_per_mwh], [activated, 2 * quarters]
        ),
    )


def speed() -> None:
    for case in CASES:
        time_sharing(f"{case}, at once", [synthetic_game(3000, DAYS, 0, case)])
        daily = [synthetic_game(3000, 1, day, case) for day in range(DAYS)]
        time_sharing(f"{case}, day by day", daily)


def time_sharing(label: str, games: list[Game]) -> None:
    pools_cents = [round(game.total_eur() * 100) for game in games]
    began_s, began_cpu_s = time.perf_counter(), time.process_time()
    sharings = [share(game, pool) for game, pool in zip(games, pools_cents, strict=True)]
    wall_s, cpu_s = time.perf_counter() - began_s, time.process_time() - began_cpu_s
    shares = [one for sharing in sharings for one in sharing.shares.values()]
    margins = [one.interval_cents[1] - one.cents for one in shares if one.interval_cents]
    percent = 100 * np.array(margins) / abs(sum(pools_cents) / len(shares))
    print(
        f"3000 members, {label}: {wall_s:.1f} s ({cpu_s:.1f} CPU s; target 60), "
        f"{sum(one.cents for one in shares) - sum(pools_cents)} cents off the pool. 95 % "
        f"intervals, of the mean share: median ±{np.median(percent):.2f} %, "
        f"widest ±{percent.max():.2f} %"
    )


def accuracy() -> None:
    for case in CASES:
        months, covered = [], []
        for seed in range(SEEDS):
            game = synthetic_game(12, DAYS, seed, case)
            exact_eur = shapley_values(game).value_eur
            sampled = shapley_values(game, seed, exact_up_to=0)
            errors_eur = np.abs(sampled.value_eur - exact_eur)
            months.append((errors_eur.max(), abs(exact_eur.mean()), np.abs(exact_eur).mean()))
            covered.extend(errors_eur <= sampled.margin_eur)
        error_eur, mean_eur, size_eur = np.array(months).T
        percent = 100 * error_eur / mean_eur
        print(
            f"12 members, {case}: within 1 % of the mean share in {sum(percent <= 1)} of {SEEDS} "
            f"months, worst {percent.max():.2f} % (of {mean_eur[percent.argmax()]:.2f} EUR); worst "
            f"{100 * max(error_eur / size_eur):.2f} % of the mean absolute share; {sum(covered)} "
            f"of {len(covered)} intervals hold the exact share"
        )


if __name__ == "__main__":
    parts = {"speed": speed, "accuracy": accuracy}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("part", nargs="?", choices=parts)
    chosen = parser.parse_args().part
    for name in [chosen] if chosen else parts:
        parts[name]()
