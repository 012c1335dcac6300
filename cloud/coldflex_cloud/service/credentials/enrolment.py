"""Adding and revoking stores and cloud instances, with the broker's files kept in step."""

import os
import pwd
from collections.abc import Sequence
from contextlib import suppress
from datetime import datetime
from importlib.resources import files
from pathlib import Path
from string import Template

import sqlalchemy as sa
import yaml

from coldflex_cloud.config import CloudConfig
from coldflex_cloud.service.credentials.authority import (
    CA_FILE,
    CERT_FILE,
    CLOUD_PREFIX,
    KEY_FILE,
    Authority,
    open_authority,
    write_private,
)
from coldflex_cloud.service.credentials.mosquitto import (
    ACL_FILE,
    CONFIG_FILE,
    access_list,
    broker_config,
)
from coldflex_cloud.storage.sites import enrol_site, mark_revoked
from coldflex_shared.broker import BrokerSettings
from coldflex_shared.errors import InputError

GATEWAY_CONFIG = "gateway.yaml"


def site_folder(config: CloudConfig, site: str) -> Path:
    return config.security.folder / "sites" / site


def instance_folder(config: CloudConfig, instance: str) -> Path:
    return config.security.folder / "cloud" / instance


def broker_config_path(config: CloudConfig) -> Path:
    return config.security.folder / "broker" / CONFIG_FILE


def broker_of(config: CloudConfig, instance: str) -> BrokerSettings:
    """With the instance's own certificate, unless the config names other credentials."""
    broker, folder = config.broker, instance_folder(config, instance)
    if not config.security.required or broker.ca_file is not None:
        return broker
    if not (folder / CERT_FILE).exists():
        raise InputError(
            f"{folder / CERT_FILE}: no certificate for this instance; issue it with: "
            f"coldflex-cloud credentials --instance {instance}"
        )
    paths = {"ca_file": CA_FILE, "cert_file": CERT_FILE, "key_file": KEY_FILE}
    return broker.model_copy(update={key: folder / name for key, name in paths.items()})


def add_instances(
    config: CloudConfig, instances: Sequence[str], now: datetime, renew: bool = False
) -> None:
    with open_authority(config.security.folder, now) as authority:
        for instance in instances:
            folder = instance_folder(config, instance)
            if renew or not (folder / CERT_FILE).exists():
                authority.issue(CLOUD_PREFIX + instance, folder)
        _equip_broker(config, authority)


def add_sites(
    config: CloudConfig,
    engine: sa.Engine,
    names: Sequence[str],
    now: datetime,
    *,
    member: str | None = None,
    renew: bool = False,
    control: bool = False,
) -> list[str]:
    """Returns those that got new credentials. The others keep what they have."""
    with open_authority(config.security.folder, now) as authority:
        issued = [site for site in names if renew or authority.expiry_of(site) is None]
        for site in issued:
            authority.issue(site, site_folder(config, site))
            if not (path := site_folder(config, site) / GATEWAY_CONFIG).exists():
                write_private(path, _gateway_config(config, site, control).encode())
        _equip_broker(config, authority)
        expiries = {site: authority.expiry_of(site) for site in names}
        with engine.begin() as db:
            for site in sorted(names):
                enrol_site(db, site, member, expiries[site])
    return issued


def revoke_site(config: CloudConfig, engine: sa.Engine, site: str, now: datetime) -> None:
    """Its telemetry and its accounts are kept."""
    with open_authority(config.security.folder, now) as authority:
        with engine.begin() as db:
            if not mark_revoked(db, site, now) and authority.expiry_of(site) is None:
                raise InputError(f"there is no store {site!r}; see: coldflex-cloud site list")
        authority.revoke(site)
        _equip_broker(config, authority)
        # By name: a gateway that ran in this folder has its store's own setpoints there.
        for name in (KEY_FILE, CERT_FILE, CA_FILE, GATEWAY_CONFIG):
            (site_folder(config, site) / name).unlink(missing_ok=True)
        with suppress(OSError):
            site_folder(config, site).rmdir()


def _equip_broker(config: CloudConfig, authority: Authority) -> None:
    security, path = config.security, broker_config_path(config).absolute()
    hosts = {security.public_host, config.broker.host, "localhost", "127.0.0.1"}
    authority.equip_broker(sorted(hosts))
    write_private(path.with_name(ACL_FILE), access_list(authority.holders()).encode())
    is_open = not security.required and config.broker.port != security.tls_port
    text = broker_config(security, path.parent, _user(), config.broker.port if is_open else None)
    write_private(path, text.encode())


def _user() -> str | None:
    try:
        return pwd.getpwuid(os.geteuid()).pw_name
    except KeyError:  # as in a container that is given only a number
        return None


def _gateway_config(config: CloudConfig, site: str, control: bool) -> str:
    template = Template(files(__package__).joinpath("gateway_template.yaml").read_text("utf-8"))
    return template.substitute(
        site=site,
        mode="control" if control else "observe",
        sensor_accuracy_k=0 if control else 0.5,
        host=config.security.public_host,
        port=config.security.tls_port,
        tariff=yaml.safe_dump(config.tariff.model_dump(), default_flow_style=True).strip(),
    )
