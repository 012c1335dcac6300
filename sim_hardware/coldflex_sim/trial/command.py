"""`coldflex-sim trial`."""

import sys
from pathlib import Path
from typing import Annotated

import typer

from coldflex_cloud.commands.options import (
    FromOption,
    JsonOption,
    OptionalPricesOption,
    ToOption,
    parse_period,
)
from coldflex_cloud.prices.zones import parse_zone
from coldflex_shared.errors import InputError
from coldflex_sim.plant.design import MAX_CASES, PlantKind

_SHORTEST_LEAD_IN_DAYS = 2


def trial(
    first: FromOption,
    last: ToOption,
    out: Annotated[Path, typer.Option(help="For summary.json, quarters.csv and report.html.")],
    prices: OptionalPricesOption = None,
    zone: Annotated[
        str | None,
        typer.Option(parser=parse_zone, metavar="DK1|DK2", help="Default: the config's, or DK2."),
    ] = None,
    stores: Annotated[int, typer.Option(min=1, max=10_000, help="How many stores.")] = 16,
    cases: Annotated[
        int | None, typer.Option(min=1, max=MAX_CASES, help="Per store. Default: 5 to 7.")
    ] = None,
    seed: Annotated[int, typer.Option(min=0, max=10**9, help="Of the first store.")] = 1,
    plant: Annotated[
        PlantKind, typer.Option(help="harsh adds sensor errors, open cabinets and more.")
    ] = "standard",
    probes: Annotated[bool, typer.Option(help="Read the harsh plant's product probes.")] = True,
    tolerance: Annotated[
        bool, typer.Option(help="Without it, freezers get legal_max_c: -18 in their limits.")
    ] = True,
    pack_shedding: Annotated[
        bool,
        typer.Option("--pack-shedding", help="Wire every gateway to its packs' load-shed inputs."),
    ] = False,
    lot_kw: Annotated[
        float | None, typer.Option(help="The step of a bid. Default: the config's, or 1.")
    ] = None,
    lead_in_days: Annotated[
        int, typer.Option(max=365, help="Days of learning and trading before --from; at least 2.")
    ] = 6,
    compare: Annotated[str, typer.Option(help="Any of own,alone,optimum; or none.")] = "own,alone",
    config: Annotated[
        Path | None, typer.Option(help="The service's YAML file, for its way of trading.")
    ] = None,
    workers: Annotated[
        int | None, typer.Option(min=1, max=256, help="Local processes. Default: the cores.")
    ] = None,
    scheduler: Annotated[
        str | None, typer.Option(metavar="ADDRESS", help="A Dask scheduler to run on instead.")
    ] = None,
    as_json: JsonOption = False,
) -> None:
    """Measure what the running system earns, and does to the food. Run it again to resume.

    Without --prices, on synthetic ones.
    """
    from coldflex_sim.trial.runs import parse_comparisons
    from coldflex_sim.trial.setup import Period, Stores, Trial, cloud_config, trial_prices
    from coldflex_sim.trial.show import show_trial

    if lead_in_days < _SHORTEST_LEAD_IN_DAYS:
        raise InputError(
            f"--lead-in-days: at least {_SHORTEST_LEAD_IN_DAYS} are needed, because the first "
            "day's energy is bought before noon on the day before"
        )
    period, comparisons = (
        Period(*parse_period(first, last), lead_in_days),
        parse_comparisons(compare),
    )
    if plant == "harsh" and "optimum" in comparisons:
        raise InputError("--compare: the optimum is known only for --plant standard")
    settings = cloud_config(config, zone, lot_kw)
    history, warnings = trial_prices(prices or (), settings.zone, period, seed)
    for warning in warnings:
        print(f"warning: {warning}", file=sys.stderr)
    fleet = Stores(stores, seed, cases, plant, probes, tolerance, pack_shedding)
    chosen = Trial(period, fleet, history, settings)
    show_trial(chosen, comparisons, out, workers=workers, scheduler=scheduler, as_json=as_json)
