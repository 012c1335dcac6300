"""Half an hour before each daily bid: put its question to the gateways."""

from collections.abc import Callable
from datetime import date, datetime

import sqlalchemy as sa

from coldflex_cloud.decisions.policy import Policy
from coldflex_cloud.prices.history import PriceHistory
from coldflex_cloud.service.context import Context
from coldflex_cloud.storage.questions import write_question
from coldflex_shared.messages import Question
from coldflex_shared.timegrid import local_day

Ask = Callable[[date, datetime, PriceHistory, Policy], Question | None]


def ask_gateways(
    ask: Ask, context: Context, db: sa.Connection, start: datetime, now: datetime
) -> None:
    """The broadcaster sends it. A question asked after its gate would only waste their time."""
    if context.policy.bidding.ask_gateways:
        question = ask(local_day(start), now, context.known_prices(now), context.policy)
        if question is not None and now < question.expires_at:
            write_question(db, question)
