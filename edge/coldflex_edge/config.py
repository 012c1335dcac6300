"""A site's config file."""

from collections.abc import Iterable, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any, Literal, Self, TypeVar

from pydantic import ConfigDict, Field, SecretStr, model_validator

from coldflex_edge.control.store import CaseSpec, StoreSpec
from coldflex_edge.devices.aksm import web
from coldflex_edge.devices.line import DeviceSettings, LineSettings
from coldflex_edge.devices.profile import SetpointStep, is_path, load_profile
from coldflex_edge.devices.relay_profile import load_relay_profile
from coldflex_edge.limit_settings import LimitSettings, SensorAccuracy, check_is_celsius
from coldflex_edge.limits import CaseKind
from coldflex_edge.pack_settings import PackSettings
from coldflex_shared.broker import BrokerSettings, tls_context
from coldflex_shared.config import Settings, load_settings
from coldflex_shared.errors import InputError
from coldflex_shared.messages import MAX_PACKS
from coldflex_shared.monitoring import is_loopback
from coldflex_shared.tariff import GridTariff
from coldflex_shared.topics import SiteId

SIMULATED_PORT = 5020
SIMULATED_METER_UNIT = 247


class CaseSettings(DeviceSettings):
    model_config = ConfigDict(coerce_numbers_to_str=True, str_strip_whitespace=True)

    name: str = Field(min_length=1, max_length=100, description="Any text; unique in the store.")
    kind: CaseKind = Field(description="Decides the default limits.")
    limits: LimitSettings = LimitSettings()
    cooling_kw: float | None = Field(
        default=None,
        gt=0,
        le=100,
        description="A first guess of electrical power while cooling; then learnt from the meter.",
    )
    differential_k: float | None = Field(
        default=None,
        ge=0.1,
        le=10,
        description="The thermostat's band. Needed where the controller does not report it.",
    )
    setpoint_step_k: SetpointStep | None = Field(
        default=None,
        description="The step in which the controller keeps a setpoint, if not the profile's.",
    )
    product_probe: bool = Field(
        default=False,
        description="Use the controller's product probe. Only if it lies among the goods.",
    )
    own_setpoint_c: float | None = Field(
        default=None,
        description="The store's own setpoint, if not what the controller holds. It counts when "
        "first given or changed; a later change by hand wins.",
    )

    @model_validator(mode="after")
    def _limits_make_sense(self) -> Self:
        self.limits.resolve(self.kind)
        if self.own_setpoint_c is not None:
            check_is_celsius("own_setpoint_c", self.own_setpoint_c, self.kind)
        return self


class MonitoringSettings(Settings):
    host: str = Field(
        default="127.0.0.1",
        min_length=1,
        description="Where `/healthz` and `/metrics` are served, without TLS.",
    )
    port: int = Field(default=9108, ge=1, le=65535, description="Their port.")
    token: SecretStr | None = Field(
        default=None,
        description="16 characters or more, which `/metrics` then asks for. Needed beyond "
        "loopback.",
    )

    @model_validator(mode="after")
    def _is_not_open_to_the_network(self) -> Self:
        if self.token is None and not is_loopback(self.host):
            raise ValueError(f"host: {self.host} is not loopback, so it needs a token")
        if self.token is not None and len(self.token) < 16:
            raise ValueError("token: must have at least 16 characters")
        return self


