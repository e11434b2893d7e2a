"""Hold drawn seasons and years against a record's own, taking each draw as one more record."""

from collections.abc import Iterable

import numpy as np
import xarray as xr

from analogue_precip.evaluation.forecast import Rain, share
from analogue_precip.evaluation.scoring.bootstrap import BOUNDS, INTERVAL, with_interval
from analogue_precip.evaluation.seasons.statistics import SeasonStatistics

TOLERANCE = 0.1  # how far from 1 a ratio may lie
MEANS_TOLERANCE = 0.04  # for the root mean square of the gauges' relative errors

_DIMS = {"figures": "figure", "station_means": "station"}


class SeasonComparison:
    """Compares any method's series with one record (time, station).

    `fitted` marks the readings that the method learned from, over which the gauges' means are
    taken. By default that is all of them.
    """

    def __init__(self, record: xr.DataArray, fitted: np.ndarray | bool = True) -> None:
        self._record, self._statistics = record, SeasonStatistics(record)
        self._fitted = record.notnull().to_numpy() & fitted
        own = self._statistics(record.to_numpy())
        self._figures = [figure for figure, value in own.items() if np.isfinite(value)]
        slight = self._statistics.negligible(own)
        self._judged = np.array([own[x] > 0 and x[1] not in slight for x in self._figures])
        self._own = self.measure(record.to_numpy())

    def measure(self, rain: Rain) -> dict[str, np.ndarray]:
        """All that the comparison needs of one series."""
        found = self._statistics(rain)
        totals = np.where(self._fitted, rain, 0).sum(axis=0, dtype=float)
        return {
            "figures": np.array([found[figure] for figure in self._figures]),
            "station_means": share(totals, self._fitted.sum(axis=0)),
        }

    def observed(self) -> xr.Dataset:
        """The record's own statistics, each named `observed_...`."""
        statistics, periods = map(list, zip(*self._figures, strict=True))
        return xr.Dataset(
            {f"observed_{name}": (_DIMS[name], values) for name, values in self._own.items()},
            {
                "figure": [" ".join(figure) for figure in self._figures],
                "statistic": ("figure", statistics),
                "period": ("figure", periods),
                "judged": ("figure", self._judged),
                "station": self._record.station,
            },
        )

    def drawn(self, measured: Iterable[dict[str, np.ndarray]]) -> xr.Dataset:
        """The draws' statistics, and where the record stands among them."""
        rows = list(measured)
        figures, means = (np.stack([row[name] for row in rows]) for name in _DIMS)
        median, own = np.median(figures, axis=0), self._own["figures"]
        ratio, rank = share(median, own), (figures < own).mean(axis=0)
        unlikely = (rank < INTERVAL[0]) | (rank > INTERVAL[1])
        error, allowed = self._error_of_means(means)
        return xr.Dataset(
            {
                "figures": (("figure", "bound"), with_interval(median, figures)),
                "ratio": ("figure", ratio),
                "rank": ("figure", rank),
                "missed": ("figure", self._judged & unlikely & (np.abs(ratio - 1) > TOLERANCE)),
                "station_means": (("station", "bound"), with_interval(means.mean(axis=0), means)),
                "means_error": error,
                "means_tolerance": allowed,
            },
            {"bound": BOUNDS},
        )

    def _error_of_means(self, means: np.ndarray) -> tuple[float, float]:
        """The gauges' root-mean-square relative error, and the most that it may be."""
        own = self._own["station_means"]
        if not (rainy := own > 0).any():
            return np.nan, MEANS_TOLERANCE
        relative = means[:, rainy] / own[rainy]
        error, scatter = np.sqrt([np.mean((relative.mean(0) - 1) ** 2), relative.var(0).mean()])
        # A short record's means are partly chance, which a sound fit does not follow all the way.
        return error, max(MEANS_TOLERANCE, scatter / 2)
