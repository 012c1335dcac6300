"""What the gateways' messages change about their stores."""

import logging
from collections.abc import Sequence
from datetime import datetime, timedelta

import sqlalchemy as sa

from coldflex_cloud.models.fleet import CLOCK_TOLERANCE
from coldflex_cloud.storage.database import insert_new, upsert
from coldflex_cloud.storage.questions import write_answers
from coldflex_cloud.storage.schema import late_telemetry, plans, sites
from coldflex_shared.link import Received
from coldflex_shared.messages import Answer, CommandAck, Plan, Status, Telemetry
from coldflex_shared.timegrid import floor_to, local_day

log = logging.getLogger(__name__)
_FORESIGHT_LASTS = timedelta(minutes=2)
_AT = sa.bindparam("at", type_=sites.c.reported_at.type)
# Left in the future by a clock that has since gone back.
_IS_AHEAD = sites.c.reported_at > sa.bindparam("latest")
_NOTE_LATEST = (
    sa.update(sites)
    .where(sites.c.site == sa.bindparam("which"))
    .where(sites.c.reported_at.is_(None) | (sites.c.reported_at <= _AT) | _IS_AHEAD)
    .values(reported_at=_AT, mode=sa.bindparam("now_mode"), expected_kw=sa.bindparam("now_kw"))
)
_LOCK_SITES = (
    sa.select(sites.c.site, sites.c.revoked_at)
    .where(sites.c.site.in_(sa.bindparam("names")))
    .order_by(sites.c.site)
    .with_for_update()
)


def note_late(db: sa.Connection, late: Sequence[tuple[str, Telemetry]]) -> None:
    days = {(site, local_day(sample.time)) for site, sample in late if sample.clock_trusted}
    if days:
        db.execute(sa.insert(late_telemetry), [{"site": site, "day": day} for site, day in days])


def note_latest(db: sa.Connection, samples: Sequence[tuple[str, Telemetry]], now: datetime) -> None:
    """A backlog or a sample from the future says nothing about the store at present."""
    horizon = now + CLOCK_TOLERANCE
    latest = {
        site: {"which": site, "at": sample.time, "latest": horizon}
        | {"now_mode": sample.mode, "now_kw": sample.expected_kw}
        for site, sample in sorted(samples, key=lambda pair: (pair[0], pair[1].time))
        if sample.time <= horizon
    }
    if latest:
        db.execute(_NOTE_LATEST, list(latest.values()))


def read_expected_kw(db: sa.Connection, now: datetime) -> dict[str, float]:
    """By site, the power just foreseen for the rest of the present quarter."""
    since = max(floor_to(now), now - _FORESIGHT_LASTS)
    query = sa.select(sites.c.site, sites.c.expected_kw).where(
        sites.c.reported_at.between(since, now), sites.c.expected_kw.is_not(None)
    )
    return {row.site: row.expected_kw for row in db.execute(query)}


def note_news(db: sa.Connection, arrivals: Sequence[Received], now: datetime) -> None:
    online: dict[str | None, bool] = {}
    refusing, new_plans, new_answers = set(), {}, {}
    for arrival in arrivals:
        match arrival.message:
            case Status() as status:
                online[arrival.site] = status.online
            case CommandAck(accepted=False, command_id=command_id, reason=reason):
                log.warning("%s refused command %r: %r", arrival.site, command_id, reason)
                if command_id.startswith("dispatch"):
                    refusing.add(arrival.site)
            case Plan(made_at=made_at) as plan if made_at <= now + CLOCK_TOLERANCE:
                new_plans[arrival.site] = plan
            case Answer() as answer:
                new_answers[str(arrival.site)] = answer
    for state in set(online.values()):
        names = [site for site, is_online in online.items() if is_online == state]
        db.execute(sa.update(sites).where(sites.c.site.in_(names)).values(online=state))
    if refusing:
        db.execute(sa.update(sites).where(sites.c.site.in_(refusing)).values(refused_at=now))
    rows = [
        {"site": site, "made_at": plan.made_at, "message": plan.model_dump_json()}
        for site, plan in new_plans.items()
    ]
    upsert(db, plans, rows, newer="made_at", latest=now + CLOCK_TOLERANCE)
    write_answers(db, new_answers, now)


def lock_sites(db: sa.Connection, names: set[str], *, enrol: bool) -> set[str]:
    """Those that we listen to. Locking them first, in order, keeps workers from deadlock."""
    if db.dialect.name == "postgresql":
        # A worker that freezes must not keep these stores from the others.
        db.exec_driver_sql("SET LOCAL idle_in_transaction_session_timeout = '60s'")
    known = db.execute(_LOCK_SITES, {"names": list(names)}).all()
    heard = {row.site for row in known if row.revoked_at is None}
    if enrol:
        new = sorted(names - {row.site for row in known})
        insert_new(db, sites, [{"site": name, "member": name} for name in new])
        heard.update(new)
    return heard
