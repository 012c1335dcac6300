"""One small trial through the command line, and a second on other prices that is interrupted."""

import csv
import json
import os
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from datetime import UTC, date, datetime
from pathlib import Path

import numpy as np
import pytest

from coldflex_cloud.prices.history import Series
from coldflex_shared.timegrid import LOCAL, QUARTER
from coldflex_sim.trial.checkpoints import open_checkpoints
from coldflex_sim.trial.runner import complete
from coldflex_sim.trial.runs import outcomes_of, runs_of
from coldflex_sim.trial.setup import Period, Stores, Trial, cloud_config, trial_prices
from coldflex_sim.trial.summary import quarters_csv

PERIOD = Period(date(2026, 3, 29), date(2026, 3, 29), lead_in_days=2)
SEED = 1
OPTIONS = f"--from {PERIOD.first} --to {PERIOD.last} --stores 1 --cases 3 --seed {SEED}"
OPTIONS += " --lead-in-days 2 --lot-kw 0.05 --compare own,alone,optimum --workers 1"
HEADER = (
    "time_utc,metered_kw,baseline_kw,frozen_plan_kw,day_ahead_kw,intraday_kw,"
    "sold_up_kw,sold_down_kw,ordered_kw"
)


@pytest.fixture(scope="module")
def trial():
    prices, _ = trial_prices((), "DK2", PERIOD, SEED)
    return Trial(PERIOD, Stores(1, SEED, 3), prices, cloud_config(None, None, 0.05))


@pytest.fixture(scope="module")
def out(tmp_path_factory):
    folder = tmp_path_factory.mktemp("trial")
    program = Path(sys.executable).with_name("coldflex-sim")
    done = subprocess.run(
        [program, "trial", *OPTIONS.split(), "--out", folder, "--json"],
        capture_output=True,
        text=True,
        env=os.environ | {"PYTHONHASHSEED": "1"},
    )
    assert done.returncode == 0, done.stderr
    assert done.stdout == (folder / "summary.json").read_text()
    return folder


@pytest.fixture
def summary(out):
    return json.loads((out / "summary.json").read_text())


def columns(path):
    rows = list(csv.DictReader(path.read_text().splitlines()))
    times = [datetime.fromisoformat(row.pop("time_utc")) for row in rows]
    return times, {name: np.array([float(row[name]) for row in rows]) for name in rows[0]}


def test_the_total_can_be_recomputed_from_the_quarters_and_the_prices(trial, out, summary):
    (times, kw), (_, extra) = columns(out / "quarters.csv"), columns(out / "money.csv")
    price = {str(name): np.array([trial.prices.at(name, t) for t in times]) for name in Series}
    hours = np.array([time.astimezone(LOCAL).hour for time in times])
    tariff = np.select([hours < 6, (hours >= 17) & (hours < 21)], [20, 55], 35)
    ordered = kw["ordered_kw"]
    assert (out / "quarters.csv").read_text().startswith(HEADER + "\n")
    assert len(times) == 92 and ordered.any() and kw["sold_up_kw"].any()

    ramped = np.convolve(ordered, [1 / 12, 10 / 12, 1 / 12], "same")
    ramped[[0, -1]] = extra["ramped_kw"][[0, -1]]  # A ramp may reach in from outside the period.
    imbalance = kw["metered_kw"] - kw["day_ahead_kw"] - kw["intraday_kw"] + ramped
    moved = kw["frozen_plan_kw"] - kw["metered_kw"]
    short = np.maximum(np.sign(ordered) * (0.9 * ramped - moved), 0)
    ways = ("up", "down")
    rates = {
        "day_ahead": kw["day_ahead_kw"] * price["spot"],
        "intraday": extra["intraday_eur"] * 4000,
        "capacity": -sum(kw[f"sold_{way}_kw"] * price[f"capacity_{way}"] for way in ways),
        "activation": -ordered
        * np.where(ordered > 0, price["balancing_up"], price["balancing_down"]),
        "imbalance": imbalance * price["imbalance"],
        "penalty": 200 * short
        + sum(extra[f"unavailable_{way}_kw"] * price[f"capacity_{way}"] for way in ways),
        "fees": 0.15 * abs(imbalance),
        "grid_tariff": kw["metered_kw"] * tariff,
    }
    parts = {name: rate.sum() / 4000 for name, rate in rates.items()}
    parts["stored_cold"] = summary["cost_parts_eur"]["stored_cold"]
    assert summary["cost_parts_eur"] == pytest.approx(parts, abs=1e-4)
    assert summary["total_cost_eur"] == pytest.approx(sum(parts.values()), abs=1e-4)
    baseline_eur = kw["baseline_kw"] @ (price["spot"] + tariff) / 4000
    assert summary["baseline_cost_eur"] == pytest.approx(baseline_eur, rel=0.05)
    saving = 100 - 100 * sum(parts.values()) / summary["baseline_cost_eur"]
    assert summary["saving_percent"] == pytest.approx(saving, abs=0.01)
    within = (ordered != 0) & (abs(moved - ramped) <= 0.1 * abs(ramped))
    assert summary["activated_quarters"] == np.count_nonzero(ordered)
    assert summary["delivered_within_10_percent"] == within.sum()
    imbalance_percent = 100 * abs(imbalance).sum() / kw["metered_kw"].sum()
    assert summary["imbalance_percent"] == pytest.approx(imbalance_percent, abs=0.01)


