"""The ways to a store's devices, as a config gives them, and what can go wrong on any of them."""

import re
from pathlib import Path
from typing import Literal, Self
from urllib.parse import urlsplit

from pydantic import Field, SecretStr, field_validator, model_validator

from coldflex_shared.config import Settings

_MODBUS_TIMEOUT_S = 0.5
_MANAGER_TIMEOUT_S = 20.0


class LineSettings(Settings):
    """Give `host` for Modbus over TCP, `serial_port` for RTU, or `manager` for a Danfoss AK-SM."""

    host: str | None = Field(default=None, min_length=1, description="For Modbus over TCP.")
    port: int = Field(default=502, ge=1, le=65535, description="The host's port.")
    framing: Literal["tcp", "rtu"] | None = Field(
        default=None, description="`tcp` if left out. A transparent serial server needs `rtu`."
    )
    serial_port: str | None = Field(
        default=None,
        pattern=r"^/",
        description="For Modbus RTU on RS-485. The gateway must be the line's only master.",
    )
    baud: Literal[1200, 2400, 4800, 9600, 19200, 38400, 57600, 115200] = Field(
        default=9600, description="Of the serial port."
    )
    parity: Literal["even", "odd", "none"] = Field(
        default="even", description="Of the serial port."
    )
    stop_bits: Literal[1, 2] = Field(default=1, description="Of the serial port.")
    pause_s: float = Field(
        default=0.0,
        ge=0,
        le=5,
        description="The least time from a reply to the next request. Up to 0.2 is learnt.",
    )
    manager: str | None = Field(
        default=None,
        description="A Danfoss AK-SM's web address. With no path, `/html/xml.cgi` is added.",
    )
    user: str | None = Field(default=None, min_length=1, description="A login on the manager.")
    password: SecretStr | None = Field(default=None, description="That login's password.")
    fingerprint: str | None = Field(
        default=None, description="The SHA-256 of the manager's certificate."
    )
    ca_file: Path | None = Field(
        default=None,
        description="In place of `fingerprint`, your own authority that issued the certificate.",
    )
    values_per_request: int = Field(
        default=100, ge=1, le=1000, description="How many values the manager is asked for at once."
    )
    timeout_s: float | None = Field(
        default=None,
        gt=0,
        le=60,
        description="How long to wait for a reply: 0.5 on Modbus, 20 for a manager.",
    )

    @field_validator("manager")
    @classmethod
    def _is_a_web_address(cls, url: str | None) -> str | None:
        if url is None:
            return None
        try:
            parts = urlsplit(url := url.strip())
            usable = parts.scheme in ("http", "https") and parts.hostname and parts.port != 0
        except ValueError:
            usable = False
        if not usable or not re.fullmatch(r"[!-~]+", url):
            raise ValueError("must be an address such as https://192.168.1.50")
        if "@" in url or parts.query:
            raise ValueError("must not hold a login, which would be logged: give user and password")
        return url.removesuffix("/")

    @field_validator("fingerprint")
    @classmethod
    def _is_sha256(cls, text: str | None) -> str | None:
        if text is None:
            return None
        digits = re.sub(r"^sha-?256( fingerprint)?|[\s:=]", "", text.strip().lower())
        if not re.fullmatch(r"[0-9a-f]{64}", digits):
            raise ValueError("must be the certificate's SHA-256: 64 hexadecimal digits")
        return digits

    @model_validator(mode="after")
    def _is_of_one_kind(self) -> Self:
        if [self.host, self.serial_port, self.manager].count(None) != 2:
            raise ValueError(
                "give either host (Modbus TCP), serial_port (Modbus RTU) or manager (Danfoss AK-SM)"
            )
        if self.framing and not self.host:
            raise ValueError("framing: belongs only to a line with a host")
        for key in ("user", "password", "fingerprint", "ca_file"):
            if getattr(self, key) is not None and not self.manager:
                raise ValueError(f"{key}: belongs only to a line with a manager")
        return self

    @model_validator(mode="after")
    def _knows_its_manager(self) -> Self:
        if self.manager is None:
            return self
        if self.user is None or self.password is None:
            raise ValueError("a manager needs a user and a password")
        if [self.fingerprint, self.ca_file].count(None) != (1 if self.is_encrypted else 2):
            raise ValueError(
                "a manager on https needs either fingerprint or ca_file, and one on http neither"
            )
        return self

    @property
    def address(self) -> str:
        return self.manager or self.serial_port or f"{self.host}:{self.port}"

    @property
    def is_encrypted(self) -> bool:
        return urlsplit(self.manager or "").scheme == "https"

    @property
    def is_rtu(self) -> bool:
        return self.serial_port is not None or self.framing == "rtu"

    @property
    def patience_s(self) -> float:
        return self.timeout_s or (_MANAGER_TIMEOUT_S if self.manager else _MODBUS_TIMEOUT_S)


class DeviceSettings(Settings):
    unit: int = Field(
        ge=1, le=255, description="The Modbus address, or the node number on a system manager."
    )
    profile: str = Field(
        description="A shipped profile's name, or the path of your own `.yaml` file."
    )
    line: str | None = Field(
        default=None, description="The device's line. Needed if there are several."
    )


class LineError(Exception):
    """A request got no usable answer."""


class UnreachableError(LineError):
    """The line itself is down, so no unit on it can be asked."""


class SilenceError(LineError):
    """Nothing came from the unit."""


class RefusedError(LineError):
    """The unit is there, but says that the request does not fit its map or its limits."""

    def __init__(self, cause: str, code: int = 0) -> None:
        super().__init__(cause)
        self.code = code


class BusyError(LineError):
    """The unit says that it is busy. Some say so of every request that they dislike."""
