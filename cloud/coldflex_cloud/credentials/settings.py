"""The `security` section of the cloud's config."""

import re
from ipaddress import IPv4Address
from pathlib import Path

from pydantic import Field, IPvAnyAddress, field_validator

from coldflex_shared.config import Settings

_HOST = re.compile(r"([a-z0-9-]{1,63}\.)*[a-z0-9-]{1,63}|([0-9a-f]{0,4}:){2,7}[0-9a-f]{1,4}", re.I)


class SecuritySettings(Settings):
    required: bool = False
    """On, the cloud connects with its certificate and hears only the stores that were added."""
    folder: Path = Path("credentials")
    public_host: str = "127.0.0.1"
    """The name by which gateways reach the broker."""
    tls_port: int = Field(default=8883, ge=1, le=65535)
    listen: IPvAnyAddress = IPv4Address("127.0.0.1")

    @field_validator("public_host")
    @classmethod
    def _is_a_host(cls, host: str) -> str:
        if not _HOST.fullmatch(host):
            raise ValueError("must be a host name or an IP address, with no scheme or port")
        return host
