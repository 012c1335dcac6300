"""Whether a fit's one-step errors are white noise, as those of a complete model are."""

from dataclasses import dataclass

import numpy as np

from coldflex_shared.arrays import Floats

LAGS = 24
NORMAL_95 = 1.96
KOLMOGOROV_95 = 1.358


@dataclass(frozen=True)
class ResidualCheck:
    """Limits are those that white noise keeps with 95 % probability."""

    rmse_c: float
    autocorrelation: list[float]
    """From lag 1."""
    autocorrelation_limit: float
    significant_lags: list[int]
    cumulated_periodogram: list[float]
    """At evenly spaced frequencies up to Nyquist's; white noise gives a straight line to 1."""
    periodogram_deviation: float
    periodogram_limit: float
    white: bool


def check_residuals(innovations_k: Floats) -> ResidualCheck:
    seen = np.isfinite(innovations_k)
    count = int(seen.sum())
    centred = np.where(seen, innovations_k - innovations_k[seen].mean(), 0.0)
    lags = np.arange(1, min(LAGS, count // 2) + 1)
    correlation = np.array([centred[lag:] @ centred[:-lag] for lag in lags]) / (centred @ centred)
    correlation_limit = NORMAL_95 / count**0.5
    significant = lags[np.abs(correlation) > correlation_limit].tolist()
    power = np.abs(np.fft.rfft(centred)[1:]) ** 2
    cumulated = np.cumsum(power) / power.sum()
    line = np.arange(1, len(power) + 1) / len(power)
    deviation, limit = float(np.abs(cumulated - line).max()), KOLMOGOROV_95 / (count / 2) ** 0.5
    return ResidualCheck(
        rmse_c=float(np.sqrt(np.mean(innovations_k[seen] ** 2))),
        autocorrelation=correlation.tolist(),
        autocorrelation_limit=correlation_limit,
        significant_lags=significant,
        cumulated_periodogram=np.interp(np.linspace(0.05, 1, 20), line, cumulated).tolist(),
        periodogram_deviation=deviation,
        periodogram_limit=limit,
        # One lag in twenty is significant by chance; more than three in 24 is rare.
        white=deviation <= limit and len(significant) <= 3,
    )
