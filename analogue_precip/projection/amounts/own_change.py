"""The change in a climate model's heaviest rain, and how far its own weather's chance moves that.

One cell's heaviest days say little. So the tail changes as the cell's mean wet day does, times an
excess that is pooled over the surroundings. A jackknife over groups of seasons gives the errors,
with their correlation between places.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from analogue_precip.coordinates.units import WET_MM
from analogue_precip.projection.amounts.tally import CENTRES

GROUPS = 10  # of seasons, each left out in turn
FEWEST_WET_DAYS = 20  # of the model's, for more than its mean to be followed

_TAIL_DAYS = 20
_LARGEST_TAIL = 1 / 4  # of the wet days, however short the run
_TRACE_MM = 1e-3
_WET = CENTRES > WET_MM


class OwnChange(NamedTuple):
    """Logarithms of the change from the baseline."""

    tail: NDArray  # by era, quarter and region
    deviations: NDArray  # by group, (mean, tail), era, quarter and region


def tail_share(days: ArrayLike, wet_share: ArrayLike) -> NDArray:
    """The share of days that count as the tail, in a run of so many."""
    return np.minimum(_TAIL_DAYS / np.maximum(days, 1), _LARGEST_TAIL * np.asarray(wet_share))


def own_change(baseline: NDArray, own: NDArray, pooling: NDArray) -> OwnChange:
    """From counts by group, era, quarter, place and bin.

    The places are the regions and then their surroundings, which `pooling` weighs for each region.
    """
    regions, runs = len(pooling), (baseline, own)
    days = [counts.sum(axis=(0, -1)) for counts in runs]
    wet_days = [counts[..., _WET].sum(axis=(0, -1)) for counts in runs]
    wet_share = np.minimum(*(wet / x.clip(min=1) for wet, x in zip(wet_days, days, strict=True)))
    share = tail_share(np.minimum(*days), wet_share)
    rainy = np.minimum(*wet_days) >= FEWEST_WET_DAYS
    weights = pooling * rainy[..., None, regions:]
    weights /= weights.sum(axis=-1, keepdims=True).clip(np.finfo(float).tiny)

    def statistics(counts: NDArray) -> NDArray:
        mean, wet_day, tail = _log_means(counts, share)
        excess = np.einsum("...rp,...p->...r", weights, (tail - wet_day)[..., regions:])
        mean, tail = mean[..., :regions], wet_day[..., :regions] + excess
        return np.stack([mean, np.where(rainy[..., :regions], tail, mean)])

    def jackknife(counts: NDArray) -> NDArray:
        whole = counts.sum(axis=0)
        left_out = np.stack([statistics(whole - group) for group in counts])
        present = counts.sum(axis=-1)[:, None, ..., :regions] > 0
        groups = present.sum(axis=0).clip(min=1)
        centre = (present * left_out).sum(axis=0) / groups
        return present * (left_out - centre) * np.sqrt((groups - 1) / groups)

    _, tail = statistics(own.sum(axis=0)) - statistics(baseline.sum(axis=0))
    deviations = jackknife(own) - jackknife(baseline)
    used = baseline.any(axis=(1, 2, 3, 4)) | own.any(axis=(1, 2, 3, 4))
    return OwnChange(tail, deviations[used].astype(np.float32))


def _log_means(counts: NDArray, share: NDArray) -> NDArray:
    """Of all days, of the wet ones, and of this `share` of heaviest ones. None is under a trace."""
    days = counts.sum(axis=-1, keepdims=True)
    heavier = days - counts.cumsum(axis=-1)
    heaviest = np.clip(share[..., None] * days - heavier, 0, counts)
    means = [x @ CENTRES / x.sum(axis=-1).clip(min=1e-9) for x in (counts, counts * _WET, heaviest)]
    return np.log(np.stack(np.broadcast_arrays(*means)).clip(min=_TRACE_MM))
