"""A price signal that excites the fleet enough to identify it (Junker et al., B.4)."""

from datetime import date

import numpy as np
from scipy.signal import butter, sosfilt

from coldflex_shared.arrays import Floats
from coldflex_shared.timegrid import DAY, QUARTER_H, days_between, quarters_in

FILTER_ORDER = 5
CUT_OFF_PER_H = 1 / 10
STEPS_PER_DAY = 1.0
STEP_QUARTERS = (4, 16)
_SETTLING = 4 * DAY
# The range spans this many standard deviations of the filtered noise.
_SIGMAS = 5.0


def identification_signal(day: date, seed: int) -> Floats:
    """From 0 to 1, by quarter. It depends on the day and the seed alone, and days join up."""
    noise = [
        np.random.default_rng([seed, past.toordinal()]).uniform(-1, 1, quarters_in(past))
        for past in days_between(day - _SETTLING, day)
    ]
    low_pass = butter(FILTER_ORDER, CUT_OFF_PER_H, fs=1 / QUARTER_H, output="sos")
    slow = sosfilt(low_pass, np.concatenate(noise))[-quarters_in(day) :]
    sigma = np.sqrt(2 * CUT_OFF_PER_H * QUARTER_H / 3)
    signal: Floats = np.clip(0.5 + slow / (_SIGMAS * sigma), 0, 1)
    rng = np.random.default_rng([seed, day.toordinal(), 1])
    for _ in range(rng.poisson(STEPS_PER_DAY)):
        first = rng.integers(len(signal))
        signal[first : first + rng.integers(*STEP_QUARTERS, endpoint=True)] = rng.integers(2)
    return signal
