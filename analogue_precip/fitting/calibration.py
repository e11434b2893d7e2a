"""What is learned by drawing the training days again, once the process is fitted.

A process becomes a copula through its own distribution function, which no formula gives. It is
close to the one under which the readings were scored, and these adjustments are the difference.
"""

from collections.abc import Iterator
from functools import partial

import numpy as np
from scipy.special import ndtri
from scipy.stats import norm

from analogue_precip.fitting.drawer import Drawer
from analogue_precip.fitting.margins.normals import probit_information, wet_share
from analogue_precip.fitting.margins.shrinkage import over_months
from analogue_precip.fitting.storms import FEWEST_RECORDS, Records, storm_slopes
from analogue_precip.fitting.training import Training
from analogue_precip.models.margins import MONTHS, SCORES

_OF_STORMS = ("storm_threshold", "storm_slope", "storm_link")
LEARNED = ("threshold", "centre", "spread", "link", "occurrence_sd", *_OF_STORMS)
LARGE_ADJUSTMENT = 0.25  # standard deviations

_ROUND_DAYS = 20_000, 40_000, 100_000
_MAP_DAYS_A_MONTH = 100_000  # with 30,000, the seed alone moves a gauge's 100-year depth by 3%
_WET_DAYS_ERROR, _MOST_ROUND_DAYS = 0.01, 1_000_000
_MOST_DRAWS, _FULL_NETWORK = 200, 50
_GAUGE_RESPONSE = 0.9  # of the probit of its wet share, to a threshold of its own
_TRIAL_THRESHOLD = 0.1
_MISFIT_SEASONS, _MISFIT_WET_DAYS = (0.05, 0.03), 20
_USUAL_FREEDOM = 10.0  # for a user's model that has no such parameter


class Redraws:
    """Forecasts of the training days at the gauges."""

    def __init__(self, drawer: Drawer, seed: int) -> None:
        assert drawer.states is not None
        self.training, self.kept = drawer.designer.training, drawer.states
        self._drawer, self._seed = drawer, seed

    def fields(self, draws: int, threshold: object) -> Iterator[np.ndarray]:
        """At least so many of intensity's, each zero where it is dry."""
        for forecast in self._drawer.unscaled(draws, self._seed, threshold):
            yield from np.hstack([field for _, field in forecast.rain()])

    def wet_days(self, months: np.ndarray, draws: int, threshold: object) -> np.ndarray:
        """By draw, column of `months` and gauge, among the days that the gauge was read."""
        present, months = self.training.observations.present, months.astype(np.float32)
        return np.concatenate(
            [
                sum(months[days].T @ (present[days] & (x > 0)) for days, x in forecast.occurrence())
                for forecast in self._drawer.unscaled(draws, self._seed, threshold)
            ]
        )

    def covering(self, days: int) -> int:
        """How many draws hold so many days, or fewer of a network that says more in each."""
        gauges = max(len(self.training.network.xy) / _FULL_NETWORK, 1)
        return int(np.clip(days / gauges**0.5 / len(self.training.days), 2, _MOST_DRAWS))


def _seasons(training: Training) -> np.ndarray:
    """Each day's month, or one for all in a model without seasons."""
    return training.month if training.model.season else np.zeros_like(training.month)


def _occurrence_sd(redraws: Redraws) -> float:
    """Of the field within a month, by which a threshold moves the probit of the wet share."""
    month, field = redraws.training.month, redraws.kept.occurrence_field[0, -1].to_numpy()
    means = np.array([field[month == x].mean(0) for x in np.unique(month)])
    return float(np.sqrt(max(field.var(0).mean() - means.var(0).mean(), 1)))


