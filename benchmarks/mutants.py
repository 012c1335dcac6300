"""How many small faults the nearest quick tests catch, in the code that guards food and money.

python benchmarks/mutants.py [PART ...] [--out FOLDER]

Needs the dev extra and `pip install mutmut==3.10.0`. With --out, `mutmut results` and `mutmut show`
list the survivors in each part's folder, and a part that was interrupted resumes.
"""

import argparse
import json
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]
CONTROL, SETTLEMENT = "coldflex_edge/control", "coldflex_cloud/settlement"
BOOKS = "tests/cloud/books"
BOOKING = (
    *("cents", "day", "game", "ledger", "members"),
    *("price_gaps", "quarters", "retailer", "sampling", "shapley"),
)
# For each part, the files to mutate and the tests that should notice.
PARTS = {
    "guard": (
        [f"{CONTROL}/guard.py", f"{CONTROL}/write_budget.py"],
        ["tests/edge/control/test_guard.py", "tests/edge/control/test_guard_limits.py"],
    ),
    "packs": ([f"{CONTROL}/pack_guard.py"], ["tests/edge/control/test_pack_guard.py"]),
    "dispatch": (
        ["coldflex_cloud/decisions/dispatch/*"],
        [f"{BOOKS}/test_{name}.py" for name in ("activations", "dispatching", "pack_split")],
    ),
    "settlement": (
        [f"{SETTLEMENT}/{name}.py" for name in BOOKING],
        ["tests/cloud/settlement", f"{BOOKS}/test_day.py", f"{BOOKS}/test_payouts.py"],
    ),
    "earnings": (
        [f"{SETTLEMENT}/parts.py", f"{SETTLEMENT}/shifting.py"],
        ["tests/cloud/console/test_earnings.py"],
    ),
}


def lay_out(part: str, folder: Path) -> None:
    """mutmut names a module by its path, so the packages must lie at the top of its folder."""
    packages = {path.name: path for path in ROOT.glob("*/coldflex_*") if path.suffix == ""}
    for name, path in (packages | {"tests": ROOT / "tests"}).items():
        shutil.copytree(path, folder / name, dirs_exist_ok=True)
    files, tests = PARTS[part]
    settings = {
        "source_paths": sorted(packages),
        "only_mutate": files,
        "pytest_add_cli_args_test_selection": [*tests, "-k", "not postgresql"],
    }
    lines = [f"{key} = {json.dumps(value)}" for key, value in settings.items()]
    project = (ROOT / "pyproject.toml").read_text(encoding="utf-8")
    text = "\n".join([project, "[tool.mutmut]", *lines, ""])
    (folder / "pyproject.toml").write_text(text, encoding="utf-8")


def run(part: str, folder: Path) -> None:
    lay_out(part, folder)
    for command in ("run", "export-cicd-stats"):
        mutmut = [sys.executable, "-m", "mutmut", command]
        done = subprocess.run(mutmut, cwd=folder, capture_output=True, text=True, check=False)
        if done.returncode:
            sys.exit(done.stdout[-3000:] + done.stderr)
    counts = json.loads((folder / "mutants" / "mutmut-cicd-stats.json").read_text(encoding="utf-8"))
    print(
        f"{part}: {counts['killed']} of {counts['total']} mutants caught, {counts['timeout']} "
        f"timed out, {counts['survived']} survived, and {counts['no_tests']} are in untested code"
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("parts", nargs="*", metavar="PART", help=f"of {', '.join(PARTS)}")
    parser.add_argument("--out", type=Path)
    arguments = parser.parse_args()
    if unknown := set(arguments.parts) - set(PARTS):
        parser.error(f"no such part: {', '.join(sorted(unknown))}")
    with tempfile.TemporaryDirectory() as scratch:
        for part in arguments.parts or PARTS:
            run(part, (arguments.out or Path(scratch)) / part)


if __name__ == "__main__":
    main()
