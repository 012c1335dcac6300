"""`site` and `credentials`: the stores and the instances that may connect."""

import json
from datetime import UTC, datetime
from pathlib import Path
from typing import Annotated

import typer

from coldflex_cloud.commands.options import ConfigOption, JsonOption
from coldflex_shared.errors import InputError
from coldflex_shared.program import new_app
from coldflex_shared.topics import check_site_id

app = new_app("Enrol stores, name them, and revoke them.")

RenewOption = Annotated[
    bool, typer.Option("--renew", help="Issue a new certificate. The old one stays good.")
]
NameOption = Annotated[
    str | None, typer.Option(help="What the console calls the store. '' removes it.")
]
AddressOption = Annotated[
    str | None, typer.Option(help="Its street address, shown in the console. '' removes it.")
]
_LONGEST_LABEL = 200
_RELOAD = "Start the broker with 'mosquitto -c {}', or send a running one SIGHUP."
_RENEWED = (
    "Enrolled {} again. To a gateway that is installed, copy only cert.pem and key.pem from {}, "
    "and restart it. Keep its own gateway.yaml, which holds the store's cases and food limits."
)


@app.command()
def add(
    sites: Annotated[list[str], typer.Argument(metavar="ID...")],
    member: Annotated[
        str | None, typer.Option(help="Who is paid for it, such as its chain. Default: itself.")
    ] = None,
    name: NameOption = None,
    address: AddressOption = None,
    renew: RenewOption = False,
    control: Annotated[
        bool, typer.Option("--control", help="Skip observe-only mode: for the simulated rack.")
    ] = False,
    config: ConfigOption = Path("cloud.yaml"),
) -> None:
    """Issue a store's key, certificate and gateway config, or move it to another member."""
    from coldflex_cloud.config import load_config
    from coldflex_cloud.installation import database_of
    from coldflex_cloud.service.credentials.enrolment import (
        add_sites,
        broker_config_path,
        site_folder,
    )
    from coldflex_cloud.storage.sites import describe_site, read_sites

    sites = [_site_id(site) for site in dict.fromkeys(sites)]
    if member is not None and not (member.strip() and member.isprintable() and len(member) <= 100):
        raise InputError("--member: give a name of 1 to 100 printable characters")
    if (labels := _labels(name, address)) and len(sites) > 1:
        raise InputError("--name and --address describe one store, so give one ID")
    settings, now, member = load_config(config), datetime.now(UTC), member and member.strip()
    engine = database_of(settings)
    with engine.connect() as db:
        earlier = {r.site for r in read_sites(db) if r.certificate_expires_at or r.revoked_at}
    issued = add_sites(settings, engine, sites, now, member=member, renew=renew, control=control)
    if labels:
        with engine.begin() as db:
            describe_site(db, sites[0], labels)
    for site in sites:
        if site in issued and site in earlier:
            print(_RENEWED.format(site, site_folder(settings, site)))
        elif site in issued:
            print(f"Enrolled {site}. Copy {site_folder(settings, site)} to its gateway.")
            print("In that folder, run: coldflex-edge scan --write gateway.yaml (see its --help)")
        else:
            moved = f", now paid to {member}" if member else ""
            print(f"{site} is enrolled{moved}. It keeps its credentials; --renew issues new ones.")
    if issued:
        print(_RELOAD.format(broker_config_path(settings)))
    if issued and not settings.security.required:
        print("security.required is off in this config, so stores without credentials are heard.")


@app.command()
def edit(
    site: Annotated[str, typer.Argument(metavar="ID", help="The store.")],
    name: NameOption = None,
    address: AddressOption = None,
    config: ConfigOption = Path("cloud.yaml"),
) -> None:
    """Change a store's name or address. Its id and its credentials stay as they are."""
    from coldflex_cloud.config import load_config
    from coldflex_cloud.installation import database_of
    from coldflex_cloud.storage.sites import describe_site

    if not (labels := _labels(name, address)):
        raise InputError("give --name, --address or both")
    with database_of(load_config(config)).begin() as db:
        if not describe_site(db, _site_id(site), labels):
            raise InputError(f"there is no store {site!r}; see: coldflex-cloud site list")
    print(f"Changed the {' and '.join(labels)} of {site}.")


@app.command()
def revoke(
    site: Annotated[str, typer.Argument(metavar="ID")], config: ConfigOption = Path("cloud.yaml")
) -> None:
    """Withdraw a store's credentials, and stop listening to it. Its history is kept."""
    from coldflex_cloud.config import load_config
    from coldflex_cloud.installation import database_of
    from coldflex_cloud.service.credentials.enrolment import broker_config_path, revoke_site

    settings = load_config(config)
    revoke_site(settings, database_of(settings), _site_id(site), datetime.now(UTC))
    print(f"Revoked {site}. The cloud ignores it from now on.")
    print(_RELOAD.format(broker_config_path(settings)))


@app.command("list")
def list_sites(config: ConfigOption = Path("cloud.yaml"), as_json: JsonOption = False) -> None:
    """Every store, its member, its name and address, and when its certificate runs out."""
    from coldflex_cloud.config import load_config
    from coldflex_cloud.installation import database_of
    from coldflex_cloud.storage.sites import read_sites

    with database_of(load_config(config)).connect() as db:
        rows = read_sites(db)
    if as_json:
        keys = ("site", "member", "reported_at", "certificate_expires_at", "revoked_at")
        listed = [{key: getattr(row, key) for key in (*keys, "name", "address")} for row in rows]
        print(json.dumps({"version": 1, "sites": listed}, default=datetime.isoformat, indent=2))
        return
    for row in rows:
        state = f"revoked {row.revoked_at:%Y-%m-%d}" if row.revoked_at else "no certificate"
        if row.certificate_expires_at:
            state = f"certificate until {row.certificate_expires_at:%Y-%m-%d}"
        described = ", ".join(filter(None, (row.name, row.address)))
        print(f"{row.site:24} {row.member:24} {state:29} {described}".rstrip())


def credentials(
    instance: Annotated[
        list[str] | None,
        typer.Option(help="A copy of the service; may repeat. Default: main."),
    ] = None,
    renew: RenewOption = False,
    config: ConfigOption = Path("cloud.yaml"),
) -> None:
    """Issue the service's certificates, and write the broker's files as the config now stands."""
    from coldflex_cloud.config import load_config
    from coldflex_cloud.installation import check_instance
    from coldflex_cloud.service.credentials.enrolment import add_instances, broker_config_path

    settings, instances = load_config(config), list(map(check_instance, instance or ["main"]))
    add_instances(settings, instances, datetime.now(UTC), renew)
    print(f"Credentials are ready for {', '.join(instances)}.")
    print(_RELOAD.format(broker_config_path(settings)))


def _labels(name: str | None, address: str | None) -> dict[str, str | None]:
    """Those that were given, on one line. An empty one is None."""
    given = {"name": name, "address": address}
    labels = {key: " ".join(text.split()) for key, text in given.items() if text is not None}
    for key, text in labels.items():
        if not text.isprintable() or len(text) > _LONGEST_LABEL:
            raise InputError(f"--{key}: give at most {_LONGEST_LABEL} printable characters")
    return {key: text or None for key, text in labels.items()}


def _site_id(site: str) -> str:
    try:
        return check_site_id(site)
    except ValueError as error:
        raise InputError(str(error)) from None
