"""`coldflex-sim rack`: one simulated store behind a Modbus TCP server or a system manager."""

import asyncio
import contextlib
import logging
import signal
from datetime import UTC, datetime
from pathlib import Path
from typing import Annotated

import typer
import yaml

from coldflex_shared.clock import ScaledClock
from coldflex_shared.errors import InputError
from coldflex_shared.timegrid import LOCAL
from coldflex_sim.aksm.commands import PASSWORD, USER, Commands
from coldflex_sim.aksm.server import ManagerServer
from coldflex_sim.modbus.server import HOST, RackServer
from coldflex_sim.modbus.units import METER_UNIT, RELAY_UNIT, Units
from coldflex_sim.pack_wiring import pack_settings
from coldflex_sim.plant.design import PlantKind, design_store
from coldflex_sim.plant.store import Plant, Store

MAX_SPEED = 10_000
_HARSH_ADVICE = (
    "In the gateway's config, set sensor_accuracy_k: 0.5 and give every case the profile "
    "danfoss-ak-cc55-single-coil, as `scan` does. Use a product probe with product_probe: true."
)


def rack(
    port: Annotated[int, typer.Option(min=0, max=65535, help="0 takes a free port.")] = 5020,
    seed: Annotated[int, typer.Option(min=0, help="Decides the store and its customers.")] = 1,
    cases: Annotated[int, typer.Option(min=1, max=METER_UNIT - 1, help="Number of cases.")] = 6,
    plant: Annotated[
        PlantKind, typer.Option(help="harsh adds sensor errors, open cabinets and more.")
    ] = "standard",
    speed: Annotated[float, typer.Option(help="Simulated seconds to a real second.")] = 1.0,
    start: Annotated[
        str | None, typer.Option(help="Simulated start, Danish time unless it names an offset.")
    ] = None,
    clock: Annotated[
        Path | None, typer.Option(help="Save the clock here, for the gateway and the cloud.")
    ] = None,
    strict: Annotated[
        bool, typer.Option("--strict", help="Refuse reads that touch undocumented addresses.")
    ] = False,
    manager: Annotated[
        bool,
        typer.Option("--manager", help="Put the cases behind a Danfoss AK-SM; the meter stays."),
    ] = False,
    manager_port: Annotated[
        int, typer.Option(min=0, max=65535, help="The manager's HTTPS port; 0 takes a free one.")
    ] = 5443,
    packs: Annotated[
        bool,
        typer.Option("--packs", help="Add a relay module, wired to the packs' load-shed inputs."),
    ] = False,
) -> None:
    """Serve a simulated store over Modbus TCP on loopback, until interrupted."""
    if not 0 < speed <= MAX_SPEED:
        raise InputError(f"--speed: {speed:g} must be above 0 and at most {MAX_SPEED}")
    scaled = ScaledClock(start=_parse_start(start), speed=speed)
    design = design_store(seed, cases, plant=plant)
    store = Plant([design], scaled.start, keep_trace=False).stores[0]
    logging.getLogger("pymodbus").setLevel(logging.ERROR)
    server = RackServer(Units(store, scaled, strict=strict, packs=packs), port=port)
    server.units.meter_only = manager
    front = None
    if manager:
        commands = Commands(store, Units(store, scaled, strict=True), scaled)
        front = ManagerServer(commands, port=manager_port, seed=seed)
    asyncio.run(_serve(server, front, store, scaled, clock))


def _parse_start(text: str | None) -> datetime:
    if text is None:
        return datetime.now(UTC)
    try:
        moment = datetime.fromisoformat(text.strip())
    except ValueError:
        raise InputError(f"--start: '{text}' is not a time such as 2026-02-10T06:00") from None
    if not 2000 <= moment.year < 2100:
        raise InputError(f"--start: {text} is outside the years 2000 to 2099")
    return moment.replace(tzinfo=moment.tzinfo or LOCAL).astimezone(UTC)


async def _serve(
    server: RackServer,
    front: ManagerServer | None,
    store: Store,
    clock: ScaledClock,
    clock_path: Path | None,
) -> None:
    stopped = asyncio.Event()
    for number in (signal.SIGINT, signal.SIGTERM):
        asyncio.get_running_loop().add_signal_handler(number, stopped.set)
    async with server, front or contextlib.nullcontext():
        # Only now, so that a second rack on a busy port leaves the first one's clock alone.
        if clock_path is not None:
            clock.save(clock_path)
        print(_describe(store, server, front, clock), flush=True)
        while not stopped.is_set():
            store.plant.advance_to(clock.now())
            with contextlib.suppress(TimeoutError):
                await asyncio.wait_for(stopped.wait(), 0.2)


def _describe(
    store: Store, server: RackServer, front: ManagerServer | None, clock: ScaledClock
) -> str:
    has_relays = server.units.has_relays
    own_c = store.design.cases.own_setpoint_c
    model = "AK-CC55 Compact" if store.design.quirks is None else "AK-CC55 Single Coil"
    return "\n".join(
        [
            f"Simulated store on Modbus TCP {HOST}:{server.port}, from "
            f"{clock.start.astimezone(LOCAL):%Y-%m-%d %H:%M %Z} at {clock.speed:g}x speed",
            *(
                f"  unit {case + 1:3}  {name:12} {model}, setpoint {own_c[case]:.1f} °C"
                for case, name in enumerate(store.names)
            ),
            *([f"  unit {RELAY_UNIT}  {'relays':12} Waveshare Modbus RTU Relay"] * has_relays),
            f"  unit {METER_UNIT}  {'rack meter':12} SDM630",
            *([] if store.design.quirks is None else [_HARSH_ADVICE]),
            *(_describe_manager(front) if front else ()),
            *(_describe_packs(store) if has_relays else ()),
            "Stop with Ctrl-C.",
        ]
    )


def _describe_packs(store: Store) -> list[str]:
    packs = pack_settings(store, RELAY_UNIT)
    section = yaml.safe_dump({"packs": packs}, sort_keys=False, default_flow_style=None)
    return ["To shed at the packs, add this to the gateway's config:", section.rstrip()]


def _describe_manager(front: ManagerServer) -> list[str]:
    return [
        f"Only the meter is on Modbus. The cases are behind a system manager at {front.url}",
        f"  user {USER}, password {PASSWORD}",
        f"  fingerprint {front.fingerprint}",
    ]
