"""What `check` and `scan` found, as an installer reads it."""

from rich import box
from rich.console import Console
from rich.table import Table
from rich.text import Text

from coldflex_edge.commissioning.check import Finding, Report
from coldflex_edge.commissioning.proposal import Entry, Proposal
from coldflex_edge.devices.profile import Quantity
from coldflex_shared.ranges import ranges_of

_COLUMNS: dict[Quantity, str] = {
    "air_c": "Air °C",
    "setpoint_c": "Set °C",
    "differential_k": "Diff. K",
    "evaporator_c": "Evap. °C",
}
_STATE_WORDS: dict[Quantity, str] = {"standby": "standby", "second_band": "band 2"}


def print_report(report: Report) -> None:
    table = Table("Case", box=box.SIMPLE_HEAD, pad_edge=False, collapse_padding=True)
    for heading in ("Unit", *_COLUMNS.values(), "State", "Check"):
        table.add_column(heading, justify="right")
    for case in report.cases:
        numbers = (_number(case, quantity) for quantity in _COLUMNS)
        table.add_row(Text(case.name), str(case.unit), *numbers, _state(case), _verdict(case))
    console = Console(markup=False, highlight=False)
    console.print(table)
    meter = report.meter
    power, energy = _number(meter, "power_kw"), _number(meter, "energy_kwh")
    console.print(f"Meter (unit {meter.unit}): {power} kW, {energy} kWh ", _verdict(meter))
    console.print(f"Cloud: {report.cloud.result}; {report.cloud.detail}\n", soft_wrap=True)
    for one in report.wiring:
        verdict = f"Pack {one.pack}, input {one.input}: {one.result}; {one.detail}."
        console.print(verdict, soft_wrap=True)
    for note in _notes(report):
        console.print(f"Note: {note}.", soft_wrap=True)
    for problem in report.problems:
        console.print(problem, soft_wrap=True)
    sent = "Only timed pulses were sent" if report.wiring else "Nothing was written"
    console.print(f"Problems found: {len(report.problems) or 'none'}. {sent}.")


def _notes(report: Report) -> list[str]:
    """One line for a remark that many cases share."""
    units: dict[str, list[int]] = {}
    for case in report.cases:
        for note in case.notes:
            units.setdefault(note, []).append(case.unit)
    return report.line_notes + [f"unit {_listed(its)}: {note}" for note, its in units.items()]


def print_proposal(proposal: Proposal) -> None:
    table = Table("Unit", "Name", "Kind", box=box.SIMPLE_HEAD)
    table.add_column("Profile", no_wrap=True)
    table.add_column("Reads")
    entries = [entry for entry in (*proposal.cases, proposal.meter) if entry and entry.found]
    for entry in entries:
        cells = (
            f"{entry.keys.get(key, 'meter')}{'?' if key in entry.guessed else ''}"
            for key in ("unit", "name", "kind", "profile")
        )
        table.add_row(*map(Text, cells), _reads(entry))
    console = Console(markup=False, highlight=False, soft_wrap=True)
    if entries:
        console.print(table)
        console.print("A ? marks a guess. Compare the values with the controllers' displays.")
    for doubt, units in _doubts(entries).items():
        console.print(f"Unit {_listed(units)}: {doubt}.")
    for warning in proposal.warnings:
        console.print(warning)
    for what, is_there in (("meter", proposal.meter), ("case", proposal.cases)):
        if not is_there:
            console.print(f"No {what} yet: scan its line with the same --write, or try --thorough.")


def _reads(entry: Entry) -> str:
    values = entry.found.fits[0].values if entry.found and entry.found.fits else {}
    if "power_kw" in values:
        return f"{values['power_kw']:.1f} kW"
    return f"{values['air_c']:.1f} °C" if "air_c" in values else "-"


def _doubts(entries: list[Entry]) -> dict[str, list[int]]:
    units: dict[str, list[int]] = {}
    for entry in entries:
        fits = entry.found.fits if entry.found else []
        best = [fit.profile for fit in fits if fit.merit == fits[0].merit]
        others = " or ".join(name for name in best if name != entry.keys["profile"])
        if others and ("profile" in entry.guessed or entry.keys["profile"] not in best):
            units.setdefault(f"could also be {others}", []).append(int(entry.keys["unit"]))
    return units


def _listed(units: list[int]) -> str:
    return ", ".join(f"{a}" if a == b else f"{a}-{b}" for a, b in ranges_of(units))


def _number(finding: Finding, quantity: Quantity) -> str:
    return f"{finding.values[quantity]:.1f}" if quantity in finding.values else "-"


def _state(case: Finding) -> str:
    if not case.values.get("regulating", True):
        return "off"
    for state, word in _STATE_WORDS.items():
        if case.values.get(state):
            return word
    if case.values.get("defrost"):
        return "defrost"
    night = ["night"] if case.values.get("night_setback") else []
    if "cooling" not in case.values:
        return "".join(night) or "-"
    return ", ".join(["cooling" if case.values["cooling"] else "idle", *night])


def _verdict(finding: Finding) -> Text:
    sound = finding.values and not finding.problems
    return Text("ok", "green") if sound else Text("FAIL", "red")
