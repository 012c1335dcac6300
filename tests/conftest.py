import os
from pathlib import Path

import pytest
from hypothesis import settings

from coldflex_cloud.storage.database import open_database
from tests.services import Mosquitto, Postgres

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=50, database=None)
settings.load_profile("seeded")

REFERENCE_DATA = Path(__file__).resolve().parents[2] / "shared" / "data"


@pytest.fixture(scope="session")
def reference_data():
    if not REFERENCE_DATA.is_dir():
        pytest.skip("needs the reference data in ../shared/data")
    return REFERENCE_DATA


@pytest.fixture
def mosquitto(tmp_path):
    broker = Mosquitto(tmp_path)
    broker.start()
    yield broker
    broker.stop()


@pytest.fixture(scope="session")
def postgres():
    """Shared by the tests, so one that stops the server needs its own."""
    with Postgres() as server:
        server.template = server.new_database()
        open_database(server.url(server.template)).dispose()
        yield server


@pytest.fixture
def new_database_url(request, database_kind):
    """Makes values for the config's `database`; None is the SQLite file in the data folder."""
    if database_kind == "sqlite":
        yield lambda empty=False: None
        return
    server, names = request.getfixturevalue("postgres"), []

    def make(empty=False):
        names.append(server.new_database("template0" if empty else server.template))
        return server.url(names[-1])

    yield make
    for name in names:
        server.execute(f"DROP DATABASE {name} WITH (FORCE)")


@pytest.fixture
def database_url(new_database_url):
    return new_database_url()


def pytest_configure(config):
    config.addinivalue_line("markers", "sqlite_only: PostgreSQL would add nothing but time")


def pytest_generate_tests(metafunc):
    if "database_kind" in metafunc.fixturenames:
        only = metafunc.definition.get_closest_marker("sqlite_only")
        metafunc.parametrize("database_kind", ["sqlite"] if only else ["sqlite", "postgresql"])


@pytest.hookimpl(wrapper=True)
def pytest_runtest_makereport():
    report = yield
    if report.skipped and os.environ.get("COLDFLEX_NO_SKIPS"):
        report.outcome = "failed"
        report.longrepr = f"COLDFLEX_NO_SKIPS is set, but this test was skipped: {report.longrepr}"
    return report
