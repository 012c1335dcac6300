"""Made-up telemetry, plans and answers, as large and as hard to compress as a real store's."""

from datetime import datetime

import numpy as np

from coldflex_shared.arrays import Floats
from coldflex_shared.messages import (
    HEADROOM_MINUTES,
    Answer,
    CaseTelemetry,
    ColdStore,
    Headroom,
    Outcome,
    Plan,
    Question,
    Scenario,
)
from coldflex_shared.timegrid import floor_to

MEAN_KW = 20.0
_QUARTERS = 96


def random_cases(random: np.random.Generator, count: int) -> tuple[CaseTelemetry, ...]:
    """Two in three are frozen, and all are within their limits."""
    cases = []
    for number in range(count):
        kind, limit_c = ("chiller", 5.0) if number % 3 == 2 else ("freezer", -18.0)
        air_k, food_k, sigma_k, power_kw = random.uniform(0.2, 1, 4).tolist()
        case = CaseTelemetry(
            name=f"{kind}-{number + 1}",
            food_limit_c=limit_c,
            air_c=round(limit_c - 4 * air_k, 2),
            food_c=round(limit_c - 3 * food_k, 2),
            food_sigma_k=round(sigma_k, 2),
            setpoint_c=round(limit_c - 4 * food_k, 1),
            power_kw=round(power_kw, 3),
            defrost=False,
        )
        cases.append(case)
    return tuple(cases)


def random_plan(random: np.random.Generator, now: datetime) -> Plan:
    def series(share: float) -> tuple[float, ...]:
        return tuple((MEAN_KW * share * random.uniform(0.95, 1.05, _QUARTERS)).round(3).tolist())

    return Plan(
        made_at=now,
        start=floor_to(now),
        power_kw=series(1),
        headroom=tuple(
            Headroom(minutes=minutes, up_kw=series(0.5), down_kw=series(0.5))
            for minutes in HEADROOM_MINUTES
        ),
        cold_store=ColdStore(
            holding_kw=series(1),
            stored_kwh=MEAN_KW,
            capacity_kwh=2 * MEAN_KW,
            loss_per_hour=0.05,
            charge_kw=MEAN_KW / 2,
            discharge_kw=MEAN_KW / 2,
        ),
    )


def random_answer(random: np.random.Generator, question: Question) -> Answer:
    """A store that holds more reserve the more it is paid, and draws less where power is dear."""

    def series(share: float | Floats) -> tuple[float, ...]:
        scatter = random.uniform(0.95, 1.05, len(question.scenarios[0].price_eur_per_mwh))
        return tuple((MEAN_KW * share * scatter).round(3).tolist())

    def outcome(scenario: Scenario) -> Outcome:
        if question.about == "power":
            price = np.array(scenario.price_eur_per_mwh)
            return Outcome(power_kw=series(1 - 0.2 * np.tanh((price - price.mean()) / 50)))
        paid = np.array([scenario.up_eur_per_mw_h, scenario.down_eur_per_mw_h])
        up, down = 0.2 + 0.3 * np.tanh(paid / 20)
        return Outcome(up_kw=series(up), down_kw=series(down))

    return Answer(question_id=question.id, outcomes=tuple(map(outcome, question.scenarios)))
