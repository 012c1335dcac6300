"""`coldflex-edge scan`: its options, its progress bar and what it prints."""

import asyncio
import getpass
import re
import sys
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from coldflex_shared.errors import InputError

if TYPE_CHECKING:
    from coldflex_edge.commissioning.scan import ScannedLine
    from coldflex_edge.devices.line import LineSettings

_BAUDS = (9600, 19200, 38400)
_CERTIFICATE_TIMEOUT_S = 10.0


def scan(
    host: Annotated[str | None, typer.Option(help="A Modbus TCP device or serial server.")] = None,
    port: Annotated[int, typer.Option(help="Its port.")] = 502,
    serial_port: Annotated[str | None, typer.Option(help="Such as /dev/ttyUSB0.")] = None,
    baud: Annotated[int | None, typer.Option(help="Default: try 9600, 19200 and 38400.")] = None,
    parity: Annotated[str | None, typer.Option(help="even, odd or none. Default: try.")] = None,
    manager: Annotated[str | None, typer.Option(help="A Danfoss AK-SM, as https://HOST.")] = None,
    user: Annotated[str | None, typer.Option(help="A user on the manager.")] = None,
    password_file: Annotated[
        Path | None, typer.Option(help="Holds that user's password. Default: ask for it.")
    ] = None,
    fingerprint: Annotated[
        str | None,
        typer.Option(help="SHA-256 of the manager's certificate. Default: show and ask."),
    ] = None,
    ca_file: Annotated[
        Path | None, typer.Option(help="Verify the manager by this instead.")
    ] = None,
    units: Annotated[
        str, typer.Option(help="Unit numbers to try, such as 1-40,247.")
    ] = "1-247,255",
    timeout_s: Annotated[float | None, typer.Option(help="How long to wait for a unit.")] = None,
    thorough: Annotated[
        bool, typer.Option("--thorough", help="Try every model's registers on silent addresses.")
    ] = False,
    cases: Annotated[
        Path | None, typer.Option(help="The store's case list, CSV or xlsx: names and limits.")
    ] = None,
    write: Annotated[
        Path | None, typer.Option(help="Put what is found into this config, or into a new one.")
    ] = None,
    site: Annotated[str, typer.Option(help="The store's id, for a new config.")] = "store-1",
) -> None:
    """Find a store's controllers and meter, reading only. Exits with 1 if either is missing."""
    from coldflex_edge.commissioning.case_list import read_case_list
    from coldflex_edge.commissioning.config_file import devices_in, write_devices
    from coldflex_edge.commissioning.proposal import Proposal
    from coldflex_edge.commissioning.table import print_proposal
    from coldflex_edge.commissioning.template import check_site_option

    if not (host or serial_port or manager):
        raise InputError("give --host, --serial-port or --manager: the line to scan")
    check_site_option(site)
    numbers, listed = _unit_numbers(units), read_case_list(cases) if cases else None
    proposal = devices_in(write) if write else Proposal()
    lines = []
    if manager:
        lines.append([_manager(manager, user, password_file, fingerprint, ca_file)])
    if host:
        keys = {"host": host, "port": port, "timeout_s": timeout_s}
        lines.append([_line(**keys), _line(**keys, framing="rtu")])
    if serial_port:
        lines.append(_serial_variants(serial_port, baud, parity, timeout_s))
    scanned = asyncio.run(_scan_all(lines, numbers, thorough))
    for line in scanned:
        proposal.add(line, numbers)
    if listed is not None:
        proposal.take_case_list(listed)
    proposal.make_names_unique()
    print_proposal(proposal)
    is_whole = proposal.meter and proposal.cases and all(line.units for line in scanned)
    if write and (proposal.meter or proposal.cases) and any(line.units for line in scanned):
        backup = write_devices(write, proposal, site)
        print(f"Wrote {write}." + (f" The earlier one is now {backup.name}." if backup else ""))
        if is_whole:
            print(f"Next: coldflex-edge check --config {write}")
    raise typer.Exit(0 if is_whole else 1)


