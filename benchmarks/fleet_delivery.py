"""What `coldflex-sim trial` does not stage: stores that drop out of activations, and the rebound.

Everything is judged on the plant's true meters and food, not on what the cloud believed.
"""

import argparse
import asyncio
import json
import logging
import os
import pickle
import sys
import tempfile
import time as timer
from concurrent.futures import ProcessPoolExecutor
from dataclasses import replace
from datetime import date
from pathlib import Path

import numpy as np

from coldflex_cloud.markets.ramp import ramp_slots
from coldflex_cloud.settlement.quarters import delivered_kw, due_kw
from coldflex_cloud.storage import positions
from coldflex_shared.messages import Dispatch, Status
from coldflex_shared.timegrid import DAY, HOUR, MINUTE, QUARTER, day_start, floor_to, local_day
from coldflex_sim.closed_loop import SteeredStore, store_spec
from coldflex_sim.light_gateway import cycle_under
from coldflex_sim.trial.books import read_books
from coldflex_sim.trial.fleets import Fleet
from coldflex_sim.trial.scratch import Scratch
from coldflex_sim.trial.setup import Period, Stores, Trial, cloud_config, trial_prices

SLOT = 5 * MINUTE
REBOUND_SLOTS = 18
REBOUNDS = 4


def affordable_fleet(trial, scratch, replan_minutes):
    """Its gateways solve seldom and do not identify their cases."""
    fleet = Fleet(trial, scratch)
    for gateway in fleet.gateways:
        store = gateway.steered.store
        gateway.steered = SteeredStore(store, store_spec(store, replan_minutes=replan_minutes))
    return fleet


def new_fleets_trial(prices, first, days, stores, lot_kw, lead_in_days=2):
    period = Period(first, first + (days - 1) * DAY, lead_in_days)
    history, _ = trial_prices([prices], "DK2", period, seed=0)
    return Trial(period, stores, history, cloud_config(None, "DK2", lot_kw))


