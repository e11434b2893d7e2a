"""Draw the temperature that goes with drawn rain.

Each basin's standardised departure from its annual cycle is an autoregression, with the rain of
the days around as covariates whose effects follow the season. So heavy rain is warm in winter and
cool in summer, as far as the record says. The innovations are the record's own, taken in blocks
from the same time of year and for all basins at once, which keeps their skew and what they share.
"""

from dataclasses import dataclass
from typing import Self

import numpy as np
import pandas as pd
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray
from scipy.signal import lfilter

from analogue_precip.atmosphere.cycle import month_weights, monthly_moments, time_of_year
from analogue_precip.rivers.temperature import MONTHS

_LAGS = 3
_DAYS_AROUND = 2
_HARMONICS = 2
_BLOCK_DAYS = 90
_SEASON_SLACK = 1 / 50  # of the year, each way


@dataclass(frozen=True)
class TemperatureGenerator:
    mean: NDArray  # °C by month and basin
    log_spread: NDArray
    persistence: NDArray  # by basin and lag
    effects: NDArray  # by basin, wave of the year and covariate
    innovations: NDArray  # by day and basin
    phase: NDArray  # of those days

    @classmethod
    def fit(cls, days: pd.Index, temperature: NDArray, rain: NDArray) -> Self:
        """Both are by day and basin. `rain` is a draw given the gauges, as rough as new rain."""
        phase = time_of_year(days)
        mean, variance = monthly_moments([(phase, temperature)], MONTHS)
        log_spread, cycle = np.log(variance.clip(1e-6)) / 2, month_weights(phase, MONTHS)
        departures = (temperature - cycle @ mean) / np.exp(cycle @ log_spread)
        waves, solutions, innovations = _waves(phase), [], []
        for own, fallen in zip(departures.T, rain.T, strict=True):
            past = sliding_window_view(np.pad(own, (_LAGS, 0))[:-1], _LAGS)[:, ::-1]
            seasonal = waves[:, :, None] * _covariates(fallen)[:, None]
            design = np.column_stack([past, seasonal.reshape(len(own), -1)])
            # The ridge matters only where a season has no rain to learn from.
            gram = design.T @ design + np.eye(design.shape[1])
            solutions.append(np.linalg.solve(gram, design.T @ own))
            innovations.append(own - design @ solutions[-1])
        persistence, effects = np.split(np.array(solutions), [_LAGS], axis=1)
        effects = effects.reshape(len(effects), waves.shape[1], -1)
        return cls(mean, log_spread, persistence, effects, np.transpose(innovations), phase)

    def draw(self, days: pd.Index, rain: NDArray, rng: np.random.Generator) -> NDArray[np.float64]:
        """°C by day and basin, beside rain of that shape."""
        phase = time_of_year(days)
        waves, cycle = _waves(phase), month_weights(phase, MONTHS)
        departures = self.innovations[self._resampled(phase, rng)]
        for basin, own in enumerate(departures.T):
            own += ((waves @ self.effects[basin]) * _covariates(rain[:, basin])).sum(axis=1)
            own[:] = lfilter([1], np.r_[1, -self.persistence[basin]], own)
        return cycle @ self.mean + np.exp(cycle @ self.log_spread) * departures

    def _resampled(self, phase: NDArray, rng: np.random.Generator) -> NDArray[np.int64]:
        starts = np.argsort(self.phase[:-_BLOCK_DAYS], kind="stable")
        nearest = np.searchsorted(self.phase[starts], phase[::_BLOCK_DAYS])
        slack = int(_SEASON_SLACK * len(starts))
        chosen = starts[(nearest + rng.integers(-slack, slack + 1, len(nearest))) % len(starts)]
        return (chosen[:, None] + np.arange(_BLOCK_DAYS)).ravel()[: len(phase)]


def _waves(phase: NDArray) -> NDArray[np.float64]:
    angles = 2 * np.pi * phase[:, None] / 12 * np.arange(1, _HARMONICS + 1)
    return np.column_stack([np.ones(len(phase)), np.cos(angles), np.sin(angles)])


def _covariates(rain: NDArray) -> NDArray[np.float64]:
    """A constant, then how wet and how heavy each of the days around is. Both level off."""
    padded = np.pad(rain, _DAYS_AROUND)
    around = (
        sliding_window_view(padded / (padded + half), 2 * _DAYS_AROUND + 1) for half in (1, 20)
    )
    return np.column_stack([np.ones(len(rain)), *around])
