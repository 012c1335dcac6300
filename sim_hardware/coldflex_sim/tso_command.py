"""`coldflex-sim tso`: the other end of a service's live folders."""

import time
from pathlib import Path
from typing import Annotated

import typer

from coldflex_shared.clock import open_clock
from coldflex_shared.config import load_settings
from coldflex_shared.errors import InputError


def tso(
    config: Annotated[Path, typer.Option(help="The cloud's config, for its folders and prices.")],
    clock: Annotated[Path | None, typer.Option(help="The clock that 'rack' saved.")] = None,
) -> None:
    """Play the TSO for a service that has live trading turned on."""
    from coldflex_cloud.config import CloudConfig
    from coldflex_cloud.installation import prices_of
    from coldflex_cloud.markets.folders import Mailbox
    from coldflex_cloud.markets.simulated_tso import SimulatedTso

    settings, timer = load_settings(config, CloudConfig), open_clock(clock)
    inbox, outbox = settings.trading.tso_outbox, settings.trading.tso_inbox
    if inbox is None or outbox is None:
        raise InputError(f"{config}: set trading.tso_inbox and trading.tso_outbox")
    prices = prices_of(settings)
    prices.refresh(timer.now())
    mailbox = Mailbox(inbox, outbox, settings.data_dir / "simulated-tso")
    markets = [SimulatedTso(mailbox, prices.history, settings.market)]
    if (bids := settings.trading.capacity_outbox) is not None and bids != inbox:
        results = settings.trading.capacity_inbox or outbox
        mailbox = Mailbox(bids, results, settings.data_dir / "simulated-capacity-market")
        markets.append(SimulatedTso(mailbox, prices.history, settings.market))
    print(f"Simulated TSO reading {inbox}. {prices.history().label}", flush=True)
    while True:
        prices.refresh(timer.now())
        for market in markets:
            market.step(timer.now())
        time.sleep(0.1)
