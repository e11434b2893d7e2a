"""The amounts' regional curve, and the scale, power and stretch that fit it to a site.

This is the index-flood method (Hosking and Wallis, 1997). The gauges share a curve whose tail is a
generalised Pareto, and each month stretches that tail.
"""

from collections.abc import Callable

import numpy as np
import xarray as xr
from scipy.special import exprel, log_ndtr, ndtri
from scipy.stats import norm

from analogue_precip.fitting.margins.bootstrap import ROUGH_SAMPLES, WetReadings
from analogue_precip.fitting.margins.normals import Months, Normals
from analogue_precip.fitting.margins.pareto import fit_pareto
from analogue_precip.fitting.margins.shrinkage import noise_of, over_months
from analogue_precip.models.margins import ANCHOR, MONTHS, SCORES, regional_log_ratio

POWERS = np.exp(np.linspace(-2, 2, 41))

_TAIL_SHARE, _FEWEST_IN_TAIL, _BODY_KNOTS = 0.05, 100, 40
_TAIL_SEASONS = 0.15, 0.08  # prior scales of the log stretch's harmonic and finer detail
_POWER_TURNS = 4
_IMPUTED_READINGS, _MOST_IMPUTATIONS = 200_000, 16
_POWER_PRIOR_READINGS = 300, 100  # that a month's and a gauge's own must outweigh
_WIDEST_STRETCH = 2.5
_CHANCES = norm.pdf(SCORES) * (SCORES < 4.5) / norm.pdf(SCORES).sum()  # no record shows more


def _tail_share(log_ratio: np.ndarray) -> float:
    return np.clip(_FEWEST_IN_TAIL / len(log_ratio), _TAIL_SHARE, 1 - ANCHOR)


def fit_curves(
    rng: np.random.Generator,
    sample: WetReadings,
    log_ratio: np.ndarray,
    fit_tail: Callable[..., tuple[np.ndarray, np.ndarray]] = fit_pareto,
) -> tuple[np.ndarray, np.ndarray]:
    """Each draw's regional curve, and its tail's shape."""
    share = _tail_share(log_ratio)
    scores = np.linspace(ndtri(max(0.002, 1 / len(log_ratio))), ndtri(1 - share), _BODY_KNOTS)
    knots = np.unique(np.quantile(log_ratio, np.exp(log_ndtr(scores))))
    bins = np.searchsorted(knots, log_ratio)
    counts = sample.counts(bins, len(knots) + 1) + 1e-6
    below = counts.cumsum(1)[:, :-1] / counts.sum(1, keepdims=True)
    threshold, heavy = np.exp(knots[-1]), bins == len(knots)
    excess = np.exp(log_ratio[heavy]) - threshold
    shapes, scales = fit_tail(rng, sample, heavy, excess)

    rarity = np.maximum(np.log1p(-below[:, -1:]) - log_ndtr(-SCORES), 0)
    tail = threshold + scales[:, None] * rarity * exprel(shapes[:, None] * rarity)
    body = np.array([np.interp(SCORES, own, knots) for own in ndtri(below)])
    body += np.minimum(SCORES - ndtri(below[:, :1]), 0) / 2
    return np.where(rarity > 0, np.log(tail), body), shapes


def _tail_stretches(
    rng: np.random.Generator, readings: WetReadings, month: np.ndarray, excess: np.ndarray
) -> np.ndarray:
    """Each sample's and month's mean excess over the tail's threshold, relative to the year's."""
    heavy = readings._replace(day=readings.day[excess > 0])
    month, excess = month[excess > 0], excess[excess > 0]
    counts, totals = (
        heavy.counts(month, MONTHS),
        heavy.totals(excess / excess.mean(), month, MONTHS),
    )
    estimates = np.log((totals + 1) / (counts + 1))
    noise = noise_of(estimates, counts[0], 1.0)
    stretches = np.exp(over_months(rng, estimates, noise, _TAIL_SEASONS))
    return stretches / (stretches @ counts[0] / counts[0].sum())[:, None]


def _stretched(curve: np.ndarray, threshold: float, stretch: np.ndarray) -> np.ndarray:
    ratio = np.exp(curve)
    return np.log(ratio + (stretch - 1) * np.maximum(ratio - threshold, 0))


def _powers(curve: np.ndarray, ratio: np.ndarray, cells: tuple, shape: tuple) -> np.ndarray:
    """A month's times a gauge's. They match the mean root of the light amounts, and so drizzle."""
    by_power = np.exp(POWERS[:, None] * np.minimum(curve, 0) / 2) @ _CHANCES
    light = np.sqrt(np.minimum(ratio, 1))

    def log_power(mean: np.ndarray) -> np.ndarray:
        return np.interp(-mean, -by_power, np.log(POWERS))

    usual, own = log_power(light.mean()), []
    for index, size, prior in zip(cells, shape, _POWER_PRIOR_READINGS, strict=True):
        total, count = np.bincount(index, light, size), np.bincount(index, minlength=size)
        own.append(log_power((total + prior * light.mean()) / (count + prior)) - usual)
    return np.exp(usual + np.add.outer(*own))


def _scattered(regional: xr.Dataset, normals: Normals, power: np.ndarray) -> np.ndarray:
    """Draws of the gauges' scales and stretches, less the error that they all share."""
    each = (normals.by_month(normals.at_gauges(x), x) for x in range(ROUGH_SAMPLES))
    logs = np.log([matched(regional, months, power)[1::2] for months in each])
    shared = ((logs - logs[0]) * regional.reading_share.data).sum((2, 3), keepdims=True)
    return np.exp(logs - shared).swapaxes(0, 1)


