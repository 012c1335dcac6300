"""Fixtures for hardware-in-the-loop tests: `hil`, `rack`, `broker`, `gateway` and `cloud`.

pytest loads this file wherever Coldflex is installed, so it imports the rest only on first use.
"""

from __future__ import annotations

from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING, Any

import pytest

if TYPE_CHECKING:
    from coldflex_sim.hil import Broker, Cloud, Gateway, MqttServer, Rack, Rig


def pytest_configure(config: pytest.Config) -> None:
    config.addinivalue_line("markers", "hil(**options): the fields of coldflex_sim.hil.Options")


@pytest.fixture
def hil_options() -> dict[str, Any]:
    """Override this to set options for many tests. A test's own `hil` mark goes before it."""
    return {}


@pytest.fixture
def hil_mqtt_server() -> MqttServer | None:
    """Override this to test against a running broker of your own, not the embedded one."""
    return None


@pytest.fixture
def hil(
    request: pytest.FixtureRequest,
    tmp_path: Path,
    hil_options: dict[str, Any],
    hil_mqtt_server: MqttServer | None,
) -> Iterator[Rig]:
    """A rack, a broker, a gateway and a cloud on one clock, which only `hil.run` moves."""
    from coldflex_sim.hil import Options, open_rig

    options = dict(hil_options)
    for mark in reversed(list(request.node.iter_markers("hil"))):
        if mark.args:
            raise TypeError("pytest.mark.hil takes keywords only, such as cases=4")
        options |= mark.kwargs
    with open_rig(tmp_path / "hil", Options(**options), hil_mqtt_server) as rig:
        yield rig


@pytest.fixture
def rack(hil: Rig) -> Rack:
    """The simulated store behind its Modbus TCP server: its true state and its faults."""
    return hil.rack


@pytest.fixture
def broker(hil: Rig) -> Broker:
    """The MQTT broker between the gateway and the cloud, and its faults."""
    return hil.broker


@pytest.fixture
def gateway(hil: Rig) -> Gateway:
    """The real gateway, in control of the rack, and its faults."""
    return hil.gateway


@pytest.fixture
def cloud(hil: Rig) -> Cloud:
    """The real cloud service, what it has heard, and commands to send in its name."""
    return hil.cloud
