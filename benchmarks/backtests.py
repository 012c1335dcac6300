"""The backtests on their evaluation windows, through the command line, against their targets.

Usage: python benchmarks/backtests.py [stacked | paper | fleet] [--data FOLDER] [--out FOLDER]

With --out the reports are kept there, and a part that was interrupted resumes; its time then
means nothing.
"""

import argparse
import json
import resource
import subprocess
import sys
import tempfile
import time
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]
FREEZER = ["--from", "2022-01-01", "--to", "2022-08-29", "--asset", "reference-freezer"]
FLEET = ["--from", "2025-10-01", "--to", "2026-06-26", "--fleet", f"{ROOT}/examples/fleet-300.yaml"]
PARTS = {
    "stacked": ("dk2-2021-2022", FREEZER, "stacked"),
    "paper": (
        "dk2-2021-2022",
        FREEZER,
        "load-shift,mfrr-lookback,mfrr-trained,mfrr-foresight,shift-only",
    ),
    "fleet": ("dk2-2025-2026", FLEET, "stacked,load-shift,mfrr-lookback"),
}
# Gade et al., "Load shifting versus manual frequency reserve", Table II.
PUBLISHED_PERCENT = {"load-shift": 13.9, "mfrr-lookback": 11.6, "mfrr-trained": 10.1}
SHOWN = (
    "saving_eur_per_store_year", "energy_kwh", "baseline_energy_kwh", "delivery_percent",
    "availability_percent", "mean_food_c", "baseline_mean_food_c", "largest_food_rise_k",
    "final_food_rise_k", "largest_air_swing_k", "food_minutes_over_limit",
)  # fmt: skip


def run(part: str, data: Path, out: Path) -> None:
    prices, window, strategies = PARTS[part]
    command = [sys.executable, "-c", "from coldflex_cloud.cli import main; main()", "backtest"]
    command += ["--prices", str(data / prices), "--zone", "DK2", *window]
    command += ["--strategy", strategies, "--out", str(out / part)]
    started, cpu_before = time.perf_counter(), cpu_s()
    if status := subprocess.run(command, stdout=subprocess.DEVNULL, check=False).returncode:
        sys.exit(status)
    wall_s = time.perf_counter() - started
    summary = json.loads((out / part / "summary.json").read_text(encoding="utf-8"))
    print(f"{part}: {summary['days']} days in {wall_s:.0f} s ({cpu_s() - cpu_before:.0f} s of CPU)")
    print(f"  days with missing prices: {', '.join(summary['missing_days']) or 'none'}")
    for name, figures in summary["strategies"].items():
        published = PUBLISHED_PERCENT.get(name) if part == "paper" else None
        beside = f" (the paper: {published} %)" if published else ""
        print(f"  {name}: saves {figures['saving_percent']:.1f} %{beside}")
        shown = [f"{key} {figures[key]:.2f}" for key in SHOWN if figures.get(key) is not None]
        print(f"    {', '.join(shown)}, safe bids {len(figures['safe_bid_days'])}")
    for target, is_met in targets(part, summary, wall_s).items():
        print(f"  {'met' if is_met else 'MISSED'}: {target}")


def targets(part: str, summary: dict, wall_s: float) -> dict[str, bool]:
    if part == "paper":
        return {}
    breaches = summary["food_minutes_over_limit"] + summary["air_minutes_beyond_limit"]
    within = {"food and air stay within their limits": breaches == 0}
    if part == "stacked":
        return within | {
            "the food ends no warmer than the baseline's": summary["final_food_rise_k"] <= 0,
            "at least 25 % saved": summary["saving_percent"] >= 25,
            "at most 5 minutes": wall_s <= 300,
        }
    singles = [
        summary["strategies"][name]["saving_eur"] for name in ("load-shift", "mfrr-lookback")
    ]
    return within | {
        "stacked is ahead of each single strategy": summary["saving_eur"] > max(singles)
    }


def cpu_s() -> float:
    usage = resource.getrusage(resource.RUSAGE_CHILDREN)
    return usage.ru_utime + usage.ru_stime


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("part", nargs="?", choices=PARTS)
    parser.add_argument("--data", type=Path, default=ROOT.parent / "shared" / "data")
    parser.add_argument("--out", type=Path)
    arguments = parser.parse_args()
    with tempfile.TemporaryDirectory() as scratch:
        for part in [arguments.part] if arguments.part else PARTS:
            run(part, arguments.data, arguments.out or Path(scratch))


if __name__ == "__main__":
    main()
