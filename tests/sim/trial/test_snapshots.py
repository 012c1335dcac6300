import asyncio
from datetime import date

import numpy as np
import pytest

from coldflex_cloud.storage.positions import read_site_quarters
from coldflex_shared.errors import InputError
from coldflex_shared.timegrid import HOUR
from coldflex_sim.trial import snapshot
from coldflex_sim.trial.checkpoints import open_checkpoints
from coldflex_sim.trial.fleets import Fleet
from coldflex_sim.trial.scratch import Scratch
from coldflex_sim.trial.setup import Period, Stores, Trial, cloud_config, trial_prices

PERIOD = Period(date(2026, 2, 10), date(2026, 2, 10), lead_in_days=2)


@pytest.fixture
def scratches(tmp_path):
    made = [Scratch(tmp_path / name) for name in "ab"]
    for scratch in made:
        scratch.folder.mkdir()
    yield made
    for scratch in made:
        scratch.close()


def test_a_restored_fleet_goes_on_exactly_like_the_original(scratches):
    prices, _ = trial_prices((), "DK2", PERIOD, 1)
    trial = Trial(PERIOD, Stores(1, 1, 2), prices, cloud_config(None, None, 0.1))
    original = Fleet(trial, scratches[0])
    asyncio.run(original.run_until(PERIOD.cold_start + 2 * HOUR))
    restored = snapshot.restore(snapshot.take(original, scratches[0], prices), scratches[1], prices)
    seen = []
    for fleet, scratch in zip((original, restored), scratches, strict=True):
        asyncio.run(fleet.run_until(PERIOD.cold_start + 5 * HOUR))
        with scratch.engine.connect() as db:
            metered_kw = read_site_quarters(db, PERIOD.cold_start, 18)["metered_kw"].tolist()
        steered = fleet.gateways[0].steered
        seen.append((metered_kw, steered.store.sensors(), steered.controller.save()))
    assert seen[0] == seen[1]
    assert np.isfinite(seen[1][0]).all() and restored.gateways[0].most_writes_a_day > 0


def test_a_view_still_follows_its_array(scratches):
    whole = np.arange(12.0).reshape(3, 4).copy()
    saved = snapshot.take((whole, whole[1:, ::-2]), scratches[0], prices=object())
    whole, view = snapshot.restore(saved, scratches[1], prices=object())
    whole[2, 1] = -1
    assert view.tolist() == [[7, 5], [11, -1]]


def test_a_checkpoint_that_is_damaged_or_of_other_inputs_counts_as_absent(tmp_path):
    with open_checkpoints(tmp_path) as checkpoints:
        checkpoints.save("total", "key", 3, b"state")
        assert checkpoints.load("total", "key") == (3, b"state")
        assert checkpoints.load("total", "other") == (0, None)
        file = tmp_path / ".resume" / "total"
        file.write_bytes(file.read_bytes()[:-1])
        assert checkpoints.load("total", "key") == (0, None)


def test_two_trials_cannot_share_a_folder(tmp_path):
    with (
        open_checkpoints(tmp_path),
        pytest.raises(InputError, match="another trial is running"),
        open_checkpoints(tmp_path),
    ):
        pass
