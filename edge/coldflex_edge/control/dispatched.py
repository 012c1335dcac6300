"""What a dispatch will do to the cases, for the forecast of the store's power."""

from collections.abc import Collection, Mapping, Sequence
from datetime import datetime

from coldflex_edge.control.outlook import Path, follow
from coldflex_edge.control.situation import Situation
from coldflex_shared.messages import Segment
from coldflex_shared.timegrid import HOUR, QUARTER

_HALVINGS = 7


def dispatched_paths(
    now: datetime,
    situation: Situation,
    setpoints_c: Mapping[str, Sequence[float]],
    movable: Collection[str],
    segments: Sequence[Segment],
) -> dict[str, Path]:
    """Every case's path if the `movable` ones meet the segments and then return to the schedule."""
    paths = {name: Path() for name in situation.outlooks}
    last = min(-((situation.start - segments[-1].end) // QUARTER), situation.quarters)
    for quarter in range(last):
        begins = situation.start + quarter * QUARTER
        free_kw = _try_quarter(situation, paths, setpoints_c, movable, quarter, 0.0)
        wanted_kw = _wanted_kw(segments, max(begins, now), begins + QUARTER, free_kw)
        if abs(wanted_kw - free_kw) < 1e-3:
            continue
        warm, cold = (1.0, 0.0) if wanted_kw < free_kw else (0.0, -1.0)
        for _ in range(_HALVINGS):
            lean = (warm + cold) / 2
            drawn_kw = _try_quarter(situation, paths, setpoints_c, movable, quarter, lean)
            warm, cold = (lean, cold) if drawn_kw < wanted_kw else (warm, lean)
    for name, path in paths.items():
        follow(situation.outlooks[name], setpoints_c[name][len(path.duty) :], path)
    return paths


def _try_quarter(
    situation: Situation,
    paths: Mapping[str, Path],
    setpoints_c: Mapping[str, Sequence[float]],
    movable: Collection[str],
    quarter: int,
    lean: float,
) -> float:
    """Run `quarter` anew, `lean` of the way to the warmest (1) or coldest (-1) setpoints."""
    drawn_kw = situation.base_kw
    for name, path in paths.items():
        case, setpoint_c = situation.outlooks[name], setpoints_c[name][quarter]
        if name in movable:
            envelope = situation.flexible[name].envelope
            setpoint_c += abs(lean) * (
                (envelope.high_c if lean > 0 else envelope.low_c) - setpoint_c
            )
        path.cut(quarter)
        follow(case, [setpoint_c], path)
        drawn_kw += case.power_kw(path.duty[-1], path.mean_air_c[-1], case.defrost[quarter])
    return drawn_kw


def _wanted_kw(
    segments: Sequence[Segment], start: datetime, end: datetime, free_kw: float
) -> float:
    change_kwh = 0.0
    for segment in segments:
        hours = max((min(segment.end, end) - max(segment.start, start)) / HOUR, 0.0)
        change_kw = segment.power_kw - free_kw
        change_kwh += hours * (change_kw if segment.kind == "track" else min(change_kw, 0.0))
    return free_kw + change_kwh / ((end - start) / HOUR)
