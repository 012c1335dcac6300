"""`schedule`: a day's planned load and mFRR, for the balance responsible party."""

from pathlib import Path
from typing import Annotated

import typer

from coldflex_cloud.commands.options import ConfigOption
from coldflex_shared.errors import InputError
from coldflex_shared.timegrid import day_start, parse_day


def schedule(
    day: Annotated[str, typer.Option("--day", metavar="DAY", help="YYYY-MM-DD.")],
    config: ConfigOption = Path("cloud.yaml"),
) -> None:
    """Print a day's planned load and its mFRR delivery as separate series, in CSV."""
    import numpy as np

    from coldflex_cloud.config import load_config
    from coldflex_cloud.installation import database_of
    from coldflex_cloud.markets.exchange_files import series_csv
    from coldflex_cloud.storage.schedules import read_schedule_kw

    wanted, settings = parse_day(day, "--day"), load_config(config)
    with database_of(settings).connect() as db:
        series_kw = read_schedule_kw(db, wanted)
    if np.isnan(series_kw["planned_load"]).all():
        raise InputError(f"--day: nothing has been planned for {wanted}")
    print(series_csv(series_kw, day_start(wanted), settings.zone).replace("\r\n", "\n"), end="")
