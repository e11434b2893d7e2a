"""The lagged covariates: what the rain of the last two days says of today.

One scan makes them, whether that rain was read at the gauges or has just been drawn.
"""

from collections.abc import Callable
from typing import Any, NamedTuple, Self

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Bool, Float, Int

from analogue_precip.models.covariates import probit
from analogue_precip.models.design import Names
from analogue_precip.models.field import ByDay

NEARBY, _NETWORK_WEIGHT = 8, 0.2
_LARGEST = 4.0  # so that no coefficient lets a drawn series run away
_AT_SITE = ("yesterday_nearby", "yesterday_here")

OF_OCCURRENCE = Names(("yesterday_wet_share_probit", "wet_share_two_days_ago"), _AT_SITE)
OF_INTENSITY = Names(
    (
        "yesterday_wet_share",
        "tomorrow_wet_share",
        "yesterday_wet_share_by_today",
        "tomorrow_wet_share_by_today",
        "yesterday_amount_by_today",
        "wet_share_probit_squared",
    ),
    _AT_SITE,
    spread=("yesterday_amount",),
)


class Nearby(NamedTuple):
    """Each site's nearest gauges, and how much they count."""

    gauges: Int[Array, "near site"]
    weights: Float[Array, "near site"]

    @classmethod
    def of(cls, neighbourhood: Float[np.ndarray, "site gauge"]) -> Self:
        count = min(NEARBY, neighbourhood.shape[1])
        gauges = np.argpartition(-neighbourhood, count - 1)[:, :count]
        weights = np.take_along_axis(neighbourhood, gauges, 1)
        return cls(gauges.T.astype(np.int32), weights.T.astype(np.float32))  # type: ignore[arg-type]


class Past(NamedTuple):
    """Yesterday's anomalies, where they were observed, and the network's of the day before."""

    anomaly: Float[Array, "site"]
    observed: Bool[Array, "site"]
    level: Float[Array, ""]

    @classmethod
    def unknown(cls, sites: int) -> Self:
        return cls(np.zeros(sites, np.float32), np.zeros(sites, bool), np.float32(0))  # type: ignore[arg-type]


class Lagged(NamedTuple):
    level: Float[Array, "*day"]  # the network's mean anomaly yesterday
    day: Float[Array, "name *day"]
    site: Float[Array, "name *day site"]


def shares_around(share: Float[np.ndarray, "day"], follows: np.ndarray) -> np.ndarray:
    """Yesterday's, tomorrow's and today's share of wet gauges, from -1 to 1, as three columns.

    Today's stands in for one that is not known.
    """
    around = np.stack([np.roll(share, 1), np.roll(share, -1)])
    known = np.stack([follows, np.append(follows[1:], False)]) & ~np.isnan(around)
    return 2 * np.nan_to_num(np.vstack([np.where(known, around, share), share]), nan=0.5).T - 1


class Lags(NamedTuple):
    """An anomaly is of being wet, or with `wet` given of the amount's score, from the `usual`."""

    nearby: Nearby
    usual: Float[Array, ""]
    past: Past  # of the first day
    follows: Bool[Array, "day"]
    present: Bool[Array, "day site"]
    wet: Bool[Array, "day site"] | None = None
    shares: Float[Array, "day 3"] | None = None  # from `shares_around`

    def _lagged(self, past: Past, gauged: Array, follows: Array, shares: Array | None) -> Lagged:
        observed = past.observed & follows
        anomaly = jnp.where(observed, past.anomaly.clip(-_LARGEST, _LARGEST), 0)
        count = jnp.maximum((observed & gauged).sum(), 1).astype(anomaly.dtype)
        level = (gauged * anomaly).sum() / count
        weights = self.nearby.weights * observed[self.nearby.gauges]
        total = (weights * anomaly[self.nearby.gauges]).sum(0) + _NETWORK_WEIGHT * level
        local = total / (weights.sum(0) + _NETWORK_WEIGHT)
        site = jnp.stack([local - level, jnp.where(observed, anomaly - local, 0)])
        if shares is None:
            rise = probit(self.usual + level) - probit(self.usual)
            return Lagged(level, jnp.stack([rise, follows * past.level]), site)
        # Other days count for more when today is widely wet, as it is in one long storm. The last
        # term lets the level rise faster towards a wholly wet network than it falls to a dry one.
        around, today = shares[:2], shares[2:]
        bend = probit((1 + today) / 2) ** 2 / 4
        return Lagged(level, jnp.concatenate([around, around * today, level * today, bend]), site)

    def scan(
        self, gauged: Array, today: Callable[[Lagged, Any], Array], inputs: Any
    ) -> tuple[ByDay, Lagged, Past]:
        """Day by day, `field = today(lagged, inputs[day])`. Also gives the next day's past."""

        def next_day(past: Past, row: tuple) -> tuple[Past, tuple]:
            own, follows, present, wet, shares = row
            field = today(lagged := self._lagged(past, gauged, follows, shares), own)
            anomaly = (field > 0) - self.usual if wet is None else wet * (field - self.usual)
            return Past(anomaly.astype(jnp.float32), present, lagged.level), (field, lagged)

        rows = inputs, self.follows, self.present, self.wet, self.shares
        past, (field, lagged) = jax.lax.scan(next_day, self.past, rows)
        return field, Lagged(lagged.level, lagged.day.T, lagged.site.swapaxes(0, 1)), past

    @jax.jit
    def observe(self, gauged: Array, field: ByDay) -> tuple[Lagged, Past]:
        return self.scan(gauged, lambda _, known: known, field)[1:]

    def after(self, gauged: Array, field: ByDay) -> Past:
        """The past of the day after these."""
        last = Lags(*self[:3], *jax.tree.map(lambda x: x[-2:], self[3:]))
        return last.observe(gauged, field[-2:])[1]
