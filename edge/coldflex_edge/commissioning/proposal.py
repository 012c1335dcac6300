"""From what a scan found to the `lines`, `meter` and `cases` of a config.

What the config already has is kept, so that scanning again or scanning a second line loses nothing.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from itertools import chain, count
from typing import Any

from coldflex_edge.commissioning.case_list import CaseList
from coldflex_edge.commissioning.scan import Found, ScannedLine
from coldflex_edge.devices.line import LineSettings
from coldflex_shared.errors import InputError

Keys = dict[str, Any]
_NAME_OF_KIND = {"frozen": "freezer", "chilled": "chiller"}
_LONGEST_NAME = 90


@dataclass
class Entry:
    keys: Keys
    """As in the file, and always with its `line`."""
    guessed: list[str] = field(default_factory=list)
    found: Found | None = None

    @property
    def address(self) -> tuple[str, int]:
        return self.keys["line"], self.keys["unit"]


@dataclass
class Proposal:
    lines: dict[str, Keys] = field(default_factory=dict)
    meter: Entry | None = None
    cases: list[Entry] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)

    def add(self, scanned: ScannedLine, asked: Sequence[int]) -> None:
        if not scanned.units:
            self.warnings.append(f"No unit answers on {scanned.settings.address}.")
            return
        line = self._name_line(scanned.settings)
        entries = filter(None, (*self.cases, self.meter))
        known = {entry.keys["unit"]: entry for entry in entries if entry.keys["line"] == line}
        for found in scanned.units:
            if entry := known.pop(found.unit, None):
                entry.found = found
            elif not found.fits:
                self.warnings.append(
                    f"Unit {found.unit} {found.name or 'on ' + line} is left out: it is offline, "
                    "or fits no shipped profile."
                )
            elif found.fits[0].kind == "meter":
                self._add_meter(line, found)
            else:
                self.cases.append(_new_case(line, found))
        numbers = {found.unit for found in scanned.units if found.fits}
        for other in {c.keys["line"] for c in self.cases if c.keys["unit"] in numbers} - {line}:
            self.warnings.append(
                f"The lines {other} and {line} share unit numbers. If they lead to the same "
                "controllers, take one of them out of the config."
            )
        for unit in known.keys() & set(asked):
            self.warnings.append(f"Unit {unit} on {line} did not answer, but stays in the config.")

    def take_case_list(self, case_list: CaseList) -> None:
        listed = case_list.cases
        if unused := ", ".join(case_list.unused_columns):
            self.warnings.append(f"These columns of the case list are not used: {unused}.")
        for unit, given in listed.items():
            entries = [case for case in self.cases if case.keys["unit"] == unit and case.found]
            if len(entries) > 1:
                raise InputError(f"--cases: unit {unit} is on two lines; scan them one at a time")
            if not entries:
                self.warnings.append(f"Unit {unit} of the case list was not found as a case.")
                continue
            keys, found = entries[0].keys, entries[0].found
            if found and found.fits and given.get("kind", found.fits[0].kind) != found.fits[0].kind:
                raise InputError(
                    f"--cases: unit {unit} is listed as {given['kind']}, but its setpoint is "
                    f"{found.fits[0].values.get('setpoint_c')} °C; are the list's numbers right?"
                )
            limits = keys.get("limits", {}) | given.get("limits", {})
            if "name" in given:
                given = given | {"name": _tidy(given["name"]) or keys["name"]}
            keys.update(given | ({"limits": limits} if limits else {}))
            entries[0].guessed = [key for key in entries[0].guessed if key not in given]
        unlisted = [c.keys["unit"] for c in self.cases if c.found and c.keys["unit"] not in listed]
        if unlisted:
            self.warnings.append(f"Not in the case list: unit {', '.join(map(str, unlisted))}.")

    def make_names_unique(self) -> None:
        taken: set[str] = set()
        for case in self.cases:
            name, unit = str(case.keys["name"]), case.keys["unit"]
            options = chain((name, f"{name} ({unit})"), (f"{name} ({unit}, {n})" for n in count(2)))
            case.keys["name"] = _first_free(options, taken)
            taken.add(case.keys["name"].casefold())

    def _name_line(self, settings: LineSettings) -> str:
        """A line keeps its name, under which the store's own setpoints are saved."""
        keys = settings.model_dump(mode="json", exclude_defaults=True)
        if settings.password is not None:
            keys["password"] = settings.password.get_secret_value()
        if settings.serial_port:
            keys |= {"baud": settings.baud, "parity": settings.parity}
        for name, old in self.lines.items():
            if LineSettings.model_validate(old).address == settings.address:
                kept = ("pause_s", "timeout_s", "values_per_request")
                self.lines[name] = {key: old[key] for key in kept if key in old} | keys
                return name
        first = "manager" if settings.manager else "main"
        name = _first_free(chain([first], (f"line-{n}" for n in count(2))), set(self.lines))
        self.lines[name] = keys
        return name

    def _add_meter(self, line: str, found: Found) -> None:
        if self.meter is None:
            keys = {"unit": found.unit, "profile": found.fits[0].profile, "line": line}
            self.meter = Entry(keys, ["profile"], found)
        # A meter on TCP may answer to every unit number.
        elif not (self.meter.found and _is_the_same_meter(self.meter.found, found)):
            self.warnings.append(
                f"Unit {found.unit} on {line} is a meter too ({found.fits[0].profile}). "
                "Make sure that the config has the one on the compressor rack."
            )


def _is_the_same_meter(one: Found, other: Found) -> bool:
    first, second = (
        found.fits[0].values.get("energy_kwh", 0) if found.fits else 0 for found in (one, other)
    )
    return bool(first) and abs(first - second) < 1


def _new_case(line: str, found: Found) -> Entry:
    fit = found.fits[0]
    name = _tidy(found.name) or f"{_NAME_OF_KIND[fit.kind]}-{found.unit}"
    keys = {"name": name, "kind": fit.kind, "unit": found.unit, "profile": fit.profile}
    return Entry(keys | {"line": line}, ["name", "kind", "profile"][bool(found.name) :], found)


def _tidy(name: str) -> str:
    return "".join(filter(str.isprintable, " ".join(name.split())))[:_LONGEST_NAME].strip()


def _first_free(names: Iterator[str], taken: set[str]) -> str:
    return next(name for name in names if name.casefold() not in taken)