class GatewayConfig(Settings):
    model_config = ConfigDict(coerce_numbers_to_str=True)

    version: Literal[1]
    site: SiteId = Field(description="The store's id in the cloud.")
    mode: Literal["observe", "control"] = Field(
        default="observe", description="In `observe` no setpoint is steered."
    )
    cycle_s: float = Field(
        default=60.0,
        ge=30,
        le=300,
        description="Time between polls. Above 60, activations are followed less well.",
    )
    state_dir: Path = Field(
        default=Path("state"),
        description="Saved setpoints, write budget, commands, models and unsent telemetry. One "
        "gateway to a folder.",
    )
    broker: BrokerSettings = BrokerSettings()
    lines: dict[str, LineSettings] = Field(min_length=1)
    meter: DeviceSettings
    cases: tuple[CaseSettings, ...] = Field(min_length=1, max_length=500)
    packs: tuple[PackSettings, ...] = Field(default=(), max_length=MAX_PACKS)
    write_setpoints: bool = Field(
        default=True,
        description="False where the cases may only be read. The store then only sheds at `packs`.",
    )
    sensor_accuracy_k: SensorAccuracy = Field(
        default=0.0,
        description="How far the cases' sensors may read from the truth. Every limit is kept by "
        "this much more.",
    )
    rack_kw: float | None = Field(
        default=None,
        gt=0,
        le=5000,
        description="The most power that a plan may put on the rack's meter, brief swings aside.",
    )
    tariff: GridTariff = GridTariff()
    solver_deadline_s: float = Field(
        default=20.0,
        gt=0,
        le=120,
        description="After this the cycle goes on with the last plan, or the store's own "
        "setpoints.",
    )
    yield_hours: float = Field(
        default=24.0,
        ge=0,
        le=24 * 365,
        description="How long a case is left alone after a change by hand.",
    )
    outbox_days: float = Field(
        default=14.0,
        gt=0,
        le=60,
        description="Telemetry kept for the cloud. Beyond it the oldest is dropped and logged.",
    )
    monitoring: MonitoringSettings | None = None

    @model_validator(mode="after")
    def _every_device_has_a_line(self) -> Self:
        for key, device in self.devices() + self.relay_modules():
            if device.line not in self.lines and (device.line or len(self.lines) > 1):
                raise ValueError(f"{key}.line: must be one of {', '.join(self.lines)}")
        return self

    @model_validator(mode="after")
    def _the_meter_is_on_modbus(self) -> Self:
        if self.lines[self.line_of(self.meter)].manager:
            raise ValueError("meter: cannot be read through a manager; give it a Modbus line")
        return self

    @model_validator(mode="after")
    def _nothing_is_listed_twice(self) -> Self:
        _refuse_repeats("address", ((f"lines.{n}", s.address) for n, s in self.lines.items()))
        _refuse_repeats("unit", ((key, self.address_of(device)) for key, device in self.devices()))
        names = ((f"cases[{i}]", case.name.casefold()) for i, case in enumerate(self.cases))
        _refuse_repeats("name", names)
        return self

    @model_validator(mode="after")
    def _packs_name_their_cases(self) -> Self:
        if not (self.write_setpoints or self.packs):
            raise ValueError("write_setpoints: false needs packs; to only watch, use mode: observe")
        packs, names = list(enumerate(self.packs)), {case.name for case in self.cases}
        _refuse_repeats("name", ((f"packs[{i}]", pack.name.casefold()) for i, pack in packs))
        cases = [(f"packs[{i}].cases[{j}]", n) for i, p in packs for j, n in enumerate(p.cases)]
        _refuse_repeats("case", cases)
        for key, name in cases:
            if name not in names:
                raise ValueError(f"{key}: no case is called '{name}'")
        return self

    @model_validator(mode="after")
    def _each_relay_has_one_job(self) -> Self:
        others, profiles = {self.address_of(d): key for key, d in self.devices()}, dict[str, str]()
        for key, module in self.relay_modules():
            if self.lines[self.line_of(module)].manager:
                raise ValueError(f"{key}: cannot be reached through a manager; give it a line")
            if (address := self.address_of(module)) in others:
                raise ValueError(f"{key}: has the same unit as {others[address]} ({address})")
            if profiles.setdefault(address, module.profile) != module.profile:
                raise ValueError(f"{key}.profile: another pack gives {address} another profile")
        relays = (
            (f"packs[{i}].inputs[{j}]", f"{one.relay} of {self.address_of(pack.relay_module)}")
            for i, pack in enumerate(self.packs)
            for j, one in enumerate(pack.inputs)
        )
        _refuse_repeats("relay", relays)
        return self

    def relay_modules(self) -> list[tuple[str, DeviceSettings]]:
        """Each pack's, with its key in the file. Packs may share one."""
        return [(f"packs[{i}].relay_module", p.relay_module) for i, p in enumerate(self.packs)]

    def devices(self) -> list[tuple[str, DeviceSettings]]:
        """Every case and the meter, with its key in the file."""
        return [*((f"cases[{i}]", c) for i, c in enumerate(self.cases)), ("meter", self.meter)]

    def line_of(self, device: DeviceSettings) -> str:
        return device.line or next(iter(self.lines))

    def address_of(self, device: DeviceSettings) -> str:
        return f"{self.line_of(device)}/{device.unit}"

    def store_spec(self, *, lockstep: bool = False) -> StoreSpec:
        return StoreSpec(
            cases=tuple(_case_spec(case, self.sensor_accuracy_k) for case in self.cases),
            rack_kw=self.rack_kw,
            tariff=self.tariff,
            solver_deadline_s=None if lockstep else self.solver_deadline_s,
            packs=tuple(pack.spec() for pack in self.packs),
            cycle_s=self.cycle_s,
        )


def _refuse_repeats(what: str, keyed_values: Iterable[tuple[str, str]]) -> None:
    first_key: dict[str, str] = {}
    for key, value in keyed_values:
        if first_key.setdefault(value, key) != key:
            raise ValueError(f"{key}: has the same {what} as {first_key[value]} ({value})")


