"""`settle`: book days now, and write the members' statements."""

import json
from pathlib import Path
from typing import Annotated

import typer

from coldflex_cloud.commands.options import ConfigOption, JsonOption, PeriodEnd, parse_period
from coldflex_shared.clock import open_clock
from coldflex_shared.errors import InputError
from coldflex_shared.timegrid import DAY, day_start, days_between, local_day


def settle(
    config: ConfigOption = Path("cloud.yaml"),
    first: Annotated[
        str | None, typer.Option("--from", "--day", metavar="DAY", help="Default: yesterday.")
    ] = None,
    last: PeriodEnd = None,
    out: Annotated[Path | None, typer.Option(help="Write each member's statement here.")] = None,
    clock: Annotated[
        Path | None, typer.Option(help="The clock file, if the service runs with one.")
    ] = None,
    as_json: JsonOption = False,
) -> None:
    """Settle days, or correct them. Running it again changes nothing."""
    from coldflex_cloud.config import load_config
    from coldflex_cloud.installation import database_of, prices_of
    from coldflex_cloud.service.context import open_context
    from coldflex_cloud.service.jobs.settlement import meter_and_settle
    from coldflex_cloud.settlement.cents import euros
    from coldflex_cloud.settlement.statement import write_statements
    from coldflex_cloud.storage.jobs import is_traded
    from coldflex_cloud.storage.statements import read_statements

    settings, now = load_config(config), open_clock(clock).now()
    first = first or str(local_day(now) - DAY)
    first_day, last_day = parse_period(first, last or first)
    hint = "" if clock else "; if the service runs with --clock, give that here too"
    if last_day >= local_day(now):
        raise InputError(f"{last_day} is not over yet{hint}")
    context = open_context(settings, prices_of(settings), now)
    new_entries = {}
    with database_of(settings).connect() as db:
        for day in days_between(first_day, last_day):
            if is_traded(db, day_start(day)):
                new_entries[str(day)] = meter_and_settle(context, db, day, now).new_entries
                db.commit()
        statements = read_statements(db, first_day, last_day)
    if not statements:
        raise InputError(f"the service traded for no store from {first_day} to {last_day}{hint}")
    if out is not None:
        write_statements(statements, out)
    payouts = {one.member: sum(day.payout_cents for day in one.days) for one in statements}
    if as_json:
        amounts = {member: cents / 100 for member, cents in payouts.items()}
        result = {"new_entries": new_entries, "payouts_eur": amounts, "notes": statements[0].notes}
        print(json.dumps(result, indent=2))
        return
    for day_name, count in new_entries.items():
        print(f"{day_name}: {f'{count} new ledger entries' if count else 'unchanged'}")
    for member, cents in payouts.items():
        print(f"{euros(cents):>12} EUR  {member}")
    print(*statements[0].notes, sep="\n")
