import pytest

from coldflex_cloud.storage.database import open_database


@pytest.fixture
def url(tmp_path, database_url):
    return database_url or f"sqlite:///{tmp_path}/coldflex.db"


@pytest.fixture
def engine(url):
    engine = open_database(url)
    yield engine
    engine.dispose()
