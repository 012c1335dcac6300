"""Half an hour before each daily bid: put its question to the gateways."""

from collections.abc import Callable
from datetime import date, datetime

import sqlalchemy as sa

from coldflex_cloud.decisions.policy import Policy
from coldflex_cloud.models.fleet import Fleet
from coldflex_cloud.prices.history import PriceHistory
from coldflex_cloud.service.context import Context
from coldflex_cloud.storage.alerts import raise_alert
from coldflex_cloud.storage.questions import question_id_of, write_question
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


def answering_sites(fleet: Fleet) -> set[str]:
    """A gateway that prices its activations, or sheds at its packs, also answers questions."""
    plans = zip(fleet.sites, fleet.plans, strict=True)
    return {site for site, plan in plans if plan and (plan.activation_cost or plan.pack_steps_kw)}


def alert_if_unanswered(db: sa.Connection, about: str, day: date, fleet: Fleet) -> None:
    if question_id_of(db, about, day) and answering_sites(fleet):
        message = (
            f"no gateway answered the question about {day}, so the fleet is bid by a model that "
            "earns less: after an upgrade, run 'coldflex-cloud credentials' and reload the broker"
        )
        raise_alert(db, fleet.now, "unanswered", str(day), message)
