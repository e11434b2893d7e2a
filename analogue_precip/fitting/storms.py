"""Give the simulated great storms the size that the record's have.

The likelihood is ruled by ordinary days, so the hinges' slopes are found by matching moments.
"""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np
from scipy.ndimage import maximum_filter1d, uniform_filter1d

from analogue_precip.fitting.links import Histograms
from analogue_precip.fitting.sites import Moments
from analogue_precip.fitting.training import Training
from analogue_precip.inference.predictive import millimetres
from analogue_precip.models.margins import SCORES, Margins
from analogue_precip.models.storms import DAYS_BEFORE, Storms, network_rain, storm_levels
from analogue_precip.models.vecchia import maximin_order

FEWEST_RECORDS = 12  # whose scatter tells how far chance moves a size

_DURATIONS, _APART_DAYS = (1, 3, 5), 5
_FEWEST_STORMS, _FEWEST_DAYS_A_STORM = 5, 60
_DAYS_BEYOND = 3, 6  # each hinge's threshold, for each great storm
_PRIOR_SD, _LEAST_SLOPE, _TRIAL_SLOPE = 0.6, -0.5, 0.3
_MISFIT_SD = 0.02  # of a log size, since two slopes cannot meet every duration
_SAMPLES, _MOST_GAUGES, _TRIAL_DAYS = 12, 64, 130_000


