"""The commissioning report as an installer reads it."""

from rich import box
from rich.console import Console
from rich.table import Table
from rich.text import Text

from coldflex_edge.commissioning.check import Finding, Report
from coldflex_edge.devices.profile import Quantity

_COLUMNS: dict[Quantity, str] = {
    "air_c": "Air °C",
    "setpoint_c": "Set °C",
    "differential_k": "Diff. K",
    "evaporator_c": "Evap. °C",
}


def print_report(report: Report) -> None:
    table = Table("Case", box=box.SIMPLE_HEAD)
    for heading in ("Unit", *_COLUMNS.values(), "State", "Check"):
        table.add_column(heading, justify="right")
    for case in report.cases:
        numbers = (_number(case, quantity) for quantity in _COLUMNS)
        table.add_row(Text(case.name), str(case.unit), *numbers, _state(case), _verdict(case))
    console = Console(markup=False, highlight=False)
    console.print(table)
    meter = report.meter
    power, energy = _number(meter, "power_kw"), _number(meter, "energy_kwh")
    console.print(f"Meter (unit {meter.unit}): {power} kW, {energy} kWh ", _verdict(meter), "\n")
    for problem in report.problems:
        console.print(problem, soft_wrap=True)
    console.print(f"Problems found: {len(report.problems) or 'none'}. Nothing was written.")


def _number(finding: Finding, quantity: Quantity) -> str:
    return f"{finding.values[quantity]:.1f}" if quantity in finding.values else "-"


def _state(case: Finding) -> str:
    if not case.values.get("regulating", True):
        return "off"
    if case.values.get("defrost"):
        return "defrost"
    if "cooling" not in case.values:
        return "-"
    return "cooling" if case.values["cooling"] else "idle"


def _verdict(finding: Finding) -> Text:
    sound = finding.values and not finding.problems
    return Text("ok", "green") if sound else Text("FAIL", "red")