def _fit_tail(
    rng: np.random.Generator,
    readings: WetReadings,
    month: np.ndarray,
    draw: np.ndarray,
    log_ratio: np.ndarray,
    seasonal: bool,
) -> xr.Dataset:
    """The curve and each month's stretch of it. A reading meets its own `draw` of that stretch."""
    threshold = np.exp(np.quantile(log_ratio, 1 - _tail_share(log_ratio), method="lower"))
    tail = _tail_stretches(rng, readings, month, np.exp(log_ratio) - threshold) ** seasonal
    log_ratio = _stretched(log_ratio, threshold, 1 / tail[draw, month])
    curves, shapes = fit_curves(rng, readings, log_ratio)
    variables = {
        "curve": (("sample", "score"), curves),
        "tail_shape": ("sample", shapes),
        "tail_stretch": (("sample", "month"), tail),
        "tail_threshold": threshold,
    }
    return xr.Dataset(variables, {"score": SCORES})


def _pooled(imputations: list[xr.Dataset]) -> xr.Dataset:
    """The estimate is their mean, and the draws are taken from each in turn."""
    stack = xr.concat(imputations, "imputation")
    number = xr.DataArray(np.arange(stack.sizes["sample"]), dims="sample")
    mean, draws = stack.mean("imputation"), stack.drop_vars("tail_threshold")
    draws = draws.isel(imputation=number % len(imputations), sample=number)
    return draws.where(number > 0, mean[list(draws)]).assign(tail_threshold=mean.tail_threshold)


def fit_regional(
    rng: np.random.Generator,
    readings: WetReadings,
    month: np.ndarray,
    normals: Normals,
    seasonal: bool,
) -> xr.Dataset:
    """The curve depends on the gauges' own terms, and they on it, so they take turns.

    Those terms' estimates have taken up some of each great storm, and would leave the curve too
    light. So each reading is scaled by a draw of them, as in stochastic EM. The last turn pools
    several such imputations, since one would leave a small network's tail to chance.
    """
    month, at_gauges = month[readings.day] * seasonal, normals.by_month(normals.at_gauges())
    cells, draws = (month, readings.gauge), [rng.integers(1, ROUGH_SAMPLES, len(month))]
    counts = np.zeros(at_gauges.wet.shape)
    np.add.at(counts, cells, 1)
    scale = at_gauges.amount * np.quantile(readings.mm / at_gauges.amount[cells], ANCHOR)
    power = np.ones_like(scale)
    scales, stretches = (np.broadcast_to(x, (ROUGH_SAMPLES, *x.shape)) for x in (scale, power))
    for last in (False, False, True):
        some = readings if last else readings._replace(weights=readings.weights[:ROUGH_SAMPLES])
        more = last * (np.clip(_IMPUTED_READINGS // len(month), 1, _MOST_IMPUTATIONS) - 1)
        draws += [rng.permutation(draws[0]) for _ in range(more)]
        imputations = []
        for draw in draws:
            own = scales[draw, *cells], power[cells], stretches[draw, *cells]
            log_ratio = regional_log_ratio(readings.mm, *own)
            imputations.append(_fit_tail(rng, some, month, draw, log_ratio, seasonal))
        share = ("month", "gauge"), counts / counts.sum()
        regional = _pooled(imputations).assign(reading_share=share)
        for _ in range(_POWER_TURNS):
            power = _powers(regional.curve.data[0], readings.mm / scale[cells], cells, counts.shape)
            scale = matched(regional, at_gauges, power)[1]
        if not last:
            scales, stretches = _scattered(regional, normals, power)
    return regional.assign(power=(("month", "gauge"), power))


def matched(
    regional: xr.Dataset, months: Months, power: np.ndarray, sample: int = 0
) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]:
    """The tables of `Margins` that give sites of some `power` their normals.

    The gauges are the first sites. On average they are as uneven as the curve, which is theirs.
    """
    curve, weights = regional.curve.data[sample], regional.reading_share.data
    tail = regional.tail_stretch.data[sample, :, None]
    curves = _stretched(curve, float(regional.tail_threshold), tail)
    # The first two moments of the amounts up to the anchor, and of the excess over it.
    light = np.exp(np.minimum(curve, 0)[None] * POWERS[:, None])
    body, body_square = (np.interp(power, POWERS, light**x @ _CHANCES) for x in (1, 2))
    excess, excess_square = (np.expm1(curves.clip(0)) ** x @ _CHANCES[:, None] for x in (1, 2))

    def unevenness(stretch: float) -> np.ndarray:
        square = body_square + 2 * stretch * excess + stretch**2 * excess_square
        return square / (body + stretch * excess) ** 2

    error = np.log(unevenness(1) / months.unevenness)[:, : weights.shape[1]]
    wanted = months.unevenness * np.exp((weights * error).sum())
    wanted = wanted.clip(unevenness(1 / _WIDEST_STRETCH), unevenness(_WIDEST_STRETCH))
    # The larger root of a s² - 2 b s + c, at which the unevenness is the one wanted.
    a, b = excess_square - wanted * excess**2, excess * (wanted * body - 1)
    stretch = (b + np.sqrt((b**2 - a * (body_square - wanted * body**2)).clip(0))) / a.clip(1e-12)
    stretch = stretch.clip(1 / _WIDEST_STRETCH, _WIDEST_STRETCH)
    return curves, months.amount / (body + stretch * excess), power, stretch
