"""What the gateway's and the cloud's HTTP listeners have in common."""

import ipaddress
import socket
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass

from prometheus_client import generate_latest
from prometheus_client.core import CounterMetricFamily, GaugeMetricFamily, Metric

from coldflex_shared.errors import InputError

METRICS_TYPE = "text/plain; version=0.0.4; charset=utf-8"


@dataclass(frozen=True)
class Reading:
    """A gauge, or a counter if its name ends in `_total`. What is unknown is left out."""

    name: str
    meaning: str
    value: float | Mapping[str, float | None] | None
    label: str = ""
    """The label that the keys of a mapping are values of."""


def metrics_text(prefix: str, readings: Iterable[Reading]) -> bytes:
    """Prometheus's text format."""

    class Readings:
        def collect(self) -> Iterator[Metric]:
            return (_family(prefix, reading) for reading in readings)

    return generate_latest(Readings())


def _family(prefix: str, reading: Reading) -> Metric:
    kind = CounterMetricFamily if reading.name.endswith("_total") else GaugeMetricFamily
    labels = [reading.label] if reading.label else []
    family = kind(f"{prefix}_{reading.name}", reading.meaning, labels=labels)
    values = reading.value if isinstance(reading.value, Mapping) else {"": reading.value}
    for key, value in values.items():
        if value is not None:
            family.add_metric([key] if labels else [], float(value))
    return family


def is_loopback(host: str) -> bool:
    try:
        return host == "localhost" or ipaddress.ip_address(host).is_loopback
    except ValueError:
        return False


def listen(host: str, port: int, setting: str) -> socket.socket:
    family = socket.AF_INET6 if ":" in host else socket.AF_INET
    try:
        return socket.create_server((host, port), family=family)
    except (OSError, TypeError) as error:
        cause = str(getattr(error, "strerror", None) or error).split(" (while")[0]
        raise InputError(f"{setting}: cannot listen on {host} port {port}: {cause}") from None
