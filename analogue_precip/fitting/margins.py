"""Estimate the amounts' margins, and their uncertainty, before the process is fitted.

This is the index-flood method (Hosking and Wallis, 1997): the gauges share a curve, whose tail is
a generalised Pareto, and each has a scale. One storm wets many gauges, so the uncertainty comes
from a Bayesian bootstrap over blocks of days, with all gauges together.
"""

from typing import NamedTuple

import numpy as np
import scipy.sparse
import xarray as xr
from scipy.linalg import cho_factor, cho_solve
from scipy.optimize import minimize
from scipy.special import exprel, log_ndtr, ndtri

from analogue_precip.models.margins import ANCHOR, SCORES
from analogue_precip.models.network import Network

DRAWS = 400
SITE_TERMS = ("scale", "tilt")  # a fit's names for a site's scale and power

_TAIL_SHARE, _FEWEST_IN_TAIL = 0.05, 100
# Long records worldwide (Papalexiou and Koutsoyiannis, 2013), widened for seasons and short ones.
_SHAPE_PRIOR = 0.1, 0.1
_BLOCK_DAYS, _FEWEST_BLOCKS, _BODY_KNOTS = 30, 30, 40
_TERM_SD = 0.3  # prior scale of each term of a log scale or power
_POWERS = np.exp(np.linspace(-2, 2, 41))


class _Sample(NamedTuple):
    """The wet readings, and the bootstrap's weights."""

    mm: np.ndarray
    gauge: np.ndarray
    block: np.ndarray
    weights: np.ndarray  # (draw, block); those of draw 0 are all one

    def totals(self, values: np.ndarray, column: np.ndarray, columns: int) -> np.ndarray:
        """Each draw's weighted sums of `values`, by `column`."""
        shape = self.weights.shape[1], columns
        return self.weights @ scipy.sparse.coo_array((values, (self.block, column)), shape).tocsr()

    def means(self, values: np.ndarray, gauges: int) -> np.ndarray:
        ones = np.ones(len(values))
        return self.totals(values, self.gauge, gauges) / self.totals(ones, self.gauge, gauges).clip(
            1e-9
        )


def _smooth(
    rng: np.random.Generator, network: Network, estimates: np.ndarray, counts: np.ndarray
) -> dict[str, np.ndarray]:
    """Draws of a Gaussian process with a nugget about a trend in elevation, given each draw's
    noisy `estimates` at the gauges. What all gauges' errors share belongs to the regional curve."""
    shares = counts / counts.sum()
    level = estimates[0] @ shares
    estimates = np.where(counts > 0, estimates - (estimates @ shares)[:, None], 0)
    unit_noise = max(float(np.average(counts * estimates[1:].var(0), weights=shares)), 0.05)
    noise = unit_noise / counts.clip(1e-3)
    heights = network.heights(network.xy, network.elevation)
    trend = np.column_stack([np.ones(len(counts)), 0 * counts if heights is None else heights])
    smooth = np.exp(-network.distance / network.effect_range_km)

    def prior(sds: np.ndarray) -> np.ndarray:
        return sds[0] ** 2 * smooth + sds[1] ** 2 * np.eye(len(noise))

    def factor(sds: np.ndarray) -> tuple:
        return cho_factor(prior(sds) + _TERM_SD**2 * trend @ trend.T + np.diag(noise))

    def cost(log_sds: np.ndarray) -> float:
        root, sds = factor(np.exp(log_sds)), np.exp(log_sds)
        misfit = estimates[0] @ cho_solve(root, estimates[0]) + sds @ sds / _TERM_SD**2
        return misfit / 2 + np.log(np.diag(root[0])).sum() - log_sds.sum()

    options = {"xatol": 0.1, "fatol": 0.2}
    sds = np.exp(minimize(cost, np.log([0.15, 0.06]), method="Nelder-Mead", options=options).x)
    # Conditioning by kriging: a draw of the prior, moved by what the noisy estimates add to it.
    varies = np.arange(len(estimates))[:, None] > 0
    own = varies * rng.standard_normal(estimates.shape) @ np.linalg.cholesky(prior(sds)).T
    slopes = varies * _TERM_SD * rng.standard_normal((len(estimates), 2))
    pull = cho_solve(factor(sds), (estimates - own - slopes @ trend.T).T).T
    own, slopes = own + pull @ prior(sds), slopes + _TERM_SD**2 * pull @ trend
    return {
        "level": level + slopes[:, 0],
        "lasting_mean": own + slopes[:, 1:] * trend[:, 1],
        "elevation_effect": slopes[:, 1],
        "lasting_smooth_sd": np.full(len(own), sds[0]),
        "lasting_local_sd": np.full(len(own), sds[1]),
    }


def at_gauges(term: dict[str, np.ndarray]) -> np.ndarray:
    return np.exp(term["level"][..., None] + term["lasting_mean"])


def _site_terms(
    rng: np.random.Generator, sample: _Sample, network: Network
) -> dict[str, dict[str, np.ndarray]]:
    """A scale matches the mean of a gauge's heaviest fifth, a power the mean root of the rest."""
    gauges, (mm, gauge, *_) = len(network.xy), sample
    counts = np.bincount(gauge, minlength=gauges)
    each = np.split(mm[gauge.argsort(kind="stable")], counts.cumsum()[:-1])
    edge = np.array([np.quantile(own, ANCHOR) if len(own) else 1.0 for own in each])
    heavy = edge + sample.means(np.maximum(mm - edge[gauge], 0), gauges) / (1 - ANCHOR)
    scale = _smooth(rng, network, np.log(heavy), counts)
    scale["level"] += np.log(np.quantile(mm / at_gauges(scale)[0][gauge], ANCHOR))

    light = np.sqrt(np.minimum(mm / at_gauges(scale)[0][gauge], 1))
    typical = np.quantile(light, (np.arange(200) + 0.5) / 200)
    by_power = (typical ** _POWERS[:, None]).mean(1)
    log_powers = np.interp(-sample.means(light, gauges), -by_power, np.log(_POWERS))
    return {"scale": scale, "tilt": _smooth(rng, network, log_powers, counts)}


