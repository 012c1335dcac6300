"""The cloud's half of a pause."""

import pytest
import sqlalchemy as sa

from coldflex_cloud.storage.audit import audit
from coldflex_cloud.storage.fleet import FleetReader
from coldflex_shared.messages import Pause
from tests.cloud.console.office import case, sample


def told(office):
    """What each store has heard since the last call."""
    office.rig.step_service()
    return {
        site: heard
        for site, store in office.rig.stores.items()
        if (heard := [a.message.paused for a in store.link.receive() if type(a.message) is Pause])
    }


def counted_on(office):
    with office.rig.engine.connect() as db:
        return FleetReader(30).read(db, office.rig.clock.now()).controllable.tolist()


def test_a_store_is_paused_while_it_or_the_fleet_is(office):
    office.report()
    assert told(office) == {}
    office.pause("s1")
    assert counted_on(office) == [True, False, True, True]
    assert told(office) == {"s1": [True]}
    office.pause()
    assert counted_on(office) == [False] * 4
    assert told(office) == {"s0": [True], "s2": [True], "s3": [True]}
    office.pause(paused=False)
    assert counted_on(office) == [True, False, True, True]
    assert told(office) == {"s0": [False], "s2": [False], "s3": [False]}


@pytest.mark.sqlite_only
def test_a_pause_is_repeated_on_reconnecting_and_until_the_store_confirms(office):
    rig = office.rig
    office.report()
    office.pause("s1")
    assert (told(office), told(office)) == ({"s1": [True]}, {})
    rig.link.connections += 1
    assert told(office) == {"s1": [True]}
    rig.restart()
    assert told(office) == {"s1": [True]}
    office.report(5)
    assert told(office) == {"s1": [True]}
    assert office.api("/stores/s1")["store"]["status"] == "pausing"
    rig.clock.advance(300)
    rig.stores["s1"].link.send(sample(rig.clock.now(), case(), mode="paused"))
    assert told(office) == {}
    assert office.api("/stores/s1")["store"]["status"] == "paused"


@pytest.mark.sqlite_only
def test_a_store_that_joins_a_paused_fleet_is_paused(office):
    office.pause()
    told(office)
    office.rig.stores["s9"] = type(office.rig.stores["s0"])(office.rig.link.attach("s9"))
    office.report(1)
    assert told(office) == {"s9": [True]}


def test_the_audit_trail_says_who_and_why_and_cannot_be_changed(office):
    office.pause("s1", reason="fitter on site")
    office.pause(paused=False, reason="all clear")
    assert office.post("/stores/s9/pause", paused=True, reason="typo").status_code == 404
    for statement in (sa.delete(audit), sa.update(audit).values(actor="nobody")):
        with pytest.raises(sa.exc.DBAPIError, match="append-only"), office.rig.engine.begin() as db:
            db.execute(statement)
    entries = office.api("/audit")["items"]
    assert [(one["actor"], one["action"], one["site"], one["detail"]) for one in entries] == [
        ("op", "resumed the fleet", None, "all clear"),
        ("op", "paused the store", "s1", "fitter on site"),
    ]
