import pytest
from fastapi.testclient import TestClient

from coldflex_cloud.web.app import create_app
from coldflex_cloud.web.console import Console
from tests.cloud.console.office import Office
from tests.cloud.service.conftest import new_rig  # noqa: F401
from tests.cloud.service.rig import at


@pytest.fixture(scope="session")
def client():
    """Building the routes is slow, so each Office puts its own console behind the same ones."""
    app = create_app(Console(None, None, None, None))
    with TestClient(app, base_url="http://localhost", follow_redirects=False) as client:
        yield client


@pytest.fixture
def office(new_rig, client):  # noqa: F811
    """After the day's gates, so that nothing is traded."""
    return Office(new_rig(start=at("13:00")), client)
