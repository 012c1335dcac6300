"""Two gateways that report under one site id."""

from collections import defaultdict
from datetime import datetime, timedelta
from itertools import combinations

import sqlalchemy as sa

from coldflex_cloud.storage.schema import sites, telemetry
from coldflex_shared.messages import CHECK_STREAM

# A gateway and its replacement may each have a clock that is two minutes off.
_LONGEST_HANDOVER = timedelta(minutes=4)
Span = tuple[datetime, datetime]


def find_twins(
    db: sa.Connection, start: datetime, end: datetime, site: str | None = None
) -> dict[str, list[Span]]:
    """When a site's samples were taken in two streams at once.

    A gateway begins a new stream at each start, so its streams follow one another, as do those of
    its replacement. When a sample arrived does not matter, so neither does a backlog.
    """
    column = telemetry.c
    query = sa.select(column.site, sa.func.min(column.time), sa.func.max(column.time)).where(
        column.time.between(start, end),
        column.clock_trusted,
        ~column.stream.startswith(CHECK_STREAM),
    )
    if site is not None:
        query = query.where(column.site == site)
    streams = defaultdict(list)
    # Grouped by an expression, or SQLite walks the whole primary key to save itself a sort.
    for name, first, last in db.execute(query.group_by(column.stream + "", column.site)):
        if last - first > _LONGEST_HANDOVER:
            streams[name].append((first, last))
    twins = defaultdict(list)
    for name, spans in streams.items():
        for one, other in combinations(spans, 2):
            first, last = max(one[0], other[0]), min(one[1], other[1])
            if last - first > _LONGEST_HANDOVER:
                twins[name].append((first, last))
    return dict(twins)


def note_twins(db: sa.Connection, site: str, until: datetime) -> None:
    is_news = sa.or_(sites.c.twinned_at.is_(None), sites.c.twinned_at < until)
    db.execute(sa.update(sites).where(sites.c.site == site, is_news).values(twinned_at=until))
