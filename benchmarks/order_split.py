"""The time to split an order over a fleet and work out every called store's command."""

import argparse
import time
from datetime import UTC, datetime, timedelta

import numpy as np

from coldflex_cloud.decisions.dispatch.activation import Run, site_segments
from coldflex_cloud.decisions.dispatch.split import call_order, split_order


def measure(stores, repeats=20):
    random = np.random.default_rng(0)
    baseline_kw = random.uniform(5, 40, stores)
    headroom_kw = baseline_kw * random.uniform(0, 0.6, stores)
    recent_kwh, ordered_kw = random.uniform(0, 5, stores), np.zeros(7)
    ordered_kw[1] = 0.6 * headroom_kw.sum()
    start = datetime(2026, 2, 10, 9, tzinfo=UTC)
    by_quarter_kw = (np.tile(kw[:, None], 7) for kw in (baseline_kw, headroom_kw))
    run = Run(start, ordered_kw, *by_quarter_kw, steps_kw=np.zeros((stores, 0)))
    laps = []
    for _ in range(repeats):
        started, shares_kw = time.perf_counter(), np.zeros((stores, 7))
        rank = call_order(headroom_kw, baseline_kw, recent_kwh)
        shares_kw[:, 1] = split_order(
            ordered_kw[1], headroom_kw, run.steps_kw, rank, np.zeros(stores)
        )
        split = time.perf_counter()
        tasks = site_segments(run, shares_kw, 1.0, start + timedelta(minutes=8), timedelta(0))
        laps.append((split - started, time.perf_counter() - started))
    split_ms, all_ms = 1000 * np.median(laps, axis=0)
    print(f"{stores} stores: {split_ms:.1f} ms, or {all_ms:.0f} ms with {len(tasks)} commands")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--stores", type=int, nargs="+", default=[300, 3000])
    for count in parser.parse_args().stores:
        measure(count)
