"""The real service and its console, with reports written by hand."""

import re
from itertools import count

from coldflex_cloud.config import ConsoleSettings
from coldflex_cloud.storage.database import upsert
from coldflex_cloud.storage.schema import sites
from coldflex_cloud.storage.users import User, add_user, issue_token
from coldflex_cloud.web.console import Console
from coldflex_cloud.web.server import serve_console
from coldflex_shared.clock import ManualClock
from coldflex_shared.messages import CaseTelemetry, Telemetry
from tests.cloud.service.rig import at

PASSWORD = "correct horse battery"
HOSTILE = "=1+1<img src=x onerror=\"document.title='run'\">'; DROP TABLE sites;--"
_sequence = count(10**6)


def case(name="Freezer", food_c=-20.0, **fields):
    return CaseTelemetry(
        **{"name": name, "food_limit_c": -18, "air_c": -21, "food_c": food_c} | fields
    )


def sample(time, *cases, **fields):
    usual = {"stream": "t", "mode": "control", "power_kw": 100, "energy_kwh": None}
    return Telemetry(sequence=next(_sequence), time=time, cases=cases, **usual | fields)


def text_of(reply):
    """What a page says, without its markup."""
    assert reply.status_code == 200, reply.text
    return " ".join(re.sub(r"<[^>]*>", "", reply.text).split())


def serving(rig, demo=False, **settings):
    config = rig.config.model_copy(update={"console": ConsoleSettings(**{"port": 0} | settings)})
    return serve_console(config, rig.engine, rig.clock, rig.prices, demo=demo)


class Office:
    """s0 and s1 belong to the member Nord, and the other stores to Sø."""

    def __init__(self, rig, client):
        self.rig, self.client = rig, client
        self.wall = ManualClock(at("12:00"))
        members = {site: "Nord" if site < "s2" else "Sø" for site in rig.stores}
        with rig.engine.begin() as db:
            upsert(db, sites, [{"site": site, "member": name} for site, name in members.items()])
        self.tokens = {}
        for user in (User("op", "operator"), User("reader", "read-only")):
            self.add(user)
        self.add(User("nord", "read-only", "Nord"))
        self.reopen()

    def reopen(self, **options):
        """As a restarted or a standby console would see things."""
        rig = self.rig
        self.console = Console(
            rig.config, rig.engine, rig.clock, rig.prices, wall=self.wall, **options
        )
        self.client.app.state.console = self.console
        self.client.cookies.clear()

    def add(self, user, password=None):
        with self.rig.engine.begin() as db:
            add_user(db, user, password)
            self.tokens[user.name] = issue_token(db, user.name, self.wall.now())

    def get(self, path, user="op", **params):
        return self.client.get(path, params=params or None, headers=self._bearer(user))

    def api(self, path, user="op", **params):
        reply = self.get(f"/api/v1{path}", user, **params)
        assert reply.status_code == 200, reply.text
        return reply.json()

    def post(self, path, user="op", **body):
        return self.client.post(f"/api/v1{path}", json=body, headers=self._bearer(user))

    def pause(self, site=None, paused=True, reason="a test"):
        path = f"/stores/{site}/pause" if site else "/fleet/pause"
        assert self.post(path, paused=paused, reason=reason).status_code == 200

    def log_in(self, name, password=PASSWORD, **fields):
        return self.client.post("/login", data={"name": name, "password": password} | fields)

    def report(self, minutes=0, without=(), **cases):
        """After `minutes`, every store reports one safe case, or those given for it."""
        rig = self.rig
        rig.clock.advance(60 * minutes)
        for site, store in rig.stores.items():
            if site not in without:
                store.link.send(sample(rig.clock.now(), *cases.get(site, [case()])))
        rig.step_service()

    def _bearer(self, user):
        return {"Authorization": f"Bearer {self.tokens[user]}"}
