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

QUARTERS = 31 * 96
ACTIVATED = 550
SEEDS = 10
# Pay for reserve and for activations, against the penalty. The second leaves a thin pool.
CASES = {"default rules": (10.0, 100.0, 200.0), "low pay, high penalty": (2.0, 20.0, 1000.0)}


def month(members: int, seed: int, case: str = "default rules") -> Game:
    """Members differ in size and reliability, and their errors have a common part."""
    capacity_eur_per_mw_h, premium_eur_per_mwh, penalty_eur_per_mwh = CASES[case]
    rules, rng = MarketRules(), np.random.default_rng(seed)
    reserve_kw = rng.lognormal(np.log(8), 0.6, (members, 1))
    error = rng.normal(0, 0.3, (members, QUARTERS)) + rng.normal(0, 0.1, QUARTERS)
    imbalance_mwh = reserve_kw * error * MWH_PER_KW
    bias = rng.normal(0, 0.1, (members, 1)) - rules.delivery_tolerance
    shortfall_mwh = imbalance_mwh[:, :ACTIVATED] + reserve_kw * bias * MWH_PER_KW
    pay_eur_per_mw = (QUARTERS * capacity_eur_per_mw_h + ACTIVATED * premium_eur_per_mwh) / 4
    return Game(
        members=tuple(f"store-{index}" for index in range(members)),
        own_eur=reserve_kw[:, 0] * pay_eur_per_mw / 1000,
        exposure=np.hstack([shortfall_mwh, imbalance_mwh, -imbalance_mwh]),
        rate_eur=np.repeat(
            [penalty_eur_per_mwh, rules.imbalance_fee_eur_per_mwh], [ACTIVATED, 2 * QUARTERS]
        ),
    )


def speed() -> None:
    game = month(3000, seed=0)
    pool_cents = round(game.total_eur() * 100)
    began_s, began_cpu_s = time.perf_counter(), time.process_time()
    sharing = share(game, pool_cents)
    wall_s, cpu_s = time.perf_counter() - began_s, time.process_time() - began_cpu_s
    shares = sharing.shares.values()
    margins = np.array([s.interval_cents[1] - s.cents for s in shares if s.interval_cents])
    percent = 100 * margins / (pool_cents / len(shares))
    print(
        f"3000 members, {len(game.rate_eur)} columns: {wall_s:.1f} s ({cpu_s:.1f} CPU s; target "
        f"60), {sharing.samples} samples, {sum(s.cents for s in shares) - pool_cents} cents off "
        f"the pool. 95 % intervals, of the mean share: median ±{np.median(percent):.2f} %, "
        f"widest ±{percent.max():.2f} %"
    )


def accuracy() -> None:
    for case in CASES:
        worst, covered, samples = [], [], []
        for seed in range(SEEDS):
            game = month(12, seed, case)
            exact_eur = shapley_values(game).value_eur
            sampled = shapley_values(game, seed, exact_up_to=0)
            error_eur = np.abs(sampled.value_eur - exact_eur)
            worst.append(error_eur.max() / abs(exact_eur.mean()))
            covered.extend(error_eur <= sampled.margin_eur)
            samples.append(sampled.samples)
        print(
            f"12 members, {case}, {SEEDS} months: worst error {100 * max(worst):.2f} % of the mean "
            f"share (target 1), {sum(covered)} of {len(covered)} intervals hold the exact share, "
            f"{min(samples)} to {max(samples)} samples"
        )


if __name__ == "__main__":
    parts = {"speed": speed, "accuracy": accuracy}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("part", nargs="?", choices=parts)
    chosen = parser.parse_args().part
    for name in [chosen] if chosen else parts:
        parts[name]()