def calibrate(redraws: Redraws) -> dict[str, tuple]:
    """The variables that are `LEARNED`."""
    training, threshold = redraws.training, _wet_threshold(redraws)
    months = len(np.unique(_seasons(training)))
    draws = max(redraws.covering(_MAP_DAYS_A_MONTH * max(months, 4)), FEWEST_RECORDS)
    freedom = float(np.median(redraws.kept.get("intensity_degrees_of_freedom", _USUAL_FREEDOM)))
    records = Records.of(training, redraws.fields(draws, threshold), _seasons(training), freedom)
    slopes = storm_slopes(records)
    links = np.array([records.link(x) for x in slopes], np.float32)
    return {
        "threshold": (("month", "gauge"), threshold),
        "centre": ("gauge", records.centre),
        "spread": ("gauge", records.spread),
        "link": (("month", "score"), records.link(np.zeros(2))),
        "occurrence_sd": ((), _occurrence_sd(redraws)),
        "storm_threshold": ("hinge", records.thresholds),
        "storm_slope": (("storm_sample", "hinge"), slopes),
        "storm_link": (("storm_sample", "month", "score"), links),
    }


def adjustments(training: Training) -> dict[str, float]:
    """Their root-mean-square sizes over the training readings, in standard deviations."""
    if (margins := training.margins) is None:
        return {}
    seen, months = training.observations, np.eye(MONTHS)[training.month].T
    moved = (margins.link.data - SCORES) ** 2 @ norm.pdf(SCORES) / norm.pdf(SCORES).sum()
    link = moved[:, None] + margins.centre.data**2 + (margins.spread.data - 1) ** 2
    return {
        "wet_threshold": float(
            np.average(margins.threshold**2, weights=months @ seen.present) ** 0.5
        ),
        "copula_link": float(np.average(link, weights=months @ seen.wet) ** 0.5),
    }


def _draws_needed(redraws: Redraws, wet_days: np.ndarray) -> int:
    """Where droughts last for years, draws differ so much that a few would misplace their mean."""
    totals = wet_days.sum((1, 2)) + 1
    needed = totals.var(ddof=1) / (_WET_DAYS_ERROR * totals.mean()) ** 2
    return min(int(needed), redraws.covering(_MOST_ROUND_DAYS))


def _wet_threshold(redraws: Redraws) -> np.ndarray:
    """The occurrence field's own quantiles at the shares of dry readings, by month and gauge.

    Yesterday's rain feeds back, so they are found in rounds. A misfit counts as far as the record
    can tell it from chance.
    """
    training, seen = redraws.training, redraws.training.observations
    months = np.eye(MONTHS)[_seasons(training)]
    days, observed = months.T @ seen.present, months.T @ seen.wet
    information = months.sum(0) * probit_information(wet_share(observed.sum(1), days.sum(1)))
    trust = 1 - _MISFIT_WET_DAYS / (_MISFIT_WET_DAYS + days.sum(0) * seen.wet_share)

    def misfit(wet_days: np.ndarray) -> list[np.ndarray]:
        """In the probit of the wet share: by gauge, by month, and over all."""
        drawn = wet_days.mean(0)
        shares = (
            [wet_share(x.sum(axis), days.sum(axis)) for x in (drawn, observed)]
            for axis in (0, 1, None)
        )
        return [ndtri(ours) - ndtri(theirs) for ours, theirs in shares]

    drawn, rounds = partial(redraws.wet_days, months), list(map(redraws.covering, _ROUND_DAYS))
    low, high = (misfit(drawn(rounds[0], x * _TRIAL_THRESHOLD))[2] for x in (-0.5, 0.5))
    response = max((low - high) / _TRIAL_THRESHOLD, _GAUGE_RESPONSE)  # with the feedback
    noise, rng = 1 / information.clip(1e-3) / response**2, np.random.default_rng(0)
    of_month, of_gauge = np.zeros(MONTHS), np.zeros(days.shape[1])
    for number, draws in enumerate(rounds, 1):
        wet_days = drawn(draws, threshold := of_month[:, None] + of_gauge)
        if number == len(rounds) and (more := _draws_needed(redraws, wet_days)) > draws:
            wet_days = drawn(more, threshold)
        by_gauge, by_month, overall = misfit(wet_days)
        of_gauge = trust * (of_gauge + (by_gauge - overall) / _GAUGE_RESPONSE)
        wanted = of_month + by_month / response
        of_month = over_months(rng, wanted[None], noise, _MISFIT_SEASONS)[0]
        of_month = of_month if training.model.season else np.full(MONTHS, wanted[0])
    return of_month[:, None] + of_gauge
