"""What `coldflex-edge identify` prints."""

from dataclasses import asdict
from typing import Any

from coldflex_edge.learning.identification import Identification
from coldflex_edge.learning.log.reader import CaseLog
from coldflex_edge.learning.series import DAY_S


def as_document(found: Identification, log: CaseLog) -> dict[str, Any]:
    fit, schedule = found.fit, found.schedule
    parameters = asdict(fit.model) | {"day_over_night_k_per_h": fit.load.day_over_night_k_per_h}
    return {
        "version": 1,
        **asdict(found.score),
        "kind": found.kind,
        "step_min": log.series.step_s / 60,
        "fitted_steps": found.fitted_steps,
        "held_out_steps": len(log.series) - found.fitted_steps,
        "impossible_readings": log.impossible_readings,
        "warnings": log.notes,
        "parameters": parameters,
        "standard_errors": {
            name: error
            for name, error in fit.standard_errors.items()
            if schedule.windows or name != "defrost_k_per_h"
        },
        "food_identified": fit.food_identified,
        "full_cooling": found.full_cooling,
        "cooling_delay_min": found.cooling_delay_min,
        "daytime": {
            "from": _clock(round(fit.load.daytime.start_h * 3600)),
            "to": _clock(round(fit.load.daytime.end_h * 3600)),
        },
        "defrosts": {
            "found": found.defrosts_found,
            "every_h": schedule.period_s / 3600 / len(schedule.windows)
            if schedule.windows
            else None,
            "starts": [_clock(s) for s, _ in schedule.windows if schedule.period_s == DAY_S],
            "minutes": [length_s / 60 for _, length_s in schedule.windows],
        },
        "residuals": asdict(found.residuals),
    }


def as_text(document: dict[str, Any]) -> str:
    d = document
    errors, daytime = d["standard_errors"], d["daytime"]
    lines = [
        f"A {d['kind']} case, fitted on the first {d['fitted_steps']} steps of "
        f"{d['step_min']:g} min and tested on the last {d['held_out_steps']}.",
        "",
        f"{'parameter':24}{'estimate':>10}{'standard error':>16}",
        *(
            f"{name:24}{value:10.3f}" + (f"{errors[name]:16.3f}" if name in errors else "")
            for name, value in d["parameters"].items()
        ),
        "",
        "Food: its time constant is well identified."
        if d["food_identified"]
        else "Food: poorly identified. That takes days with hours of colder and warmer air.",
        f"Defrosts: {_describe_defrosts(d['defrosts'])}",
        f"Load: higher from {daytime['from']} to {daytime['to']} Danish time.",
        f"Cooling: full at {d['full_cooling']:g}, delayed by {d['cooling_delay_min']:g} min.",
        f"Residuals: {_describe_residuals(d['residuals'])}",
    ]
    if d["impossible_readings"]:
        lines.append(f"Left out: {d['impossible_readings']} impossible temperatures.")
    if d["rmse_1h_c"] >= d["persistence_rmse_1h_c"]:
        lines.append("Do not use this model: it predicts no better than assuming no change.")
    return "\n".join(
        [
            *lines,
            "",
            f"rmse_1h_c              {d['rmse_1h_c']:.3f}",
            f"persistence_rmse_1h_c  {d['persistence_rmse_1h_c']:.3f}",
        ]
    )


def _describe_defrosts(defrosts: dict[str, Any]) -> str:
    if defrosts["every_h"] is None:
        return f"{defrosts['found']} found, on no regular schedule."
    if defrosts["starts"]:
        return f"{defrosts['found']} found, daily at {', '.join(defrosts['starts'])} Danish time."
    return f"{defrosts['found']} found, every {defrosts['every_h']:.3g} h."


def _describe_residuals(check: dict[str, Any]) -> str:
    verdict = "white" if check["white"] else "not white, so the standard errors are rough"
    return (
        f"{verdict}.\n  {len(check['significant_lags'])} of {len(check['autocorrelation'])} "
        f"autocorrelations are beyond ±{check['autocorrelation_limit']:.3f}; the cumulated "
        f"periodogram strays {check['periodogram_deviation']:.3f} "
        f"(limit {check['periodogram_limit']:.3f})."
    )


def _clock(seconds: int) -> str:
    return f"{seconds // 3600:02}:{seconds % 3600 // 60:02}"
