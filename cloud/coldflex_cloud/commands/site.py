"""`site`: the stores that the service knows."""

from pathlib import Path
from typing import Annotated

import typer

from coldflex_cloud.commands.options import ConfigOption
from coldflex_shared.errors import InputError
from coldflex_shared.program import new_app
from coldflex_shared.topics import check_site_id

app = new_app("Enrol stores.")


@app.command()
def add(
    site: Annotated[str, typer.Argument(metavar="ID")],
    member: Annotated[
        str | None, typer.Option(help="Who is paid for it, such as its chain. Default: itself.")
    ] = None,
    config: ConfigOption = Path("cloud.yaml"),
) -> None:
    """Enrol a store, or move it to another member from the next day that is settled."""
    from coldflex_cloud.config import CloudConfig
    from coldflex_cloud.installation import database_of
    from coldflex_cloud.storage.database import insert_new, upsert
    from coldflex_cloud.storage.schema import sites
    from coldflex_shared.config import load_settings

    try:
        check_site_id(site)
    except ValueError as error:
        raise InputError(str(error)) from None
    if member is not None and not (member.strip() and member.isprintable() and len(member) <= 100):
        raise InputError("--member: give a name of 1 to 100 printable characters")
    with database_of(load_settings(config, CloudConfig)).begin() as db:
        write = insert_new if member is None else upsert
        write(db, sites, [{"site": site, "member": (member or site).strip()}])
    print(f"Enrolled {site}.")


@app.callback()
def _commands() -> None:
    """Enrol stores."""
