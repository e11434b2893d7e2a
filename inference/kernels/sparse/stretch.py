"""Stretch a field of signs, with its mean and its differences between neighbours.

The signs stay as they are, and the variance that all gauges share pays for the change. On a dense
network that is the direction in which the other moves are slowest. The stretches form a group, so
a walk among them keeps the posterior (Liu and Wu, 1999).
"""

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Bool, Float
from numpyro.distributions import Distribution

from analogue_precip.inference.kernels.sparse import lasting, level
from analogue_precip.inference.kernels.walk import walk
from analogue_precip.models.conditional.field import (
    BySite,
    Neighbours,
    Regressions,
    regress_on_neighbours,
    rows_of,
)
from analogue_precip.models.design import Values

_OF_MEAN = (*level.PARAMETERS, "site_coefficients", *lasting.PARAMETERS)
_STEP_SIZES = np.full(4, 0.55)  # of the logarithm, times the root of the days


def _stretched(values: Values, log_factor: Array) -> Values:
    """Near the origin the variogram is nugget + (1 - nugget) (h / ρ)^2ν, up to ν = 1."""
    moved = {name: jnp.exp(log_factor) * values[name] for name in _OF_MEAN if name in values}
    steeper = 2 * log_factor
    if "nugget" in values:
        moved["nugget"] = values["nugget"] * jnp.exp(2 * log_factor)
        steeper -= jnp.log((1 - moved["nugget"]) / (1 - values["nugget"]))
    power = 2 * jnp.minimum(values["smoothness"], 1)
    return moved | {"range_km": values["range_km"] * jnp.exp(-steeper / power)}


def _products(neighbours: Neighbours, noise: BySite) -> Float[Array, "site group group"]:
    def of_group(group: Array) -> Array:
        rows = rows_of(noise, group)
        return rows @ rows.T

    return jax.lax.map(of_group, neighbours.groups).astype(float)


def move_stretch(
    key: Array,
    neighbours: Neighbours,
    priors: dict[str, Distribution],
    values: Values,
    noise: BySite,
    held: Bool[Array, "site"],
) -> tuple[Array, Values, Regressions]:
    """The factor, and what follows from it. Noise is to stretch only at sites that are `held`."""
    products, days = _products(neighbours, noise), noise.shape[1]

    def target(log_factor: Array) -> tuple[Array, tuple]:
        moved = _stretched(values, log_factor)
        regressions = regress_on_neighbours(
            neighbours, moved["range_km"], values["smoothness"], moved.get("nugget", 0.0)
        )
        factor = regressions.factor * jnp.exp(log_factor * held)[neighbours.groups]
        misfit = (factor[:, :, None] * products * factor[:, None]).sum()
        log_density = days * (log_factor * held.sum() - jnp.log(regressions.sd).sum()) - misfit / 2
        for name, value in moved.items():
            # Each is multiplied by what the earlier ones decide, so the Jacobian is triangular.
            ratio = log_factor if name in _OF_MEAN else jnp.log(value / values[name])
            log_prior = priors[name].log_prob(value) + value.size * ratio
            log_density += jnp.where(priors[name].support(value), log_prior, -jnp.inf)
        return log_density, (jnp.exp(log_factor), moved, regressions.weights, regressions.sd)

    factor, moved, *rest = walk(key, target, jnp.zeros(()), jnp.asarray(_STEP_SIZES / days**0.5))
    if "lasting_modes" in values:  # their prior stretches with them, which cancels their Jacobian
        moved["lasting_modes"] = factor * values["lasting_modes"]
    return factor, values | moved, Regressions(neighbours, *rest)
