"""The folders of each counterparty. On paper they all lie in the data folder."""

from pathlib import Path

from coldflex_cloud.config import CloudConfig
from coldflex_cloud.markets.folders import Mailbox
from coldflex_cloud.service.outbox import counterparty


def open_mailboxes(config: CloudConfig) -> dict[str, Mailbox]:
    trading = config.trading
    home = config.data_dir / ("live" if trading.live else "paper")

    def chosen(folder: Path | None, default: Path) -> Path:
        return folder if trading.live and folder is not None else default

    inbox = chosen(trading.tso_inbox, home / "inbox")
    outbox = chosen(trading.tso_outbox, home / "outbox")
    trades = chosen(trading.exchange_inbox, home / "confirmations")
    orders = chosen(trading.exchange_outbox, home / "exchange")
    folders = {
        "tso": (inbox, outbox),
        "capacity": (
            chosen(trading.capacity_inbox, inbox),
            chosen(trading.capacity_outbox, outbox),
        ),
        "exchange": (trades, orders),
        "schedules": (trades, chosen(trading.schedule_outbox, orders)),
    }
    return {
        counterparty(name, trading.live): Mailbox(*pair, home / "archive")
        for name, pair in folders.items()
    }


def paper_tso_archive(config: CloudConfig) -> Path:
    return config.data_dir / "paper" / "tso-archive"
