"""Cut a run into eras of about thirty seasons, each long enough to have a climate."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy.interpolate import make_interp_spline

_LONGEST_ERA = 35
_LONGEST_GAP = 10  # years; beyond it, two stretches of a run say nothing of each other


@dataclass(frozen=True)
class Eras:
    """The era of each of `years`, or -1, and the `weights` (year, era) that interpolate to it."""

    years: NDArray[np.int64]
    era: NDArray[np.int64]
    weights: NDArray[np.float64]

    @property
    def count(self) -> int:
        return self.weights.shape[1]

    def of(self, years: NDArray) -> NDArray[np.int64]:
        at = np.searchsorted(self.years, years).clip(max=len(self.years) - 1)
        return np.where(self.years[at] == years, self.era[at], -1)

    def positions(self, years: NDArray) -> NDArray[np.int64]:
        """How many of its era's years come before each."""
        return ((self.era == self.of(years)[:, None]) & (self.years < years[:, None])).sum(axis=1)


def one_era(years: NDArray[np.int64], counted: NDArray[np.int64]) -> Eras:
    """Only the `counted` years, or all if there are none."""
    era = np.where(np.isin(years, counted) | (not len(counted)), 0, -1)
    return Eras(years, era, np.ones((len(years), 1)))


def cut_into_eras(years: NDArray[np.int64]) -> Eras:
    """The line between two eras' middles runs on to the run's ends, as warming does."""
    stretches = np.split(years, np.flatnonzero(np.diff(years) > _LONGEST_GAP) + 1)
    cuts = [np.array_split(own, -(-len(own) // _LONGEST_ERA)) for own in stretches]
    sizes = [len(era) for eras in cuts for era in eras]
    weights, first = np.zeros((len(years), len(sizes))), 0
    for own, eras in zip(stretches, cuts, strict=True):
        middles, count = [era.mean() for era in eras], len(eras)
        line = make_interp_spline(middles, np.eye(count), k=1)(own) if count > 1 else 1
        weights[np.searchsorted(years, own), first : first + count] = line
        first += count
    return Eras(years, np.repeat(np.arange(len(sizes)), sizes), weights)
