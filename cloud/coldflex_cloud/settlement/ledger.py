"""The append-only ledger. Every entry moves money between two accounts, in millionths of a euro.

Markets and members pay into and out of the pool, which ends every day at exactly zero.
"""

from collections.abc import Mapping
from datetime import datetime
from typing import NamedTuple

POOL = "pool"
AGGREGATOR = "aggregator"
MICRO_PER_EUR = 1_000_000
MICRO_PER_CENT = 10_000


class Line(NamedTuple):
    quarter: datetime | None
    component: str
    payer: str
    payee: str


def member_account(member: str) -> str:
    return f"member:{member}"


def balance(amounts: Mapping[Line, int], account: str) -> int:
    return sum(
        amount * ((line.payee == account) - (line.payer == account))
        for line, amount in amounts.items()
    )