def _case_spec(case: CaseSettings, sensor_accuracy_k: float) -> CaseSpec:
    writable = load_profile(case.profile).write
    assert writable is not None
    limits = case.limits.resolve(case.kind, sensor_accuracy_k)
    writes_per_day = min(limits.writes_per_day, writable.writes_per_day)
    return CaseSpec(
        name=case.name,
        kind=case.kind,
        limits=replace(limits, writes_per_day=writes_per_day),
        cooling_kw=case.cooling_kw,
        differential_k=case.differential_k or CaseSpec.differential_k,
        writable_c=(writable.min_c, writable.max_c),
        setpoint_step_k=case.setpoint_step_k or writable.step_k,
    )


def load_config(path: Path) -> GatewayConfig:
    """Read a config and its profiles. Paths in it count from the file's own folder."""
    config = _anchored(load_settings(path, GatewayConfig), path.absolute().parent)
    for key, device in config.devices():
        try:
            _check_profile(device, config.lines[config.line_of(device)])
        except InputError as error:
            raise InputError(f"{path}: {key}.profile: {error}") from None
    for index, pack in enumerate(config.packs):
        try:
            _check_relays(pack)
        except InputError as error:
            raise InputError(f"{path}: packs[{index}].relay_module.profile: {error}") from None
    for name, line in config.lines.items():
        try:
            web.tls_context(line)
        except InputError as error:
            raise InputError(f"{path}: lines.{name}.{error}") from None
    try:
        tls_context(config.broker)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    return config


_D = TypeVar("_D", bound=DeviceSettings)


def _anchored(config: GatewayConfig, folder: Path) -> GatewayConfig:
    def device(settings: _D) -> _D:
        if not is_path(settings.profile):
            return settings
        return settings.model_copy(update={"profile": str(folder / settings.profile)})

    broker_files = {key: folder / value for key, value in config.broker if isinstance(value, Path)}
    return config.model_copy(
        update={
            "state_dir": folder / config.state_dir.expanduser(),
            "broker": config.broker.model_copy(update=broker_files),
            "meter": device(config.meter),
            "cases": tuple(map(device, config.cases)),
            "packs": tuple(
                pack.model_copy(update={"relay_module": device(pack.relay_module)})
                for pack in config.packs
            ),
        }
    )


def _check_profile(device: DeviceSettings, line: LineSettings) -> None:
    profile = load_profile(device.profile)
    kind = "case" if isinstance(device, CaseSettings) else "meter"
    if profile.kind != kind:
        raise InputError(f"{profile.title} is a {profile.kind} profile, not a {kind} profile")
    if not isinstance(device, CaseSettings):
        return
    if line.manager and profile.registers["setpoint_c"].words > 1:
        raise InputError(f"{profile.title} has a setpoint of several words, unlike a manager")
    if device.product_probe and "product_c" not in profile.registers:
        raise InputError(f"{profile.title} has no product probe, but product_probe is true")
    if "differential_k" not in profile.registers and device.differential_k is None:
        raise InputError(
            f"{profile.title} does not report its differential; "
            "read it on the controller and give the case a differential_k"
        )
    if profile.write and (device.limits.writes_per_day or 0) > profile.write.writes_per_day:
        raise InputError(
            f"{profile.title} takes at most {profile.write.writes_per_day} writes a day, "
            f"but limits.writes_per_day is {device.limits.writes_per_day}"
        )


def _check_relays(pack: PackSettings) -> None:
    profile, highest = (
        load_relay_profile(pack.relay_module.profile),
        max(i.relay for i in pack.inputs),
    )
    if highest > profile.relays:
        raise InputError(
            f"{profile.title} has {profile.relays} relays, so none is number {highest}"
        )


def simulated_config(
    site: str,
    cases: Sequence[tuple[str, CaseKind]],
    *,
    port: int = SIMULATED_PORT,
    meter_unit: int = SIMULATED_METER_UNIT,
    **settings: Any,
) -> GatewayConfig:
    """A gateway in control of a simulated store, whose cases are units 1, 2 and so on."""
    return GatewayConfig.model_validate(
        {
            "version": 1,
            "site": site,
            "mode": "control",
            # So long that a busy machine is never taken for a dead controller.
            "lines": {"main": {"host": "127.0.0.1", "port": port, "timeout_s": 60}},
            "meter": {"unit": meter_unit, "profile": "eastron-sdm630"},
            "cases": [
                {"name": name, "kind": kind, "unit": unit, "profile": "danfoss-ak-cc55-compact"}
                for unit, (name, kind) in enumerate(cases, 1)
            ],
        }
        | settings
    )
