from dataclasses import asdict

import numpy as np
import pytest
from distributed import LocalCluster

from coldflex_cloud.prices.history import Series
from coldflex_shared.errors import InputError
from coldflex_shared.timegrid import day_start
from tests.cloud.backtest.cases import FIRST, PRICES, QUICK, backtest, changed, small_fleet


class Interrupted(Exception):
    pass


def run(test, folder, names=("stacked",), **options):
    results = test.run(test.strategies(names), folder, **{"workers": 1} | options)
    return {name: [asdict(day) | {"carry": None} for day in days] for name, days in results.items()}


def saved(folder):
    return {path: path.stat().st_ino for path in folder.rglob("*.npz")}


@pytest.mark.parametrize("fleet", [None, small_fleet()], ids=["freezer", "fleet"])
def test_an_interrupted_run_resumes_to_the_same_result(fleet, tmp_path):
    test, finished = backtest(fleet), []

    def interrupt(name):
        finished.append(name)
        if finished.count("stacked") == 2:
            raise Interrupted

    with pytest.raises(Interrupted):
        run(test, tmp_path / "resumed", on_day=interrupt)
    before = saved(tmp_path / "resumed")
    assert len(before) == len(finished) < 6
    np.testing.assert_equal(run(test, tmp_path / "resumed"), run(test, tmp_path / "whole"))
    assert before.items() < saved(tmp_path / "resumed").items()


def test_a_damaged_checkpoint_is_computed_again(tmp_path):
    test = backtest(small_fleet(), days=2)
    whole = run(test, tmp_path, ["load-shift"])
    for path in saved(tmp_path):
        path.write_bytes(path.read_bytes()[:500])
    np.testing.assert_equal(run(test, tmp_path, ["load-shift"]), whole)


def test_other_inputs_do_not_resume(tmp_path):
    fleet = small_fleet()
    variants = [
        backtest(fleet, days=1),
        backtest(fleet, changed(PRICES, Series.SPOT, day_start(FIRST), 55), days=1),
        backtest(fleet.model_copy(update={"seed": 2}), days=1),
        backtest(fleet, days=1, settings=QUICK.model_copy(update={"shift_margin_eur_per_mwh": 50})),
    ]
    days = [run(test, tmp_path, ["load-shift"])["load-shift"][0] for test in variants]
    assert len({tuple(day["components_eur"].values()) for day in days}) == 4
    assert len(list(tmp_path.iterdir())) == 1


def test_local_processes_and_a_dask_cluster_give_equal_results(tmp_path):
    guarded = QUICK.model_copy(update={"deadline_s": 600.0})
    names = ["stacked", "load-shift"]
    local = run(backtest(days=2), tmp_path / "local", names, workers=2)
    with LocalCluster(
        n_workers=1,
        threads_per_worker=2,
        host="127.0.0.1",
        scheduler_port=0,
        dashboard_address="127.0.0.1:0",
        local_directory=tmp_path,
    ) as cluster:
        test = backtest(days=2, settings=guarded)
        remote = run(test, tmp_path / "dask", names, scheduler=cluster.scheduler_address)
    np.testing.assert_equal(remote, local)


def test_a_strategy_of_the_other_asset_is_refused_with_the_choices():
    with pytest.raises(InputError, match=r"'mfrr-trained' is not one for a fleet; use load-shift"):
        backtest(small_fleet()).strategies(["mfrr-trained"])
