"""`backup` and `restore`."""

from pathlib import Path
from typing import Annotated

import typer

from coldflex_cloud.commands.options import ConfigOption

FileArgument = Annotated[Path, typer.Argument(metavar="FILE")]


def backup(file: FileArgument, config: ConfigOption = Path("cloud.yaml")) -> None:
    """Copy the database, as it is at one moment, to a new file. The service may be running."""
    from coldflex_cloud.config import load_config
    from coldflex_cloud.storage.backup import back_up

    settings = load_config(config)
    back_up(settings.database_url, file)
    print(f"Wrote {file}. It does not hold {settings.security.folder}: keep a copy of that too.")


def restore(file: FileArgument, config: ConfigOption = Path("cloud.yaml")) -> None:
    """Fill an empty database from a backup. One that holds anything is refused."""
    from coldflex_cloud.config import load_config
    from coldflex_cloud.installation import database_of
    from coldflex_cloud.storage.backup import restore_from

    settings = load_config(config)
    restore_from(file, settings.database_url)
    database_of(settings).dispose()
    print(f"Restored {file}.")
