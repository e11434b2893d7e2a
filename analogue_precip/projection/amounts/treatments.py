"""Apply the treatments of warming to blocks of drawn rain."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from analogue_precip.projection.amounts.regions import Regions
from analogue_precip.projection.amounts.tally import BINS, bin_of

CIRCULATION = "circulation"
COMPARED = (CIRCULATION, "thermodynamic", "model")
LARGEST_LOG_FACTOR = np.log(5)


@dataclass(frozen=True)
class Days:
    """What the treatments know of each day. `year` is a position among its scenario's years."""

    warming: NDArray[np.float32]
    year: NDArray[np.int64]
    quarter: NDArray[np.int64]
    era: NDArray[np.int64]


@dataclass(frozen=True)
class OwnFactors:
    """Log factors by era, quarter, region and bin, that follow a climate model's own rain."""

    central: NDArray
    heaviness: NDArray  # how far each takes the tail's error and not the mean's
    errors: NDArray  # by draw, (mean, tail), era, quarter and region
    era_weights: NDArray  # by year and era

    def tables(self, years: NDArray, draw: int) -> NDArray:
        """By year, quarter, region and bin."""
        of_mean, of_tail = self.errors[draw, ..., None]
        by_era = self.central + of_mean + self.heaviness * (of_tail - of_mean)
        # The line through the eras runs on past their middles, and so could pass their bound.
        by_year = np.tensordot(self.era_weights[years], by_era, 1)
        return by_year.clip(-LARGEST_LOG_FACTOR, LARGEST_LOG_FACTOR)


@dataclass(frozen=True)
class Treatments:
    """The `chosen` treatment, and those `compared` with it.

    `per_kelvin` holds log factors by quarter, region and bin. A baseline has no `own`, being what
    is changed from.
    """

    chosen: str
    percent_per_kelvin: float = 0.0
    compared: tuple[str, ...] = ()
    per_kelvin: NDArray | None = None
    own: OwnFactors | None = None

    def apply(
        self, name: str, rain: NDArray, days: Days, block: slice, regions: Regions, draw: int
    ) -> NDArray:
        """`rain` is mm by day and site, on the `block` of `days`."""
        warming, quarter = days.warming[block], days.quarter[block]
        if name == "scale":
            return rain * (1 + self.percent_per_kelvin / 100) ** warming[:, None]
        if name == "thermodynamic" and self.per_kelvin is not None:
            return _scaled(rain, self.per_kelvin, quarter, warming, regions)
        if name == "model" and self.own is not None:
            years, year = np.unique(days.year[block], return_inverse=True)
            tables = self.own.tables(years, draw)
            table = year * tables.shape[1] + quarter
            return _scaled(rain, tables, table, np.ones_like(warming), regions)
        return rain


def _scaled(
    rain: NDArray, tables: NDArray, table: NDArray, power: NDArray, regions: Regions
) -> NDArray:
    """Each day looks its amounts up in its `table` of (region, bin), and raises them to `power`."""
    day, site = np.nonzero(rain)
    amounts, flat = rain[day, site], tables.astype(np.float32).ravel()
    place = table[day] * tables.shape[-2] * BINS + bin_of(amounts)
    logs = sum(
        weights[site] * flat[place + BINS * nodes[site]]
        for nodes, weights in zip(regions.nodes, regions.weights, strict=True)
    )
    scaled = np.zeros_like(rain)
    scaled[day, site] = amounts * np.exp(power[day] * logs)
    return scaled
