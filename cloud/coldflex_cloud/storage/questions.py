"""The questions put to the gateways, and their answers."""

from collections.abc import Mapping, Sequence
from datetime import date, datetime

import sqlalchemy as sa

from coldflex_cloud.models.answers import Answers
from coldflex_cloud.models.claims import is_possible_answer
from coldflex_cloud.storage.database import upsert
from coldflex_cloud.storage.schema import answers, questions
from coldflex_cloud.storage.schema import sites as enrolled
from coldflex_shared.messages import Answer, Question
from coldflex_shared.timegrid import DAY, local_day

# An answer is used until the day that it is about has ended.
_KEPT = 3 * DAY
# As text, the answers of 3,000 stores are some 90 MB.
_ANSWERS_AT_ONCE = 100
_OPEN = (
    sa.select(questions.c.id)
    .where(questions.c.expires_at > sa.bindparam("now"))
    .order_by(questions.c.expires_at)
    .limit(1)
)


def write_question(db: sa.Connection, question: Question) -> None:
    is_old = questions.c.expires_at < question.issued_at - _KEPT
    old = sa.select(questions.c.id).where(is_old)
    db.execute(sa.delete(answers).where(answers.c.question.in_(old)))
    db.execute(sa.delete(questions).where(is_old))
    row = {
        "id": question.id,
        "about": question.about,
        "day": local_day(question.start),
        "expires_at": question.expires_at,
        "message": question.model_dump_json(),
    }
    upsert(db, questions, [row])


def open_question_id(db: sa.Connection, now: datetime) -> str | None:
    asked: str | None = db.scalar(_OPEN, {"now": now})
    return asked


def question_id_of(db: sa.Connection, about: str, day: date) -> str | None:
    asked: str | None = db.scalar(sa.select(questions.c.id).filter_by(about=about, day=day))
    return asked


def read_question(db: sa.Connection, question_id: str) -> Question:
    query = sa.select(questions.c.message).filter_by(id=question_id)
    return Question.model_validate_json(db.execute(query).scalar_one())


def write_answers(db: sa.Connection, given: Mapping[str, Answer], now: datetime) -> None:
    """By site. Only the open question can be answered, so no store can fill the table."""
    asked = open_question_id(db, now) if given else None
    rows = [
        {"question": asked, "site": site, "message": answer.model_dump_json()}
        for site, answer in given.items()
        if answer.question_id == asked
    ]
    upsert(db, answers, rows)


def answered_sites(db: sa.Connection, question_id: str) -> set[str]:
    return set(db.scalars(sa.select(answers.c.site).filter_by(question=question_id)))


def read_answers(
    db: sa.Connection, about: str, day: date, sites: Sequence[str], counted: Sequence[bool]
) -> Answers | None:
    """Of the `counted` sites. None if nothing was asked, or none of them has a possible answer."""
    if (asked := question_id_of(db, about, day)) is None:
        return None
    names = {site for site, counts in zip(sites, counted, strict=True) if counts}
    query = sa.select(answers.c.site, answers.c.message, enrolled.c.peak_kw).where(
        answers.c.question == asked, answers.c.site == enrolled.c.site
    )
    given = (
        (site, answer)
        for site, text, peak_kw in db.execute(query.execution_options(yield_per=_ANSWERS_AT_ONCE))
        if site in names and is_possible_answer(answer := Answer.model_validate_json(text), peak_kw)
    )
    result = Answers.of(read_question(db, asked), sites, given)
    return result if result.answered.any() else None
