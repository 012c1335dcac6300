"""Runs side by side on an executor, saved after every leg."""

from collections import deque
from collections.abc import Callable, Sequence
from concurrent.futures import FIRST_COMPLETED, Executor, Future, wait
from typing import Any

from coldflex_sim.trial.checkpoints import Checkpoints
from coldflex_sim.trial.runs import Run


def complete(
    runs: Sequence[Run],
    executor: Executor,
    in_flight: int,
    checkpoints: Checkpoints,
    on_legs: Callable[[Run, int], None],
) -> dict[str, Any]:
    """Each run's last result. `on_legs` hears of finished legs, those of earlier attempts too."""
    done: dict[str, int] = {}
    states: dict[str, Any] = {}
    for run in runs:
        done[run.name], states[run.name] = checkpoints.load(run.name, run.key)
        on_legs(run, done[run.name])
    ready = deque(run for run in runs if done[run.name] < run.legs)
    running: dict[Future[Any], Run] = {}
    while ready or running:
        while ready and len(running) < in_flight:
            run = ready.popleft()
            running[executor.submit(run.advance, done[run.name], states[run.name])] = run
        for future in wait(running, return_when=FIRST_COMPLETED).done:
            run = running.pop(future)
            states[run.name] = future.result()
            done[run.name] += 1
            checkpoints.save(run.name, run.key, done[run.name], states[run.name])
            on_legs(run, 1)
            if done[run.name] < run.legs:
                ready.appendleft(run)
    return states
