"""Mean power over intervals, from a gateway's meter samples."""

from datetime import timedelta

import numpy as np

from coldflex_shared.arrays import Floats

LONGEST_GAP = timedelta(minutes=6)
# No store's rack draws this; a register that says so has been reset, replaced or misread.
_IMPLAUSIBLE_KW = 2000.0


def mean_power_kw(samples: Floats, edges_s: Floats) -> Floats:
    """Between consecutive `edges_s`; NaN where the samples leave any part uncovered.

    `samples` has rows of seconds, kW and the meter's kWh. The meter's total is preferred, since
    it misses nothing between samples.
    """
    # Slices stand in for np.diff, whose overhead is most of the cost on so few samples.
    samples = samples[~np.isnan(samples[:, 1:]).all(axis=1)]
    if len(repeated := (samples[1:, 0] <= samples[:-1, 0]).nonzero()[0]):
        samples = np.delete(samples, repeated + 1, axis=0)
    if len(samples) < 2:
        return np.full(len(edges_s) - 1, np.nan)
    time_s, power_kw, total_kwh = samples.T
    step_s = time_s[1:] - time_s[:-1]
    step_kw = (total_kwh[1:] - total_kwh[:-1]) * 3600 / step_s
    plausible = (step_kw >= 0) & (step_kw < _IMPLAUSIBLE_KW)
    step_kw = np.where(plausible, step_kw, (power_kw[1:] + power_kw[:-1]) / 2)
    known = (step_kw >= 0) & (step_kw < _IMPLAUSIBLE_KW) & (step_s <= LONGEST_GAP.total_seconds())

    def within_edges(per_step: Floats) -> Floats:
        running = np.zeros(len(time_s))
        np.where(known, per_step, 0.0).cumsum(out=running[1:])
        at_edges = np.interp(edges_s, time_s, running)
        return np.asarray(at_edges[1:] - at_edges[:-1])

    length_s = edges_s[1:] - edges_s[:-1]
    covered = within_edges(step_s) >= length_s - 1e-3
    return np.where(covered, within_edges(step_kw * step_s) / length_s, np.nan)
