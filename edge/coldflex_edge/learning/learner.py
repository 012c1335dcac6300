"""Learning while the gateway runs: record, refit now and then, and adopt what passes its test."""

import logging
import threading
from collections.abc import Sequence
from dataclasses import asdict
from queue import SimpleQueue
from typing import Any, Literal

from pydantic import BaseModel, Field

from coldflex_edge.control.controller import Controller
from coldflex_edge.control.store import CaseSpec
from coldflex_edge.estimation.priors import TYPICAL_MODEL
from coldflex_edge.estimation.samples import SAMPLE_S
from coldflex_edge.learning.adoption import Refit, refit
from coldflex_edge.learning.fit import FitError
from coldflex_edge.learning.history import History
from coldflex_edge.learning.series import DAY_S, Series
from coldflex_shared.thermal import CaseModel

log = logging.getLogger(__name__)

SHORTEST_WAIT = 32 * 3600 // SAMPLE_S
"""In samples. The first fit then has a whole day beside the hours that are held out."""
LONGEST_WAIT = 4 * DAY_S // SAMPLE_S


class _Saved(BaseModel):
    version: Literal[1] = 1
    samples: int = Field(ge=0)
    refitted_at: int = Field(ge=0)
    waiting: list[str]
    history: dict[str, Any]


class Learner:
    """One case is fitted at a time, in a thread unless `inline`, so a cycle never waits for it."""

    def __init__(self, cases: Sequence[CaseSpec], *, inline: bool = False) -> None:
        self._typical = {case.name: TYPICAL_MODEL[case.kind] for case in cases}
        self._kinds = {case.name: case.kind for case in cases}
        self._history = History(list(self._typical))
        self._inline = inline
        self._samples = self._refitted_at = 0
        self._waiting: list[str] = []
        self._fitting = False
        self._finished: SimpleQueue[Refit | None] = SimpleQueue()

    def step(self, controller: Controller) -> None:
        """Call once after each step of the controller."""
        for sample in controller.samples:
            self._history.add(sample)
            self._samples += 1
        wait = min(max(self._refitted_at // 2, SHORTEST_WAIT), LONGEST_WAIT)
        if not self._waiting and self._samples >= self._refitted_at + wait:
            self._refitted_at, self._waiting = self._samples, list(self._typical)
        if self._waiting and not self._fitting:
            self._start(self._waiting[0], controller)
        if not self._finished.empty():
            self._fitting = False
            name, result = self._waiting.pop(0), self._finished.get()
            if result is not None:
                _decide(name, result, controller)

    def save(self) -> dict[str, Any]:
        return _Saved(
            samples=self._samples,
            refitted_at=self._refitted_at,
            waiting=self._waiting,
            history=self._history.save(),
        ).model_dump()

    def load(self, saved: object) -> None:
        """Before the first step. Raises ValueError, and changes nothing, if `saved` is unusable."""
        state = _Saved.model_validate(saved)
        self._history.load(state.history)
        self._samples, self._refitted_at = state.samples, state.refitted_at
        self._waiting = [name for name in state.waiting if name in self._typical]

    def _start(self, name: str, controller: Controller) -> None:
        self._fitting = True
        # Frozen and chilled cases have a suction group each.
        group = [other for other, kind in self._kinds.items() if kind == self._kinds[name]]
        job = (name, self._history.series(name, group), controller.model(name))
        if self._inline:
            self._fit(*job)
        else:
            threading.Thread(target=self._fit, args=job, name="refit", daemon=True).start()

    def _fit(self, name: str, series: Series, present: CaseModel) -> None:
        result = None
        try:
            result = refit(series, present, self._typical[name])
        except FitError as error:
            log.info("no refit", extra={"case": name, "cause": str(error)})
        except Exception:
            # Control must go on with the model it has, whatever went wrong in here.
            log.exception("refit failed", extra={"case": name})
        self._finished.put(result)


def _decide(name: str, result: Refit, controller: Controller) -> None:
    if result.passes:
        fit = result.fit
        controller.adopt(name, result.model, fit.food_identified, fit.quickest_food_tau_h)
    daytime = result.fit.load.daytime
    log.info(
        "model adopted" if result.passes else "model kept",
        extra={
            "case": name,
            "rmse_1h_c": round(result.rmse_1h_c, 3),
            "present_rmse_1h_c": round(result.present_rmse_1h_c, 3),
            "food_identified": result.fit.food_identified,
            "residuals_white": result.residuals.white,
            "daytime_h": [daytime.start_h, daytime.end_h],
            "parameters": _rounded(asdict(result.model)),
            "standard_errors": _rounded(result.fit.standard_errors),
        },
    )


def _rounded(values: dict[str, float]) -> dict[str, float]:
    return {name: round(value, 3) for name, value in values.items()}
