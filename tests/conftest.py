import os
from pathlib import Path

import pytest
from hypothesis import settings

from tests.services import Mosquitto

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


@pytest.hookimpl(wrapper=True)
def pytest_runtest_makereport():
    report = yield
    if report.skipped and os.environ.get("COLDFLEX_NO_SKIPS"):
        report.outcome = "failed"
        report.longrepr = f"COLDFLEX_NO_SKIPS is set, but this test was skipped: {report.longrepr}"
    return report
