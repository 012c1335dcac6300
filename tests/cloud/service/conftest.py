import pytest

from tests.cloud.service.rig import Rig


@pytest.fixture
def new_rig(tmp_path):
    rigs = []

    def build(**options):
        rigs.append(Rig(tmp_path / f"rig-{len(rigs)}", **options))
        return rigs[-1]

    yield build
    for rig in rigs:
        rig.engine.dispose()


@pytest.fixture
def rig(new_rig):
    return new_rig()