def _pareto(
    rng: np.random.Generator, excess: np.ndarray, block: np.ndarray, weights: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Each draw's shape and scale, by L-moments. The shape is drawn towards its prior."""
    order = excess.argsort()
    excess, block, moments = excess[order], block[order], []
    for own in weights:
        share = own[block] / own[block].sum()
        moments.append([share @ excess, share @ (excess * (2 * share.cumsum() - share - 1))])
    mean, spread = np.transpose(moments)
    shapes = 2 - mean / spread.clip(1e-9)
    # A bootstrap of few storms cannot show how little they say.
    variance = max(shapes[1:].var(), 1 / len(excess) + 0.1 / len(np.unique(block)))
    shapes[1:] = shapes[0] + (shapes[1:] - shapes[1:].mean()) * np.sqrt(
        variance / shapes[1:].var().clip(1e-12)
    )
    centre, sd = _SHAPE_PRIOR
    expected = centre + sd * rng.standard_normal(len(shapes)) * (np.arange(len(shapes)) > 0)
    shapes = (shapes * sd**2 + expected * variance) / (sd**2 + variance)
    return shapes, mean * (1 - shapes)


def _curves(
    rng: np.random.Generator, sample: _Sample, log_ratio: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Each draw's regional curve, and its tail's shape."""
    share = np.clip(_FEWEST_IN_TAIL / len(log_ratio), _TAIL_SHARE, 1 - ANCHOR)
    scores = np.linspace(ndtri(max(0.002, 1 / len(log_ratio))), ndtri(1 - share), _BODY_KNOTS)
    knots = np.unique(np.quantile(log_ratio, np.exp(log_ndtr(scores))))
    bins = np.searchsorted(knots, log_ratio)
    counts = sample.totals(np.ones(len(bins)), bins, len(knots) + 1) + 1e-6
    below = counts.cumsum(1)[:, :-1] / counts.sum(1, keepdims=True)
    threshold, heavy = np.exp(knots[-1]), bins == len(knots)
    excess = np.exp(log_ratio[heavy]) - threshold
    shapes, scales = _pareto(rng, excess, sample.block[heavy], sample.weights)

    rarity = np.maximum(np.log1p(-below[:, -1:]) - log_ndtr(-SCORES), 0)
    tail = threshold + scales[:, None] * rarity * exprel(shapes[:, None] * rarity)
    body = np.array([np.interp(SCORES, own, knots) for own in ndtri(below)])
    body += np.minimum(SCORES - ndtri(below[:, :1]), 0) / 2
    return np.where(rarity > 0, np.log(tail), body), shapes


def fit_margins(
    mm: np.ndarray, wet: np.ndarray, day_numbers: np.ndarray, network: Network, step: float
) -> xr.Dataset:
    """`sample` 0 is the estimate itself, and the others are draws about it."""
    rng, (day, gauge) = np.random.default_rng(0), np.nonzero(wet)
    length = np.clip(len(mm) // _FEWEST_BLOCKS, 1, _BLOCK_DAYS)
    block = np.unique((day_numbers - day_numbers[0]) // length, return_inverse=True)[1]
    weights = rng.exponential(size=(1 + DRAWS, block.max() + 1))
    weights[0] = 1
    # Spread each reading over the amounts that it stands for, so that none are tied.
    amounts = mm[wet].astype(float)
    amounts += np.minimum(max(step, 1e-3), amounts) * rng.uniform(-0.5, 0.5, len(day))
    sample = _Sample(amounts, gauge, block[day], weights)

    terms = _site_terms(rng, sample, network)
    scale, power = (at_gauges(terms[name])[0][gauge] for name in SITE_TERMS)
    log_ratio = np.log(amounts / scale)
    curves, shapes = _curves(rng, sample, np.where(log_ratio < 0, log_ratio / power, log_ratio))
    variables = {
        f"{term}_{name}": (("sample", "gauge")[: values.ndim], values)
        for term, named in terms.items()
        for name, values in named.items()
    }
    regional = {"curve": (("sample", "score"), curves), "tail_shape": ("sample", shapes)}
    return xr.Dataset(variables | regional, {"score": SCORES})


def term_of(margins: xr.Dataset, term: str, sample: int) -> dict[str, np.ndarray]:
    return {
        str(name).removeprefix(f"{term}_"): np.asarray(values.data[sample])
        for name, values in margins.variables.items()
        if str(name).startswith(term)
    }


def find_step(mm: np.ndarray, wet: np.ndarray) -> float:
    """The usual gap between a gauge's distinct readings, among its lighter half."""
    gaps, weights = [], []
    for readings, own in zip(mm.T, wet.T, strict=True):
        values, counts = np.unique(readings[own].round(6), return_counts=True)
        light = max(int(np.searchsorted(counts.cumsum(), counts.sum() / 2)) + 1, 2)
        gaps.append(np.diff(values[:light]))
        weights.append(np.minimum(counts[:-1], counts[1:])[: light - 1])
    if not len(every := np.concatenate(gaps)):
        return np.inf
    return round(
        float(np.quantile(every, 0.5, weights=np.concatenate(weights), method="inverted_cdf")), 5
    )