class Drill:
    def __init__(self, trial, scratch, fleet):
        self.trial, self.engine, self.service = trial, scratch.engine, fleet.service
        self.gateways, self.plant = fleet.gateways, fleet.lockstep.plant
        self.lockstep = replace(fleet.lockstep, service=self)
        self.random = np.random.default_rng(trial.stores.seed)
        self.meter_kwh, self.rebounds, self.dropped, self.with_dropouts = {}, [], [], set()
        self.runs, self.rejoin_at, self.unordered_kwh = 0, None, None

    async def run(self):
        end = self.trial.period.end + 2 * HOUR
        async for now in self.lockstep.run(end, lambda: cycle_under(self.service)):
            self.meter_kwh[now] = self.plant.meter_kwh.sum()
            if now.minute % 15 == 5:
                self.drop_out_of_every_other_activation(now)
                self.compare_with_a_release_at_once(now)
            if now == self.rejoin_at:
                self.rejoin()
            if now == day_start(local_day(now)):
                print(f"reached {local_day(now)}", file=sys.stderr, flush=True)

    def step(self):
        """The service's step. Before the stores hear of an up order, a copy goes on without it."""
        was_active, now = self.service.dispatcher.active, self.plant.now
        self.service.step()
        if self.service.dispatcher.active and not was_active:
            wanted = self.runs % 2 == 0 and not self.dropped and len(self.rebounds) < REBOUNDS
            is_up = self.ordered_kw(floor_to(now) + QUARTER, 1)[0] > 0
            self.unordered_kwh = (
                self.left_alone_kwh(REBOUND_SLOTS + 8) if wanted and is_up else None
            )

    def ordered_kw(self, start, quarters):
        with self.engine.connect() as db:
            return positions.read_ordered_kw(db, start, quarters)

    def drop_out_of_every_other_activation(self, now):
        """Five minutes into it, a tenth of the stores quit: half opt out, half also fall silent."""
        before, this = self.ordered_kw(floor_to(now) - QUARTER, 2)
        self.runs += bool(this and not before)
        if this and not before and self.runs % 2 == 0:
            self.dropped = list(self.random.choice(self.gateways, len(self.gateways) // 10, False))
            self.with_dropouts |= {floor_to(now), floor_to(now) + QUARTER}
            self.rejoin_at = now + 3 * QUARTER
            for gateway in self.dropped[::2]:
                gateway.paused = True
            for gateway in self.dropped[1::2]:
                release(gateway, now)
                gateway.link.send(Status(online=False))  # the broker's last will
                gateway.link.connected = False

    def rejoin(self):
        for gateway in self.dropped:
            gateway.paused, gateway.link.connected = False, True
            gateway.link.send(Status(online=True))
        self.dropped = []

    def compare_with_a_release_at_once(self, now):
        before, this = self.ordered_kw(floor_to(now) - QUARTER, 2)
        if before and not this and self.unordered_kwh:
            if before > 0:
                self.rebounds.append((now, self.unordered_kwh, self.left_alone_kwh(REBOUND_SLOTS)))
            self.unordered_kwh = None

    def left_alone_kwh(self, slots):
        """The meters from now on, in a forked copy of the simulation with every store released."""
        reader, writer = os.pipe()
        if (child := os.fork()) == 0:
            try:
                meter_kwh = {}
                for gateway in self.gateways:
                    release(gateway, self.plant.now)
                for _ in range(slots + 1):
                    meter_kwh[self.plant.now] = self.plant.meter_kwh.sum()
                    for gateway in self.gateways:
                        gateway.steered.cycle(gateway.uplink.inbox.current(self.plant.now))
                    self.plant.advance(SLOT.total_seconds())
                os.write(writer, pickle.dumps(meter_kwh))
            finally:
                os._exit(0)
        os.close(writer)
        with os.fdopen(reader, "rb") as pipe:
            meter_kwh = pickle.load(pipe)
        os.waitpid(child, 0)
        return meter_kwh

    def rebounds_kw(self):
        """Staggered and at once: power over the copy without the order, until the next order."""
        for now, unordered_kwh, released_kwh in self.rebounds:
            later = ramp_slots(self.ordered_kw(floor_to(now), 9))[1 : 1 + REBOUND_SLOTS]
            slots = int((np.cumsum(later != 0) == 0).sum())
            reference_kw = mean_kw(unordered_kwh, now, SLOT, slots)
            yield [
                (mean_kw(meter_kwh, now, SLOT, slots) - reference_kw).round(1).tolist()
                for meter_kwh in (self.meter_kwh, released_kwh)
            ]

    def results(self):
        quarters = self.trial.period.quarters
        metered_kw = mean_kw(self.meter_kwh, quarters[0], QUARTER, len(quarters))
        books = read_books(self.engine, self.trial, metered_kw)
        volumes = books.volumes
        delivered, due = delivered_kw(volumes), due_kw(volumes)
        return {
            "activations": [
                {
                    "quarter": f"{quarters[index]}",
                    "ordered_kw": volumes.ordered_kw[index] + books.declined_kw[index],
                    "ratio": delivered[index] / due[index] if due[index] else 0,
                    "dropouts": quarters[index] in self.with_dropouts,
                }
                for index in np.flatnonzero(volumes.ordered_kw + books.declined_kw).tolist()
            ],
            "held": [books.quarters_held, books.quarters_sold],
            "rebounds_kw": list(self.rebounds_kw()),
            "food_minutes_over_limit": int(self.plant.tally.food_minutes_over.sum()),
            "mean_kw": float(metered_kw.mean()),
            "plan_error_kw": (books.frozen_plan_kw - metered_kw)[volumes.ramped_kw == 0].tolist(),
        }


def mean_kw(meter_kwh, start, step, count):
    return np.diff([meter_kwh[start + n * step] for n in range(count + 1)]) * (HOUR / step)


def release(gateway, now):
    nothing = Dispatch(id="release", issued_at=now, expires_at=now + QUARTER, segments=())
    gateway.uplink.inbox.offer(nothing, now, retained=False)


def run_part(options, first, days):
    logging.disable(logging.WARNING)
    stores = Stores(options.stores, options.seed, options.cases)
    trial = new_fleets_trial(
        options.prices, first, days, stores, options.lot_kw, options.lead_in_days
    )
    with tempfile.TemporaryDirectory() as folder:
        scratch = Scratch(Path(folder))
        if options.learn:
            fleet = Fleet(trial, scratch)
        else:
            fleet = affordable_fleet(trial, scratch, options.replan_minutes)
        drill = Drill(trial, scratch, fleet)
        asyncio.run(drill.run())
        return drill.results()


def report(parts):
    activations = [one for part in parts for one in part["activations"]]
    groups = {
        "all activated quarters": activations,
        "  with a tenth dropping out": [one for one in activations if one["dropouts"]],
        "  up": [one for one in activations if one["ordered_kw"] > 0],
        "  down": [one for one in activations if one["ordered_kw"] < 0],
    }
    for name, group in groups.items():
        ratios = np.array([one["ratio"] for one in group])
        if len(group):
            print(
                f"{name}: {(abs(ratios - 1) <= 0.1).sum()} of {len(group)} within 10 %; "
                f"{(ratios == 0).sum()} answered unavailable; median {np.median(ratios):.3f}; "
                f"mean order {np.mean([abs(one['ordered_kw']) for one in group]):.0f} kW"
            )
    kept, sold = np.sum([part["held"] for part in parts], axis=0)
    print(f"sold capacity: available in {kept} of {sold} quarters")
    if peaks := [list(map(max, pair)) for part in parts for pair in part["rebounds_kw"]]:
        staggered, at_once = np.mean(peaks, axis=0)
        print(
            f"rebound peak, mean of {len(peaks)}: {staggered:.1f} kW against {at_once:.1f} kW "
            f"released at once (ratio {staggered / at_once:.2f})"
        )
    errors = np.concatenate([part["plan_error_kw"] for part in parts])
    mean_kw = np.mean([part["mean_kw"] for part in parts])
    print(f"fleet {mean_kw:.0f} kW; baseline error {errors.mean():+.1f} ± {errors.std():.1f} kW")
    print("minutes over a food limit:", sum(part["food_minutes_over_limit"] for part in parts))


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--prices", type=Path, default=Path("../shared/data/dk2-2025-2026"))
    parser.add_argument("--first", type=date.fromisoformat, default=date(2026, 2, 2))
    parser.add_argument("--days", type=int, default=14)
    parser.add_argument("--parts", type=int, default=2, help="equal periods, run side by side")
    parser.add_argument("--stores", type=int, default=300)
    parser.add_argument("--cases", type=int, default=3)
    parser.add_argument("--lot-kw", type=float, default=10.0)
    parser.add_argument("--lead-in-days", type=int, default=2)
    parser.add_argument("--learn", action="store_true", help="gateways as in a trial; slower")
    parser.add_argument("--replan-minutes", type=int, default=240, help="without --learn")
    parser.add_argument("--seed", type=int, default=7000)
    parser.add_argument("--details", type=Path, help="write every activation here, as JSON")
    options = parser.parse_args()
    days, started = options.days // options.parts, timer.monotonic()
    firsts = [options.first + part * days * DAY for part in range(options.parts)]
    with ProcessPoolExecutor(options.parts) as pool:
        parts = list(pool.map(run_part, [options] * len(firsts), firsts, [days] * len(firsts)))
    print(f"{options.stores} simulated stores, {days * options.parts} days from {options.first}")
    report(parts)
    print(f"took {(timer.monotonic() - started) / 60:.1f} min")
    if options.details:
        options.details.write_text(json.dumps(parts, indent=1))


if __name__ == "__main__":
    main()