async def _scan_all(
    lines: "list[list[LineSettings]]", units: list[int], thorough: bool
) -> "list[ScannedLine]":
    from rich.console import Console
    from rich.progress import Progress

    from coldflex_edge.commissioning.scan import scan_manager, scan_modbus
    from coldflex_edge.devices.line import LineError

    scanned = []
    with Progress(console=Console(stderr=True)) as progress:
        for variants in lines:
            bar = progress.add_task("Connecting", total=None)

            def tell(doing: str, done: int, total: int, bar: Any = bar) -> None:
                progress.update(bar, description=doing, completed=done, total=total)

            try:
                if variants[0].manager:
                    scanned.append(await scan_manager(variants[0], units, tell))
                else:
                    scanned.append(await scan_modbus(variants, units, tell, thorough=thorough))
            except LineError as error:
                progress.remove_task(bar)
                raise InputError(str(error)) from None
    return scanned


def _unit_numbers(text: str) -> list[int]:
    numbers: set[int] = set()
    for part in text.split(","):
        found = re.fullmatch(r"\s*([0-9]{1,3})\s*(?:-\s*([0-9]{1,3})\s*)?", part)
        if not found or not 1 <= int(found[1]) <= int(found[2] or found[1]) <= 255:
            raise InputError(f"--units: '{part}' is no number or range within 1-255")
        numbers.update(range(int(found[1]), int(found[2] or found[1]) + 1))
    return sorted(numbers)


def _line(**keys: Any) -> "LineSettings":
    from pydantic import ValidationError

    from coldflex_edge.devices.line import LineSettings

    try:
        return LineSettings(**keys)
    except ValidationError as error:
        first = error.errors()[0]
        option = "".join(f"--{str(key).replace('_', '-')}: " for key in first["loc"][:1])
        raise InputError(option + first["msg"].removeprefix("Value error, ")) from None


def _serial_variants(
    path: str, baud: int | None, parity: str | None, timeout_s: float | None
) -> "list[LineSettings]":
    """Without parity Modbus asks for two stop bits, which a unit that wants one takes too."""
    keys = {"serial_port": path, "timeout_s": timeout_s}
    return [
        _line(**keys, baud=speed, parity=bit, stop_bits=2 if bit == "none" else 1)
        for speed in ((baud,) if baud else _BAUDS)
        for bit in ((parity,) if parity else ("even", "none"))
    ]


def _manager(
    url: str,
    user: str | None,
    password_file: Path | None,
    fingerprint: str | None,
    ca_file: Path | None,
) -> "LineSettings":
    from coldflex_shared.tables.text import decode, read_limited

    if user is None:
        raise InputError("--manager needs --user")
    keys = {"manager": url if "://" in url else f"https://{url}", "user": user}
    if not keys["manager"].lower().startswith("http:") and not (fingerprint or ca_file):
        fingerprint = _accepted_fingerprint(
            _line(**keys, password="", fingerprint=64 * "0").address
        )
    if password_file is not None:
        password = decode(password_file, read_limited(password_file, 4096)).strip("\r\n")
    elif sys.stdin.isatty():
        password = getpass.getpass(f"Password of {user}: ")
    else:
        raise InputError("--manager needs --password-file where there is no terminal to ask on")
    trust = {"fingerprint": fingerprint, "ca_file": ca_file and ca_file.absolute()}
    return _line(**keys, password=password, **trust)


def _accepted_fingerprint(url: str) -> str:
    from coldflex_edge.devices.aksm.web import fetch_fingerprint
    from coldflex_edge.devices.line import LineError

    try:
        shown = fetch_fingerprint(url, _CERTIFICATE_TIMEOUT_S)
    except LineError as error:
        raise InputError(str(error)) from None
    question = f"{url} shows a certificate with the SHA-256 fingerprint\n  {shown}\n"
    if sys.stdin.isatty() and typer.confirm(f"{question}Is that the store's manager?"):
        return shown
    raise InputError(f"{question}If that is the store's manager, give it as --fingerprint")
