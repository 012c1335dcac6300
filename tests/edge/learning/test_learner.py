import json
import logging
import threading
from dataclasses import replace
from datetime import UTC, datetime

import numpy as np
import pytest

from coldflex_edge.control.controller import Controller
from coldflex_edge.control.store import CaseSpec, StoreSpec
from coldflex_edge.estimation.priors import TYPICAL_MODEL
from coldflex_edge.estimation.samples import CaseSample, Sample
from coldflex_edge.learning import learner as learner_module
from coldflex_edge.learning.history import History
from coldflex_edge.learning.learner import Learner
from coldflex_edge.limits import DEFAULT_LIMITS
from coldflex_shared.timegrid import DAY, HOUR
from coldflex_sim.direct_bus import DirectBus
from tests.edge.bench import Bench, prices
from tests.edge.doubles import LoopLink
from tests.edge.learning.synthetic import MIDNIGHT_S, TRUE, freezer
from tests.services import until

CASES = (CaseSpec("ice", "frozen", DEFAULT_LIMITS["frozen"]),)
TYPICAL = TYPICAL_MODEL["frozen"]


def sample(step, air_c=-20.0, cooling=0.5, defrost=0.0):
    end = datetime.fromtimestamp(MIDNIGHT_S + 300 * (step + 1), UTC)
    return Sample(end, 1 / 12, {"ice": CaseSample(air_c, air_c, cooling, defrost)}, None)


def feed(learner, controller, steps):
    series = freezer()
    for step in steps:
        values = (series.air_c[step], series.cooling[step], series.defrost[step])
        controller.samples = [sample(step, *values)]
        learner.step(controller)
    controller.samples = []


@pytest.fixture
def controller():
    return Controller(StoreSpec(CASES))


def test_history_keeps_the_last_ten_days():
    history = History(["ice"])
    for step in range(3000):
        history.add(sample(step, air_c=-step / 100))
    series = history.series("ice")
    assert series.air_c == pytest.approx(-np.arange(120, 3000) / 100)
    assert series.first_end_s == MIDNIGHT_S + 300 * 121


def test_history_gives_the_mean_cooling_of_the_cases_in_a_group_that_answered():
    history = History(["ice", "peas"])
    for step, cooling in enumerate([1.0, None, 0.0]):
        one = sample(step)
        history.add(replace(one, cases={**one.cases, "peas": CaseSample(-20, -20, cooling, 0)}))
    assert history.series("ice", ["ice", "peas"]).group_cooling == pytest.approx([0.75, 0.5, 0.25])
    assert history.series("ice", ["ice"]).group_cooling is None


def test_history_shows_outages_as_gaps_and_forgets_a_future_that_the_clock_takes_back():
    history = History(["ice"])
    for step in (0, 1, 4, 5, 6, 7):
        history.add(sample(step))
    history.add(sample(5, air_c=-25.0))
    history.add(sample(7, cooling=None))
    expected = [-20, -20, np.nan, np.nan, -20, -25, np.nan, np.nan]
    assert history.series("ice").air_c == pytest.approx(expected, nan_ok=True)


def test_learning_goes_on_after_a_restart(controller):
    before, after = Learner(CASES, inline=True), Learner(CASES, inline=True)
    feed(before, controller, range(200))
    after.load(json.loads(json.dumps(before.save())))
    feed(after, controller, range(200, 383))
    assert controller.model("ice") == TYPICAL
    feed(after, controller, [383])
    assert controller.model("ice").cooling_k_per_h == pytest.approx(TRUE.cooling_k_per_h, rel=0.1)


@pytest.mark.parametrize(("error_c", "is_adopted"), [(1.05, True), (1.5, False)])
def test_a_new_fit_wins_a_near_tie_but_not_a_clear_loss(
    controller, monkeypatch, error_c, is_adopted
):
    won = learner_module.refit(freezer(), TYPICAL, TYPICAL)
    lost = replace(won, rmse_1h_c=error_c, present_rmse_1h_c=1.0)
    monkeypatch.setattr(learner_module, "refit", lambda *_: lost)
    adopted = []
    monkeypatch.setattr(controller, "adopt", lambda *arguments: adopted.append(arguments))
    feed(Learner(CASES, inline=True), controller, range(384))
    assert [model for _, model, *_ in adopted] == [won.model] * is_adopted
    assert all(6 < quickest_h < TRUE.food_tau_h for *_, quickest_h in adopted)


@pytest.mark.parametrize("damage", ["", "AAAA", "eJwDAAAAAAE=", "é"])
def test_damaged_history_is_refused_and_changes_nothing(controller, damage):
    learner = Learner(CASES, inline=True)
    feed(learner, controller, range(10))
    saved, damaged = learner.save(), Learner(CASES).save()
    damaged["history"]["cases"]["ice"] = damage
    with pytest.raises(ValueError):
        learner.load(damaged)
    assert learner.save() == saved


async def test_cycles_go_on_while_a_refit_runs(controller, monkeypatch):
    released, real = threading.Event(), learner_module.refit
    monkeypatch.setattr(learner_module, "refit", lambda *job: released.wait() and real(*job))
    learner = Learner(CASES)
    feed(learner, controller, range(420))
    assert controller.model("ice") == TYPICAL
    released.set()
    await until(lambda: learner.step(controller) or controller.model("ice") != TYPICAL)


def test_a_dead_or_crashing_case_keeps_its_model(controller, monkeypatch, caplog):
    caplog.set_level(logging.INFO)
    learner = Learner(CASES, inline=True)
    for step in range(384):
        controller.samples = [sample(step, air_c=None, cooling=None)]
        learner.step(controller)
    monkeypatch.setattr(learner_module, "refit", lambda *_: 1 / 0)
    feed(learner, controller, range(384, 768))
    assert caplog.messages == ["no refit", "refit failed"]
    assert controller.model("ice") == TYPICAL


async def test_a_gateway_learns_its_store_across_a_restart_and_keeps_the_result(tmp_path):
    bench = Bench(tmp_path)

    async def run(duration):
        link = LoopLink()
        bench.boot(bench.config(), DirectBus(bench.store), link)
        link.deliver(prices(bench.plant.now))
        await bench.run(duration)
        await bench.gateway.stop()
        return bench.gateway.controller.model("freezer-1")

    assert await run(14 * HOUR) == TYPICAL
    learnt = await run(1.5 * DAY)
    assert await run(HOUR) == learnt != TYPICAL
    cases = bench.store.design.cases
    true_cooling = cases.cooling_kw[0] / cases.air_kwh_per_k[0]
    assert learnt.cooling_k_per_h == pytest.approx(true_cooling, rel=0.2)
    assert bench.food_minutes_over_limit() == [0, 0]
