"""How wet the other gauges are, as covariates of the amount at a wet site.

The model stays exact: it is p(occurrence) times p(amount | occurrence). A site's own state is left
out, so that the covariates mean the same at a gauge and between gauges.
"""

from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax.scipy.special import ndtri
from jax.typing import ArrayLike
from jaxtyping import Array, Bool, Float

DAY_NAMES = ("wet_share", "wet_share_probit")
SITE_NAMES = ("local_wet_share", "local_wet_share_probit")

_NETWORK_WEIGHT = 0.2  # a site far from all gauges falls back on the network's share


class Wetness(NamedTuple):
    at_gauges: Float[Array, "day 2"]  # the network's share, as a wet gauge sees it
    elsewhere: Float[Array, "day 2"]
    local: Float[Array, "2 day site"]  # the neighbourhood's, less the network's


@jax.jit  # one small program for an eager caller, not one for each step of `ndtri`
def probit(share: ArrayLike) -> Array:
    return ndtri(0.01 + 0.98 * share)


def _both_scales(share: Array) -> Float[Array, "2 ..."]:
    return jnp.stack([2 * share - 1, probit(share)])


def wetness(
    wet: Bool[Array, "day gauge"],
    present: Bool[Array, "day gauge"],
    neighbourhood: Float[Array, "site gauge"],
) -> Wetness:
    """The first sites of `neighbourhood` are the gauges themselves."""
    wet, present = (x.astype(neighbourhood.dtype) for x in (wet & present, present))
    count, reporting = wet.sum(1), present.sum(1)
    at_gauges = jnp.maximum(count - 1, 0) / jnp.maximum(reporting - 1, 1)
    elsewhere = count / jnp.maximum(reporting, 1)
    is_gauge = jnp.arange(len(neighbourhood)) < wet.shape[1]
    network = jnp.where(is_gauge, at_gauges[:, None], elsewhere[:, None])
    local = wet @ neighbourhood.T + _NETWORK_WEIGHT * network
    local /= present @ neighbourhood.T + _NETWORK_WEIGHT
    first, second = _both_scales(at_gauges), _both_scales(elsewhere)
    own = jnp.where(is_gauge, first[..., None], second[..., None])
    return Wetness(first.T, second.T, _both_scales(local) - own)
