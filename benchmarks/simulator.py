"""The simulated plant's speed, and whether its stores are safe on their own setpoints."""

import argparse
import time
from datetime import UTC, datetime

from coldflex_shared.timegrid import DAY
from coldflex_sim.plant.design import design_store
from coldflex_sim.plant.store import Plant

START = datetime(2025, 7, 1, tzinfo=UTC)


def run(stores: int, days: int, spread: float) -> float:
    """Print one line and give the CPU seconds a store-day."""
    began_s = time.process_time()
    plant = Plant([design_store(seed, spread=spread) for seed in range(stores)], START)
    plant.advance_to(START + days * DAY)
    spent_s, tally = time.process_time() - began_s, plant.tally
    print(
        f"{stores} stores, {days} days, spread {spread}: {spent_s:.1f} CPU s, "
        f"{tally.energy_kwh.mean() / days:.0f} kWh a store-day, "
        f"{tally.food_minutes_over.sum()} min of food and "
        f"{(tally.air_minutes_over + tally.air_minutes_under).sum()} min of air outside limits"
    )
    return spent_s / (stores * days)


if __name__ == "__main__":
    argparse.ArgumentParser(description=__doc__).parse_args()
    alone_s, together_s = run(1, 28, 1.3), run(300, 14, 2.0)
    print(f"A store-day costs {alone_s / together_s:.0f} times less in the fleet than alone.")
