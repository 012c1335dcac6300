import pytest
import sqlalchemy as sa

from coldflex_cloud.storage.database import open_database


@pytest.fixture
def engine(tmp_path, database_url):
    """No test here cuts the power, so none waits for a disk."""
    engine = open_database(database_url or f"sqlite:///{tmp_path}/coldflex.db")
    if database_url is None:
        sa.event.listen(engine, "checkout", lambda db, *_: db.execute("PRAGMA synchronous=OFF"))
    yield engine
    engine.dispose()


@pytest.fixture
def db(engine):
    with engine.connect() as db:
        yield db
