"""The trial's CPU time and peak memory, each run in a process of its own with one worker.

python benchmarks/trial_speed.py ratio --released CHECKOUT   against the first release's script
python benchmarks/trial_speed.py scale                       a fleet, and one ten times as large
"""

import argparse
import json
import os
import subprocess
import sys
import tempfile
from dataclasses import dataclass
from datetime import date, timedelta
from pathlib import Path

ONE_THREAD = {"OMP_NUM_THREADS": "1", "OPENBLAS_NUM_THREADS": "1"}
TRIAL = [Path(sys.executable).with_name("coldflex-sim"), "trial", "--compare", "none"]
TRIAL += ["--workers", "1", "--json"]


@dataclass(frozen=True)
class Measured:
    cpu_s: float
    peak_mb: float
    store_days: float
    saving_percent: float

    def __str__(self):
        return (
            f"{self.cpu_s:.0f} CPU-s, {self.cpu_s / self.store_days:.2f} a store-day; "
            f"{self.peak_mb:.0f} MB; saving {self.saving_percent:.2f} %"
        )


def measure(options, *jobs):
    """Jobs of a command and a number of stores, side by side so that they meet the same load."""
    last = options.first + timedelta(days=options.days - 1)
    # The lead-in begins at 12:15.
    days = options.days + options.lead_in_days - 12.25 / 24
    with tempfile.TemporaryDirectory() as folder:
        running = []
        for index, (command, stores) in enumerate(jobs):
            out = Path(folder) / str(index)
            given = {"prices": options.prices, "from": options.first, "to": last, "out": out}
            given |= {"stores": stores, "seed": options.seed, "lead-in-days": options.lead_in_days}
            arguments = [*command, *(f"--{name}={value}" for name, value in given.items())]
            child = subprocess.Popen(
                arguments, stdout=subprocess.DEVNULL, env=os.environ | ONE_THREAD
            )
            running.append((child, out, stores * days))
        ended = [os.wait4(child.pid, 0) for child, _, _ in running]
        results = []
        for (child, out, store_days), (_, status, usage) in zip(running, ended, strict=True):
            if status:
                sys.exit(f"{child.args[0]} failed")
            saving = json.loads((out / "summary.json").read_text())["saving_percent"]
            cpu_s = usage.ru_utime + usage.ru_stime
            results.append(Measured(cpu_s, usage.ru_maxrss / 1024, store_days, saving))
    return results


def ratio(options):
    first_trial = [options.released / ".venv" / "bin" / "python", options.script]
    before, now = measure(options, (first_trial, options.stores), (TRIAL, options.stores))
    print(f"first release: {before}\ntrial: {now}\n{before.cpu_s / now.cpu_s:.2f} times as fast")


def scale(options):
    small, large = measure(options, (TRIAL, options.stores), (TRIAL, 10 * options.stores))
    print(f"{options.stores} stores: {small}\n{10 * options.stores} stores: {large}")
    print(
        f"10 times the stores take {large.cpu_s / small.cpu_s:.1f} times the time and "
        f"{large.peak_mb / small.peak_mb:.1f} times the memory"
    )


def main():
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("part", choices=("ratio", "scale"))
    parser.add_argument("--released", type=Path, help="a checkout of 869db3b with its own .venv")
    parser.add_argument("--script", type=Path, default=Path("../shared/first_trial.py"))
    parser.add_argument("--prices", type=Path, default=Path("../shared/data/dk2-2025-2026"))
    parser.add_argument("--from", dest="first", type=date.fromisoformat, default="2026-02-10")
    parser.add_argument("--days", type=int, help="default: 3 for ratio, 1 for scale")
    parser.add_argument("--lead-in-days", type=int, help="default: 6 for ratio, 2 for scale")
    parser.add_argument("--stores", type=int, default=16)
    parser.add_argument("--seed", type=int, default=1)
    options = parser.parse_args()
    if options.part == "ratio" and options.released is None:
        parser.error("ratio needs --released")
    part, days, lead_in_days = {"ratio": (ratio, 3, 6), "scale": (scale, 1, 2)}[options.part]
    options.days, options.lead_in_days = options.days or days, options.lead_in_days or lead_in_days
    part(options)


if __name__ == "__main__":
    main()