def test_the_comparisons_are_in_order_and_the_steps_add_up(out, summary):
    assert summary["optimum_cost_eur"] < summary["alone_cost_eur"] < summary["own_cost_eur"]
    steps_eur = summary["energy_bill_cost_eur"] + sum(summary["beyond_spot_eur"].values())
    assert steps_eur == pytest.approx(summary["total_cost_eur"], abs=1e-6)
    assert summary["food_minutes_over_limit"] == 0 and summary["failed_jobs"] == []
    assert 0 < summary["most_writes_a_day"] <= 30
    assert "Synthetic prices" in (out / "report.html").read_text("utf-8")


class Interrupted(Exception):
    pass


def test_later_prices_and_an_interruption_leave_earlier_quarters_unchanged(trial, out, tmp_path):
    # Tomorrow's spot is published at 13:00, and the order for 13:15 is the first to follow it.
    published = datetime(2026, 3, 29, 11, tzinfo=UTC)
    values = {series: prices.copy() for series, prices in trial.prices.values.items()}
    values[Series.SPOT][(PERIOD.end - trial.prices.start) // QUARTER :] *= 5
    for series in (Series.BALANCING_UP, Series.BALANCING_DOWN, Series.IMBALANCE):
        values[series][(published - trial.prices.start) // QUARTER + 1 :] += 300
    other = replace(trial, prices=replace(trial.prices, values=values))
    runs, heard = runs_of(other, ()), []

    def stop_after_two_days(run, legs):
        heard.append(legs)
        if sum(heard) == 2:
            raise Interrupted

    with ThreadPoolExecutor(1) as executor:
        with open_checkpoints(tmp_path) as checkpoints, pytest.raises(Interrupted):
            complete(runs, executor, 1, checkpoints, stop_after_two_days)
        heard.clear()
        with open_checkpoints(tmp_path) as checkpoints:
            results = complete(runs, executor, 1, checkpoints, lambda _, legs: heard.append(legs))
    assert heard[0] == 2
    changed = quarters_csv(other, outcomes_of(other, results)).splitlines()
    original = (out / "quarters.csv").read_text().splitlines()
    before = 1 + (published - PERIOD.start) // QUARTER
    assert changed[:before] == original[:before]
    assert changed[before:] != original[before:]


def test_only_the_runs_that_a_change_can_reach_are_run_again(trial, out):
    def finished(trial):
        with open_checkpoints(out) as checkpoints:
            runs = runs_of(trial, ("own", "alone", "optimum"))
            return {run.kind for run in runs if checkpoints.load(run.name, run.key)[0] == run.legs}

    dearer = {series: prices + 0.01 for series, prices in trial.prices.values.items()}
    everything = {"total", "alone", "baseline", "own", "optimum"}
    assert finished(trial) == everything
    assert finished(replace(trial, config=cloud_config(None, None, 1))) == everything - {"total"}
    assert finished(replace(trial, prices=replace(trial.prices, values=dearer))) == {
        "baseline",
        "own",
    }
    assert not finished(replace(trial, stores=Stores(1, SEED + 1, 3)))
    assert not finished(replace(trial, period=replace(PERIOD, lead_in_days=3)))
