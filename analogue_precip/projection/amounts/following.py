"""Factors that make the draws change as the climate model's own rain does.

This is quantile delta mapping, with the draws of the baseline in the place of observations. The
draws of the future keep their order, and so their weather, and take the baseline's distribution
times the model's change.
"""

import numpy as np
from numpy.typing import NDArray

from analogue_precip.coordinates.units import WET_MM
from analogue_precip.projection.amounts.own_change import FEWEST_WET_DAYS, OwnChange, tail_share
from analogue_precip.projection.amounts.tally import BINS, CENTRES, Distribution
from analogue_precip.projection.amounts.treatments import LARGEST_LOG_FACTOR, OwnFactors
from analogue_precip.projection.extremes import student_weights

_TAIL_STEPS = (np.arange(10) + 0.5) / 10
_HEAVY = 0.01  # of all days: mending the mean leaves these alone
_BLENDED = 2  # times the tail's share of days, over which the local change gives way to the tail's


def own_factors(
    drawn_baseline: NDArray,
    drawn: NDArray,
    own_baseline: NDArray,
    own: NDArray,
    change: OwnChange,
    *,
    era_weights: NDArray,
    draws: int,
    rng: np.random.Generator,
) -> OwnFactors:
    """From the counts (era, quarter, region, bin) of the draws and of the model's own rain."""
    counts = np.broadcast_arrays(drawn_baseline, drawn, own_baseline, own)
    factors, heaviness = np.empty((2, *counts[0].shape))
    for at in np.ndindex(factors.shape[:-1]):
        before, now, own_before, own_now = (Distribution.of(each[at]) for each in counts)
        factors[at] = _factors(before, now, own_before, own_now, np.exp(change.tail[at]))
        tail = tail_share(min(own_before.days, own_now.days), now.wet_share or 1)
        heaviness[at] = _tail_weight(now.centre_shares, float(tail))
    central = np.log(factors.clip(*np.exp([-LARGEST_LOG_FACTOR, LARGEST_LOG_FACTOR])))
    errors = _errors(change.deviations, draws, rng)
    return OwnFactors(central, heaviness.astype(np.float32), errors, era_weights)


def _errors(deviations: NDArray, draws: int, rng: np.random.Generator) -> NDArray:
    """Each draw's own error of the model's change, from a jackknife's deviations."""
    errors = np.tensordot(student_weights(draws, len(deviations), rng), deviations, 1)
    # Centred as the estimates are: mean rain is the draws' mean, and a level their median.
    errors -= errors.mean(axis=0)
    errors[:, 0] -= np.log(np.exp(errors[:, 0]).mean(axis=0))
    return errors.astype(np.float32)


def _factors(
    before: Distribution,
    drawn: Distribution,
    own_before: Distribution,
    own: Distribution,
    tail_change: float,
) -> NDArray[np.float64]:
    if not (before.mean and drawn.mean and own_before.mean):
        return np.ones(BINS)
    mean = before.mean * own.mean / own_before.mean
    own_wet_days = min(x.wet_share * x.days for x in (own_before, own))
    if own_wet_days < FEWEST_WET_DAYS or not (before.wet_share and drawn.wet_share):
        return np.full(BINS, mean / drawn.mean)
    # A drizzle can become a wet day, but no factor wets a dry one.
    wet_share = min(before.wet_share * own.wet_share / own_before.wet_share, drawn.passing[0])

    def changed(*shares: NDArray) -> NDArray:
        past, own_past, own_future = (
            x.amount(share).clip(min=WET_MM)
            for x, share in zip((before, own_before, own), shares, strict=True)
        )
        return past * own_future / own_past

    def target(share: NDArray) -> NDArray:
        """Light rain is matched by its rank among wet days, and heavy rain among all days."""
        rank = (share / wet_share).clip(max=1)
        light = changed(*(rank * x.wet_share for x in (before, own_before, own)))
        among_all = np.interp(-np.log(rank), -np.log([0.5, 0.1]), [0, 1])
        local = light + among_all * (changed(share, share, share) - light)
        pooled = tail_change * before.amount(share).clip(min=WET_MM)
        return local + _tail_weight(share, tail) * (pooled - local)

    tail = float(tail_share(min(own_before.days, own.days), wet_share))
    tail_factor = target(tail * _TAIL_STEPS).mean() / drawn.amount(tail * _TAIL_STEPS).mean()
    shares = drawn.centre_shares
    amounts = np.where(shares < tail, tail_factor * CENTRES, target(shares.clip(min=tail)))
    amounts = np.where(shares > wet_share, CENTRES * WET_MM / drawn.amount(wet_share), amounts)

    # The draws and the model weigh light and heavy rain differently, which leaves the mean off.
    frequency = -np.diff(np.r_[1, drawn.passing, 0])
    lightness = np.interp(shares, [_HEAVY, 4 * _HEAVY], [0, 1])
    room = lightness * (amounts - WET_MM).clip(min=0)
    if frequency @ room:
        amounts += room * np.clip((mean - frequency @ amounts) / (frequency @ room), -0.5, 0.5)
    amounts = np.maximum.accumulate(amounts)
    # In a season so dry that every wet day is a heavy one, those too must give.
    factors = mean / (frequency @ amounts) * amounts[1:] / CENTRES[1:]
    return np.r_[factors[0], factors]


def _tail_weight(shares: NDArray, tail: float) -> NDArray:
    return np.interp(-np.log(shares.clip(min=tail)), -np.log([_BLENDED * tail, tail]), [0, 1])
