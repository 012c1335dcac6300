"""Mosquitto's config and access list, as text.

The broker replaces each client's id with the name in its certificate, so that no store can throw
another off. Instances of the cloud are named `cloud@NAME`, which no site id can be.

Mosquitto lets any client join a shared subscription, and discards what that client may not read. So
that no store can swallow the others' telemetry, the group's name is a secret in the database.
"""

from collections.abc import Iterable
from pathlib import Path

from coldflex_cloud.config import SecuritySettings
from coldflex_cloud.service.credentials.authority import (
    CA_FILE,
    CERT_FILE,
    CLOUD_PREFIX,
    CRL_FILE,
    KEY_FILE,
)
from coldflex_shared.messages import MAX_MESSAGE_BYTES
from coldflex_shared.topics import TOPICS

ACL_FILE, CONFIG_FILE = "acl", "mosquitto.conf"
_NOTICE = "# Written by coldflex-cloud (format 1), and again at each change: do not edit.\n"
_PACKET_HEAD_BYTES = 256


def access_list(holders: Iterable[str]) -> str:
    """Each topic has one writer and one reader. What is not listed is refused."""
    lines = []
    for name in holders:
        role, site = ("cloud", "+") if name.startswith(CLOUD_PREFIX) else ("gateway", name)
        lines.append(f"\nuser {name}")
        lines += [
            f"topic {'write' if topic.sender == role else 'read'} {topic.path(site)}"
            for topic in TOPICS
        ]
    return _NOTICE + "\n".join(lines) + "\n"


def broker_config(
    security: SecuritySettings, folder: Path, owner: str | None, open_port: int | None
) -> str:
    """`owner` can read the files in `folder`. `open_port` takes anyone, on loopback."""
    text = _NOTICE
    if open_port is not None:
        text += "per_listener_settings true\n"
    if owner is not None:
        text += f"user {owner}\n"
    text += f"""\
# Gateways and the cloud send again whatever matters, so the broker need keep nothing.
persistence false
set_tcp_nodelay true
max_packet_size {MAX_MESSAGE_BYTES + _PACKET_HEAD_BYTES}
# The cloud gets every store's retained status and plan at once, and each minute's telemetry.
max_queued_messages 100000
max_queued_bytes {256 * 1024 * 1024}

listener {security.tls_port} {security.listen}
cafile {folder / CA_FILE}
certfile {folder / CERT_FILE}
keyfile {folder / KEY_FILE}
crlfile {folder / CRL_FILE}
tls_version tlsv1.2
require_certificate true
allow_anonymous false
use_identity_as_username true
# Otherwise a store could throw another off the broker by claiming its client id.
use_username_as_clientid true
acl_file {folder / ACL_FILE}
"""
    if open_port is not None:
        text += f"""
# security.required is off: any program on this machine may act as any store, or as the cloud.
listener {open_port} 127.0.0.1
allow_anonymous true
"""
    return text
