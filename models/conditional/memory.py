"""What yesterday's rain and the analogues' rain say of a day. Both have been seen, so they are
covariates, and no day's latent values lean on another's."""

from functools import reduce
from typing import Any, NamedTuple

import jax.numpy as jnp
import numpy as np
from jax.typing import ArrayLike
from jaxtyping import Array, Bool, Float, Int
from numpy.polynomial import chebyshev

from analogue_precip.models.analogues import Links
from analogue_precip.models.wetness import probit

SITE_NAMES = ("yesterday_nearby", "yesterday_here")
DAY_NAMES = {
    "occurrence": ("yesterday_wet_share_probit", "wet_share_two_days_ago"),
    "intensity": (
        "yesterday_wet_share",
        "tomorrow_wet_share",
        "yesterday_wet_share_by_today",
        "tomorrow_wet_share_by_today",
        "yesterday_amount_by_today",
        "wet_share_probit_squared",
    ),
}
SPREAD_NAMES = ("yesterday_amount",)
TYPICAL_BANDWIDTH = 0.3

_NEARBY, _NETWORK_WEIGHT = 8, 0.2
_BANDWIDTH_NODES = 8
_LARGEST = 4.0  # so that no coefficient lets a drawn series run away


class Nearby(NamedTuple):
    """Each site's nearest gauges, and how much they count."""

    gauges: Int[Array, "near site"]
    weights: Float[Array, "near site"]

    @classmethod
    def of(cls, neighbourhood: Float[np.ndarray, "site gauge"]) -> "Nearby":
        count = min(_NEARBY, neighbourhood.shape[1])
        gauges = np.argpartition(-neighbourhood, count - 1)[:, :count]
        weights = np.take_along_axis(neighbourhood, gauges, 1)
        return cls(gauges.T.astype(np.int32), weights.T.astype(np.float32))  # type: ignore[arg-type]


def recall(
    anomaly: Float[Array, "site"], seen: Bool[Array, "site"], nearby: Nearby, gauges: int
) -> tuple[Float[Array, ""], Float[Array, "2 site"]]:
    """One day as the next sees it: the network's mean, the neighbourhood's less that, and the
    site's own less the neighbourhood's. The first sites are the gauges."""
    anomaly = jnp.where(seen, anomaly.clip(-_LARGEST, _LARGEST), 0)
    network = anomaly[:gauges].sum() / jnp.maximum(seen[:gauges].sum(), 1).astype(anomaly.dtype)
    weights = nearby.weights * seen[nearby.gauges]
    total = (weights * anomaly[nearby.gauges]).sum(0) + _NETWORK_WEIGHT * network
    local = total / (weights.sum(0) + _NETWORK_WEIGHT)
    return network, jnp.stack([local - network, jnp.where(seen, anomaly - local, 0)])


def occurrence_terms(yesterday: Array, before: Array, usual: ArrayLike) -> Float[Array, "*day 2"]:
    """From the last two days' wet shares, each less the `usual` one."""
    return jnp.stack([probit(usual + yesterday) - probit(usual), before], -1)


def shares_around(
    share: Float[Array, "day+2"], follows: Bool[Array, "day+1"]
) -> Float[Array, "day 3"]:
    """Yesterday's, tomorrow's and today's share of wet gauges, from -1 to 1.

    Today's stands in for one that is not known.
    """
    today = share[1:-1]
    known = follows[:-1] & ~jnp.isnan(share[:-2]), follows[1:] & ~jnp.isnan(share[2:])
    around = jnp.where(jnp.stack(known), jnp.stack([share[:-2], share[2:]]), today)
    return 2 * jnp.nan_to_num(jnp.vstack([around, today]), nan=0.5).T - 1


def amount_terms(shares: Float[Array, "*day 3"], yesterday: Array) -> Float[Array, "*day 6"]:
    """Other days count for more when today is widely wet, as it is in one long storm.

    The last term lets the level rise faster towards a wholly wet network than it falls towards a
    dry one.
    """
    around, today = shares[..., :2], shares[..., 2:]
    bend = probit((1 + today) / 2) ** 2 / 4
    return jnp.concatenate([around, around * today, yesterday[..., None] * today, bend], -1)


def analogue_average(links: Links, residual: np.ndarray, bandwidth: float) -> np.ndarray:
    """`Links.average` in NumPy, which compiles nothing for each new length of series."""
    day, analogue, excess = map(np.asarray, links[:3])
    kernel = np.exp(-0.5 * excess / bandwidth)
    return np.bincount(day, kernel * residual[analogue]) / np.bincount(day, kernel)


def tabulate_analogues(links: Links, residual: np.ndarray) -> Float[np.ndarray, "day term"]:
    """The analogues' mean residual, as a polynomial in θ / (θ + its typical value)."""
    nodes = chebyshev.chebpts1(_BANDWIDTH_NODES)
    bandwidths = TYPICAL_BANDWIDTH * (1 + nodes) / (1 - nodes)
    means = [analogue_average(links, residual, bandwidth) for bandwidth in bandwidths]
    return np.linalg.solve(np.vander(nodes), means).T


def analogue_mean(table: Any, bandwidth: Any) -> Any:
    """Each day's, from `tabulate_analogues`. It works in NumPy as in JAX."""
    place = 1 - 2 * TYPICAL_BANDWIDTH / (bandwidth + TYPICAL_BANDWIDTH)
    return reduce(lambda total, coefficient: total * place + coefficient, table.T)
