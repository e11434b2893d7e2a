"""What is learned by drawing the training days again, once the process is fitted."""

from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor

import jax
import numpy as np
import xarray as xr
from scipy.special import log_ndtr, ndtri, ndtri_exp

from analogue_precip.fitting.drawer import Drawer
from analogue_precip.fitting.training import Training
from analogue_precip.inference.predictive import Blocks
from analogue_precip.models.covariates import probit
from analogue_precip.models.margins import SCORES

_FACTOR_DRAWS = 40
_FACTOR_BOUNDS = 2 / 3, 3 / 2  # a larger error is a misfit that the evaluation should show
_MAP_DAYS, _THRESHOLD_DAYS, _MOST_DRAWS = 200_000, 40_000, 200
_FEWEST_DAYS_BEYOND, _THREADS = 30, 2


@jax.tree_util.register_static
class _Unscaled:
    def inverse(self, field: jax.Array) -> jax.Array:
        return field


_UNSCALED = _Unscaled()


class Redraws:
    """Forecasts of the training days at the gauges, from the `kept` states."""

    def __init__(
        self, training: Training, functions: tuple[Callable, ...], kept: xr.Dataset, seed: int
    ) -> None:
        self.training, self._seed = training, seed
        self._drawer = Drawer(training, functions, kept, training.layout())
        self._weather = training.predictors, training.links, 0

    def __call__(self, scale: object, draws: int, threshold: float = 0.0) -> Blocks:
        def blocks_of(draw: int) -> list[tuple[slice, np.ndarray]]:
            sample = self._drawer.sample(draw, self._seed, draw, threshold)
            return list(sample.forecast(scale, *self._weather))

        with ThreadPoolExecutor(_THREADS) as pool:
            for blocks in pool.map(blocks_of, range(draws)):
                yield from blocks

    def covering(self, days: int) -> int:
        """How many draws hold so many days, or as many readings as 200 gauges would have."""
        wanted = days * min(200 / len(self.training.network.xy), 1) / len(self.training.days)
        return int(np.clip(wanted, 2, _MOST_DRAWS))


def amount_factor(redraws: Redraws) -> float:
    """Readings over forecasts of the training days, for `match_mean`.

    The likelihood of a dense network weighs contrasts between neighbours far above the overall
    level, and under a fixed transform can leave forecasts a tenth too dry.
    """
    readings = redraws.training.gauges.to_numpy()
    drawn = sum(
        rain.sum(where=~np.isnan(readings[days]), dtype=float)
        for days, rain in redraws(redraws.training.scale, _FACTOR_DRAWS)
    )
    return float(np.clip(_FACTOR_DRAWS * np.nansum(readings) / max(drawn, 1e-9), *_FACTOR_BOUNDS))


def wet_threshold(redraws: Redraws) -> float:
    """The occurrence field's own quantile at the gauges' share of dry readings.

    It is zero if the network's level is Gaussian from day to day, and real ones are lumpier.
    Yesterday's rain feeds back, so the quantile is found by the secant method.
    """
    seen, draws = redraws.training.observations, redraws.covering(_THRESHOLD_DAYS)

    def excess(threshold: float) -> float:
        blocks = redraws(_UNSCALED, draws, threshold)
        wet = sum(np.count_nonzero(field[seen.present[days]]) for days, field in blocks)
        return float(probit(wet / draws / seen.present.sum()) - probit(seen.wet_share))

    first = excess(0.0)
    slope = (first - excess(first)) / first if first else 1.0
    return first / float(np.clip(slope, 0.3, 3))


def quantile_map(redraws: Redraws, threshold: float) -> np.ndarray:
    """The normal score of each value in `SCORES`, under the process's own law at wet gauges.

    A process becomes a copula through its own distribution function. That is close to the normal
    one, by which the readings were scored, but its tail is not.
    """
    present = redraws.training.observations.present
    counts, days_beyond = np.zeros((2, len(SCORES) + 1))
    for days, field in redraws(_UNSCALED, redraws.covering(_MAP_DAYS), threshold):
        wet = present[days] & (field != 0)
        counts += np.bincount(np.searchsorted(SCORES, field[wet]), minlength=len(counts))
        peaks = field.max(1, where=wet, initial=-np.inf)
        days_beyond += np.bincount(np.searchsorted(SCORES, peaks), minlength=len(counts))
    beyond, days_beyond = (x[::-1].cumsum()[::-1][1:] for x in (counts / counts.sum(), days_beyond))
    known = (days_beyond >= min(_FEWEST_DAYS_BEYOND, days_beyond[0] / 10)) & (beyond < 0.9999)
    first, last = np.flatnonzero(known)[[0, -1]]
    scores = -ndtri(beyond.clip(1e-300, 1 - 1e-9))
    scores[:first] = scores[first] + SCORES[:first] - SCORES[first]
    # Too few draws get farther out. The log chance falls there as it did over its last decade.
    start = min(int(np.searchsorted(-beyond, -10 * beyond[last])), last - 1)
    decay = np.log(beyond[start] / beyond[last]).clip(1e-3) / (SCORES[last] - SCORES[start])
    log_chance = np.log(beyond[last]) - decay * (SCORES[last:] - SCORES[last])
    scores[last:] = -ndtri_exp(np.maximum(log_chance, log_ndtr(-SCORES[-1])))
    return scores
