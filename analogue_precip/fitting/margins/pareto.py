"""The posterior of a generalised Pareto tail, from readings that share their storms.

The likelihood takes them as independent, and is then tempered by the design effect that the
bootstrap shows (Ribatet, Cooley and Davison, 2012). The bootstrap alone would not do: no resample
holds a greater storm than the record, so it is surest of a light tail when the record was lucky.
"""

import numpy as np
from scipy.stats import genpareto, norm, rankdata

from analogue_precip.fitting.margins.bootstrap import WetReadings

# Long records worldwide (Papalexiou and Koutsoyiannis, 2013), widened for seasons and short ones.
_PRIOR = norm(0.12, 0.15)
_DRIFT = 0.05  # real tails are Pareto only in the limit, so no record pins the far shape closer
_SHAPES, _BINS, _TURNS = np.linspace(-0.4, 0.7, 221), 128, 25


def _likeliest_scales(shapes: np.ndarray, counts: np.ndarray, excess: np.ndarray) -> np.ndarray:
    """For each shape, by Fisher scoring. A bounded tail still reaches the largest excess."""
    shares = counts / counts.sum(-1, keepdims=True)
    least = -1.001 * np.minimum(shapes, 0) * excess.max()
    scales = least + shares @ excess
    for _ in range(_TURNS):
        room = scales[:, None] + shapes[:, None] * excess
        terms = (1 + shapes[:, None]) * shares * excess / room
        step = (terms.sum(1) - 1) / (terms / room).sum(1)
        scales = np.maximum(scales + step, (scales + least) / 2)
    return scales


def fit_pareto(
    rng: np.random.Generator, readings: WetReadings, excess: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Each sample's shape and scale. Those of the first are the posterior's medians."""
    bins = np.unique((_BINS * np.sqrt(excess / excess.max())).astype(int), return_inverse=True)[1]
    counts, excess = readings.counts(bins, bins.max() + 1), np.bincount(bins, excess)
    excess /= counts[0]
    scales = _likeliest_scales(_SHAPES, counts[0], excess)
    each = genpareto.logpdf(excess, _SHAPES[:, None], scale=scales[:, None])
    profile, prior = each @ counts[0], _PRIOR.logpdf(_SHAPES)

    score = np.gradient(each, axis=0)[np.argmax(profile + prior)]
    score -= np.average(score, weights=counts[0])
    resampled = counts[1:] @ score
    design_effect = max(resampled.var() / max(counts[0] @ score**2, 1e-12), 1)
    posterior = np.exp((logs := profile / design_effect + prior) - logs.max())
    # A resample that is rich in great storms has both a high mean and a heavy tail.
    shares = np.append(0.5, (rankdata(resampled) - 0.5) / len(resampled))
    shapes = np.interp(shares, (posterior.cumsum() - posterior / 2) / posterior.sum(), _SHAPES)
    shapes[1:] += _DRIFT * rng.standard_normal(len(resampled))
    return shapes, _likeliest_scales(shapes, counts, excess)
