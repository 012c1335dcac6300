import time
from concurrent.futures import ThreadPoolExecutor

import pytest
import sqlalchemy as sa

from coldflex_cloud.storage import schema
from coldflex_cloud.storage.database import open_database
from coldflex_cloud.storage.leadership import Election, LeadershipLostError
from tests.cloud.production.samples import rows

NEW_SITE = sa.insert(schema.sites).values(site="north")


def win(election):
    deadline = time.monotonic() + 60
    while (term := election.stand()) is None:
        assert time.monotonic() < deadline
        time.sleep(0.02)
    return term


def test_of_many_who_stand_at_once_one_leads_and_the_next_follows_it(engine, url):
    elections = [Election(url, f"instance-{n}", silence_s=600) for n in range(4)]
    with ThreadPoolExecutor() as threads:
        (first,) = filter(None, threads.map(Election.stand, elections))
    first.confirm()
    first.end()
    second = win(elections[3])
    assert second.is_sure and not first.is_sure
    assert [(row.term, row.leader) for row in rows(engine, schema.cluster)] == [(2, "instance-3")]
    second.end()


def test_work_that_a_former_leader_finishes_late_is_not_committed(engine, url):
    old = win(Election(url, "old"))
    old.end()
    new = win(Election(url, "new", silence_s=600))
    with pytest.raises(LeadershipLostError), old.engine.begin() as db:
        db.execute(NEW_SITE.values(member="old"))
    with new.engine.begin() as db:
        db.execute(NEW_SITE.values(member="new"))
    assert [row.member for row in rows(engine, schema.sites)] == ["new"]
    new.end()


def test_a_frozen_leader_loses_the_lock_and_its_open_transaction(postgres):
    url = postgres.url(postgres.new_database(postgres.template))
    frozen = win(Election(url, "frozen", silence_s=1))
    unfinished = frozen.engine.connect()
    unfinished.execute(NEW_SITE.values(member="frozen"))
    successor = win(Election(url, "successor", silence_s=600))
    with successor.engine.begin() as db:
        db.execute(NEW_SITE.values(member="successor"))
    for wake_up in (frozen.confirm, unfinished.commit):
        with pytest.raises(sa.exc.DBAPIError):
            wake_up()
    assert [row.member for row in rows(open_database(url), schema.sites)] == ["successor"]
    frozen.end()
    successor.end()