def storm_sizes(mm: np.ndarray, present: np.ndarray, count: int) -> np.ndarray:
    """How wide and long the `count` greatest storms are, whatever the margins.

    For each duration, it is the log of their mean depth over the network, less that of the gauges'
    own wettest days. Designs rest on the rarest, so that is averaged with the same of the greatest
    third. `mm` is by day and gauge, and zero where it is not `present`.
    """
    network, counts = mm.sum(1) / present.sum(1).clip(1), np.array([count, -(-count // 3)])

    def mean_of_greatest(values: np.ndarray) -> np.ndarray:
        ranked = np.sort(np.partition(values, -count)[..., -count:])[..., ::-1]
        return ranked.cumsum(-1)[..., counts - 1] / counts

    depths = []
    for days in _DURATIONS:
        spells = days * uniform_filter1d(network, days, mode="constant")
        spells += 1e-9 * np.arange(len(spells))  # so that a storm has one peak
        is_peak = spells == maximum_filter1d(spells, 2 * _APART_DAYS + 1)
        depths.append(mean_of_greatest(np.where(is_peak, spells, 0)))
    wettest = np.average(mean_of_greatest(mm.T), 0, present.sum(0))
    return (np.log(depths) - np.log(wettest + 1e-9)).mean(1)


@dataclass(frozen=True)
class Records:
    """The training days, simulated many times over without the hinges, at some `gauges`."""

    training: Training
    gauges: np.ndarray
    field: np.ndarray  # by record, day and gauge; zero where it is dry or was not read
    network: np.ndarray  # from `network_rain`, by record and day
    centre: np.ndarray  # these two standardise the field, at every gauge
    spread: np.ndarray
    month: np.ndarray
    freedom: float

    @classmethod
    def of(
        cls, training: Training, fields: Iterable[np.ndarray], month: np.ndarray, freedom: float
    ) -> Self:
        """A large network keeps an even spread of its gauges."""
        xy, present = training.network.xy, training.observations.present
        gauges, kept, network = maximin_order(xy)[:_MOST_GAUGES], [], []

        def as_read() -> Iterator[np.ndarray]:
            for field in fields:
                network.append(np.pad(network_rain(field, field != 0), (DAYS_BEFORE, 0)))
                kept.append((read := field * present)[:, gauges])
                yield read

        standard = Moments.of(as_read()).relative()
        return cls(training, gauges, np.array(kept), np.array(network), *standard, month, freedom)

    @property
    def storms(self) -> int:
        """How many of a record's storms are great: one in each year, or in each year's season."""
        days = len(self.month)
        years = round(days / 365.25 * 12 / len(np.unique(self.training.month)))
        return max(min(max(years, _FEWEST_STORMS), days // _FEWEST_DAYS_A_STORM), 1)

    @property
    def few(self) -> int:
        """Enough records to show how the sizes respond, since each trial has the same weather."""
        return max(_TRIAL_DAYS // len(self.month), FEWEST_RECORDS)

    @cached_property
    def thresholds(self) -> np.ndarray:
        shares = np.minimum(np.multiply(_DAYS_BEYOND, self.storms / len(self.month)), 0.5)
        return np.array([*map(np.quantile, storm_levels(self.network), 1 - shares)])

    def _rise(self, slopes: np.ndarray) -> np.ndarray:
        return Storms(self.thresholds, slopes).rise(self.network).astype(np.float32)

    def _histograms(self, field: np.ndarray, rise: np.ndarray, month: np.ndarray) -> Histograms:
        standard = (field + rise[:, None] - self.centre[self.gauges]) / self.spread[self.gauges]
        return Histograms.of(standard, field != 0, month)

    @cached_property
    def _is_great(self) -> np.ndarray:
        return self._rise(np.ones(2)) > 0

    @cached_property
    def _ordinary(self) -> Histograms:
        each = [
            self._histograms(field[~great], np.zeros(1), self.month[~great])
            for field, great in zip(self.field, self._is_great, strict=True)
        ]
        return Histograms(*np.sum(each, 0))

    def link(self, slopes: np.ndarray) -> np.ndarray:
        """Each month's quantile map, which gives the margins back under these `slopes`."""
        great = self._is_great
        month = self.month[great.nonzero()[1]]
        raised = self._histograms(self.field[great], self._rise(slopes)[great], month)
        return self._ordinary.joined(raised).quantile_maps(self.freedom)

    def _sizes(self, mm: np.ndarray) -> np.ndarray:
        return storm_sizes(mm, self.training.observations.present[:, self.gauges], self.storms)

    def observed_sizes(self) -> np.ndarray:
        return self._sizes(np.nan_to_num(self.training.mm[:, self.gauges]))

    def sizes(self, slopes: np.ndarray, count: int | None = None) -> np.ndarray:
        """By record and duration, of the first `count` records."""
        scale, own = self.training.scale, self.gauges
        assert isinstance(scale, Margins)
        curve = [
            np.interp(x, SCORES, y) for x, y in zip(self.link(slopes), scale.curve, strict=True)
        ]
        tables = np.array(curve), *(x[:, own] for x in scale[1:4])
        scale = Margins._make((*tables, scale.rounding, self.centre[own], self.spread[own]))
        each = (
            millimetres(scale, field + rise[:, None], field != 0, self.training.month)
            for field, rise in zip(self.field[:count], self._rise(slopes), strict=False)
        )
        return np.array([self._sizes(np.asarray(mm)) for mm in each])


def _linearised(
    records: Records, slopes: np.ndarray, count: int | None = None
) -> tuple[np.ndarray, np.ndarray]:
    """The posterior's mean and covariance, if the sizes were as linear as they are at `slopes`."""
    sizes, few = records.sizes(slopes, count), records.few
    trials = [records.sizes(slopes + _TRIAL_SLOPE * x, few) - sizes[:few] for x in np.eye(2)]
    response = np.mean(trials, 1).T / _TRIAL_SLOPE
    precision = np.linalg.inv(np.cov(sizes.T) + _MISFIT_SD**2 * np.eye(len(_DURATIONS)))
    covariance = np.linalg.inv(response.T @ precision @ response + np.eye(2) / _PRIOR_SD**2)
    misfit = records.observed_sizes() - sizes.mean(0) + response @ slopes
    return np.maximum(covariance @ response.T @ precision @ misfit, _LEAST_SLOPE), covariance


def storm_slopes(records: Records) -> np.ndarray:
    """Draws from their posterior, in which the record's sizes are normal about the simulated."""
    # Great storms respond less to a slope than small ones do, so a second step is needed.
    first, _ = _linearised(records, np.zeros(2), records.few)
    slopes, covariance = _linearised(records, first)
    # Evenly about a circle, so that a few draws have the posterior's mean and covariance.
    angles = 2 * np.pi * (np.arange(_SAMPLES) + 0.5) / _SAMPLES
    normals = 2**0.5 * np.column_stack([np.cos(angles), np.sin(angles)])
    return np.maximum(slopes + normals @ np.linalg.cholesky(covariance).T, _LEAST_SLOPE)
