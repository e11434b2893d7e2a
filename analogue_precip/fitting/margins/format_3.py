"""The margins of format 3, which its fits and checkpoints keep: one set for all months.

A site has a log scale and a log power, each a Gaussian process with a nugget.
"""

import numpy as np
import xarray as xr
from scipy.linalg import cho_factor, cho_solve
from scipy.optimize import minimize

from analogue_precip.fitting.margins.bootstrap import WetReadings
from analogue_precip.fitting.margins.curve import POWERS, fit_curves
from analogue_precip.models.margins import ANCHOR, MONTHS, SCORES
from analogue_precip.models.network import Network

SITE_TERMS = ("scale", "tilt")  # a fit's names for a site's scale and power

_BLOCK_DAYS, _FEWEST_BLOCKS = 30, 30
_TERM_SD = 0.3  # prior scale of each term of a log scale or power
_SHAPE_MEAN, _SHAPE_SD = 0.1, 0.1  # of the tail's prior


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
    rng: np.random.Generator, sample: WetReadings, network: Network
) -> dict[str, dict[str, np.ndarray]]:
    """A scale matches the mean of a gauge's heaviest fifth, a power the mean root of the rest."""
    gauges, mm, gauge = len(network.xy), sample.mm, sample.gauge
    counts = np.bincount(gauge, minlength=gauges)
    each = np.split(mm[gauge.argsort(kind="stable")], counts.cumsum()[:-1])
    edge = np.array([np.quantile(own, ANCHOR) if len(own) else 1.0 for own in each])
    heavy = edge + sample.means(np.maximum(mm - edge[gauge], 0), gauge, gauges) / (1 - ANCHOR)
    scale = _smooth(rng, network, np.log(heavy), counts)
    scale["level"] += np.log(np.quantile(mm / at_gauges(scale)[0][gauge], ANCHOR))

    light = np.sqrt(np.minimum(mm / at_gauges(scale)[0][gauge], 1))
    typical = np.quantile(light, (np.arange(200) + 0.5) / 200)
    by_power = (typical ** POWERS[:, None]).mean(1)
    log_powers = np.interp(-sample.means(light, gauge, gauges), -by_power, np.log(POWERS))
    return {"scale": scale, "tilt": _smooth(rng, network, log_powers, counts)}


def _pareto(
    rng: np.random.Generator, readings: WetReadings, heavy: np.ndarray, excess: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Each draw's shape and scale, by L-moments. The shape is drawn towards its prior."""
    order = excess.argsort()
    excess, block, moments = excess[order], readings.block[heavy][order], []
    for own in readings.weights:
        share = own[block] / own[block].sum()
        moments.append([share @ excess, share @ (excess * (2 * share.cumsum() - share - 1))])
    mean, spread = np.transpose(moments)
    shapes = 2 - mean / spread.clip(1e-9)
    # A bootstrap of few storms cannot show how little they say.
    variance = max(shapes[1:].var(), 1 / len(excess) + 0.1 / len(np.unique(block)))
    shapes[1:] = shapes[0] + (shapes[1:] - shapes[1:].mean()) * np.sqrt(
        variance / shapes[1:].var().clip(1e-12)
    )
    varies = np.arange(len(shapes)) > 0
    expected = _SHAPE_MEAN + _SHAPE_SD * rng.standard_normal(len(shapes)) * varies
    shapes = (shapes * _SHAPE_SD**2 + expected * variance) / (_SHAPE_SD**2 + variance)
    return shapes, mean * (1 - shapes)


def fit_margins(
    mm: np.ndarray, wet: np.ndarray, day_numbers: np.ndarray, network: Network, step: float
) -> xr.Dataset:
    """`sample` 0 is the estimate itself, and the others are draws about it."""
    rng, length = np.random.default_rng(0), np.clip(len(mm) // _FEWEST_BLOCKS, 1, _BLOCK_DAYS)
    sample = WetReadings.of(rng, mm, wet, (day_numbers - day_numbers[0]) // length, step)
    terms = _site_terms(rng, sample, network)
    scale, power = (at_gauges(terms[name])[0][sample.gauge] for name in SITE_TERMS)
    log_ratio = np.log(sample.mm / scale)
    log_ratio = np.where(log_ratio < 0, log_ratio / power, log_ratio)
    curves, shapes = fit_curves(rng, sample, log_ratio, _pareto)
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


def every_month(curve: np.ndarray, scale: np.ndarray, power: np.ndarray) -> tuple[np.ndarray, ...]:
    """The tables of `Margins`."""
    return tuple(np.tile(x, (MONTHS, 1)) for x in (curve, scale, power, np.ones_like(scale)))


def estimate(margins: xr.Dataset) -> tuple[np.ndarray, ...]:
    terms = (at_gauges(term_of(margins, name, 0)) for name in SITE_TERMS)
    return every_month(margins.curve.data[0], *terms)
