"""The packs' part in an answer to the cloud's question."""

from collections.abc import Sequence

import numpy as np

from coldflex_edge.control.dynamics import Cooled
from coldflex_edge.control.flexibility import as_kw
from coldflex_edge.control.forecast import forecast_of
from coldflex_edge.control.outlook import follow
from coldflex_edge.control.pack_headroom import Course, step_kw
from coldflex_edge.control.rollout import Rollout
from coldflex_edge.control.situation import Situation
from coldflex_shared.arrays import Floats
from coldflex_shared.messages import HEADROOM_MINUTES, Answer, Outcome, Question
from coldflex_shared.timegrid import QUARTER


def added_by_packs_kw(
    situation: Situation, rollouts: Sequence[Rollout], first: int, minutes: int
) -> Floats:
    """[quarter, scenario]: up headroom beyond the setpoints', along each scenario's schedule.

    The `rollouts` cover the steered cases in their order, from the situation's quarter `first`.
    """
    added_kw = np.zeros((len(rollouts[0].level), rollouts[0].level.shape[2]))
    names = list(situation.flexible)
    if packs := [pack for pack in situation.packs if pack.cases.keys() <= set(names)]:
        series = np.concatenate([_series(rollout) for rollout in rollouts], axis=1)
        for pack in packs:
            *course, by_setpoints_kw = series[:, [names.index(name) for name in pack.cases]]
            shed_kw = step_kw(pack, Course(*course), first, minutes)
            added_kw += np.maximum(shed_kw - by_setpoints_kw.sum(axis=0), 0.0).T
    return added_kw


def _series(rollout: Rollout) -> Floats:
    """A `Course` and the setpoints' headroom, as [series, case, scenario, quarter]."""
    cooled = Cooled(*np.array(rollout.cooled).swapaxes(0, 1))
    series = [cooled.duty, cooled.air_c, np.array(rollout.quick_food_c), rollout.headroom_kw(0)]
    return np.array(series, dtype=float).transpose(0, 2, 3, 1)


def answer_by_packs_alone(question: Question, situation: Situation) -> Answer | None:
    """A store that writes no setpoints draws the same at any price, and its steps are free."""
    begins = (question.start - situation.start) // QUARTER
    asked = slice(begins, begins + len(question.scenarios[0].price_eur_per_mwh))
    if asked.start < 0 or asked.stop > situation.quarters:
        return None
    paths = {
        name: follow(case, [situation.resting_c[name]] * situation.quarters)
        for name, case in situation.outlooks.items()
    }
    forecast = forecast_of(situation, paths, (), None, with_cold_store=False)
    outcome = Outcome(power_kw=as_kw(forecast.power_kw[asked]))
    if question.about == "capacity":
        row = min(
            int(np.searchsorted(HEADROOM_MINUTES, question.minutes)), len(HEADROOM_MINUTES) - 1
        )
        up_kw, down_kw = forecast.headroom_kw[row, :, asked]
        outcome = Outcome(up_kw=as_kw(up_kw), down_kw=as_kw(down_kw))
    return Answer(question_id=question.id, outcomes=(outcome,) * len(question.scenarios))
