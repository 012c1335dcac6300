"""Here the rig runs on Mosquitto, and its cloud sends only what a test tells it to."""

import pytest

from tests.edge.bench import CYCLE_S


@pytest.fixture
def hil_mqtt_server(mosquitto):
    return mosquitto


@pytest.fixture
def hil_options():
    # So patient that a busy machine is never taken for a dead controller or broker.
    patience = {"modbus_timeout_s": 60, "mqtt_timeout_s": 60}
    return {"trading": False, "gateway": {"cycle_s": CYCLE_S}, **patience}
