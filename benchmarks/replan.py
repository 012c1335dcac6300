"""CPU time and memory of the gateway's controller on simulated stores and synthetic prices.

python benchmarks/replan.py time        4, 30 and 300 cases
python benchmarks/replan.py memory      30 cases that learn, and answer the largest question
"""

import argparse
import importlib
import resource
import time
from datetime import UTC, datetime
from statistics import median

import numpy as np

from coldflex_edge.control.store import Commands
from coldflex_shared.messages import MAX_SCENARIOS, PriceSignal, Question, Scenario
from coldflex_shared.timegrid import DAY, HOUR, floor_to
from coldflex_sim.closed_loop import SteeredStore
from coldflex_sim.plant.design import design_store
from coldflex_sim.plant.store import Plant

START = datetime(2025, 3, 3, tzinfo=UTC)


def day_prices(day):
    """Two peaks a day, a level that differs by day, and noise by the quarter."""
    values = []
    for each in (day, day + DAY):
        rng = np.random.default_rng(each.toordinal())
        shape = 1 - 0.5 * np.cos((np.arange(96) - 4) * np.pi / 24)
        values += (rng.uniform(50, 150) * shape + rng.normal(0, 8, 96)).tolist()
    return PriceSignal(
        id=str(day), issued_at=day, expires_at=day + 2 * DAY, start=day, price_eur_per_mwh=values
    )


def largest_question(day):
    spot = day_prices(day).price_eur_per_mwh[96:]
    ladder = [Scenario(price_eur_per_mwh=spot, up_eur_per_mw_h=p) for p in range(MAX_SCENARIOS)]
    return Question(
        id=str(day),
        issued_at=day,
        expires_at=day + DAY,
        about="capacity",
        start=day + DAY,
        minutes=30,
        scenarios=ladder,
    )


def run(steered, hours, question=None):
    """The median CPU time in ms of whole cycles: plain, with a Plan, a re-plan or a solve."""
    plant, spent = steered.store.plant, {"cycle": [], "quarter": [], "re-plan": [], "solve": []}
    commands = Commands(day_prices(floor_to(plant.now, DAY)), question=question)
    end = plant.now + hours * HOUR
    while plant.now < end:
        began = time.process_time()
        planned = steered.cycle(commands).plan
        kind = "cycle" if not planned else "quarter"
        if planned and (planner := steered.controller._planner).solved.at == plant.now:
            kind = "solve"
        elif planned and planner._choose_at == plant.now + HOUR:
            kind = "re-plan"
        spent[kind].append(1000 * (time.process_time() - began))
        plant.advance(300)
    return {kind: median(values) for kind, values in spent.items() if values}


def new_store(cases, learn=False):
    return SteeredStore(
        Plant([design_store(1, cases)], START, keep_trace=False).stores[0], learn=learn
    )


def time_replans(sizes):
    replan_ms = {}
    for cases in sorted({30, *sizes}):
        times = run(new_store(cases), 19)
        replan_ms[cases] = times["re-plan"]
        spent = ", ".join(f"{kind} {ms:.2f} ms" for kind, ms in times.items())
        print(f"{cases} cases: {spent}", flush=True)
    if 300 in replan_ms:
        print(f"300 cases cost {replan_ms[300] / replan_ms[30]:.1f} times 30")


def watch_memory(days):
    importlib.import_module("coldflex_edge.service")  # Modbus, MQTT and all that a gateway loads.
    steered = new_store(30, learn=True)
    for day in range(1, days + 1):
        run(steered, 7)
        replan_ms = run(steered, 17, largest_question(START + (day - 1) * DAY))["re-plan"]
        if day in (1, 2, days) or day % 5 == 0:
            peak_mb = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024
            print(
                f"day {day}: re-plan {replan_ms:.0f} ms, peak resident {peak_mb:.0f} MB", flush=True
            )


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("part", choices=["time", "memory"], nargs="?", default="time")
    parser.add_argument("--cases", type=int, nargs="+", default=[4, 30, 300])
    parser.add_argument("--days", type=int, default=30)
    args = parser.parse_args()
    time_replans(args.cases) if args.part == "time" else watch_memory(args.days)
