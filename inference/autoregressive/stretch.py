"""Stretch a field of signs, with its mean and its differences between neighbours.

The signs stay as they are, and the variance that all gauges share pays for the change. On a dense
network that is the direction in which the other moves are slowest. The stretches form a group, so
a walk among them keeps the posterior (Liu and Wu, 1999).
"""

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Bool, Float

from analogue_precip.inference.kernels.walk import walk
from analogue_precip.inference.structure import OF_MEAN
from analogue_precip.inference.target import Run, Target
from analogue_precip.models.design import Values
from analogue_precip.models.vecchia import BySite, Factor, Neighbours, rows_of, suits_product

_OF_MEAN = tuple(name for name in OF_MEAN if name != "lasting_modes")
PARAMETERS = (*OF_MEAN, "nugget", "hour_decay", "range_km")

_STEP_SIZES = np.full(4, 0.55)  # of the logarithm, times the root of the days


def _stretched(values: Values, log_stretch: Array) -> Values:
    """Near the origin the variogram is nugget + (1 - nugget) (h / ρ)^2ν, up to ν = 1."""
    moved = {name: jnp.exp(log_stretch) * values[name] for name in _OF_MEAN if name in values}
    steeper = 2 * log_stretch
    if "nugget" in values:
        moved["nugget"] = values["nugget"] * jnp.exp(2 * log_stretch)
        steeper -= jnp.log((1 - moved["nugget"]) / (1 - values["nugget"]))
    if "hour_decay" in values:
        moved["hour_decay"] = values["hour_decay"] * jnp.exp(2 * log_stretch)
    power = 2 * jnp.minimum(values.get("smoothness", 1), 1)
    return moved | {"range_km": values["range_km"] * jnp.exp(-steeper / power)}


def _products(neighbours: Neighbours, noise: BySite) -> Float[Array, "site group group"]:
    if suits_product(len(noise)):
        pairs = neighbours.groups[:, :, None], neighbours.groups[:, None]
        return rows_of(noise @ noise.T, pairs).astype(float)

    def of_group(group: Array) -> Array:
        rows = rows_of(noise, group)
        return rows @ rows.T

    return jax.lax.map(of_group, neighbours.groups).astype(float)


def move_stretch(
    key: Array, target: Target, run: Run, noise: BySite, held: Bool[Array, "site"]
) -> tuple[Array, Values, Factor]:
    """The stretch, and what follows from it. Noise is to stretch only at sites that are `held`."""
    values, neighbours = run.parameters, run.design.neighbours
    products, days = _products(neighbours, noise), noise.shape[1]

    def log_density_at(log_stretch: Array) -> tuple[Array, tuple]:
        moved = _stretched(values, log_stretch)
        (factor,) = target.run(values | moved).field.factors
        rows = factor.rows * jnp.exp(log_stretch * held)[neighbours.groups]
        misfit = (rows[:, :, None] * products * rows[:, None]).sum()
        log_density = days * (log_stretch * held.sum() - factor.log_determinant) - misfit / 2
        for name, value in moved.items():
            # Each is multiplied by what the earlier ones decide, so the Jacobian is triangular.
            ratio = log_stretch if name in _OF_MEAN else jnp.log(value / values[name])
            log_density += run.log_prob(name, value) + value.size * ratio
        return log_density, (jnp.exp(log_stretch), moved, factor.weights, factor.sd)

    steps = jnp.asarray(_STEP_SIZES / days**0.5)
    stretch, moved, *rest = walk(key, log_density_at, jnp.zeros(()), steps)
    if "lasting_modes" in values:  # their prior stretches with them, which cancels their Jacobian
        moved["lasting_modes"] = stretch * values["lasting_modes"]
    return stretch, values | moved, Factor(neighbours, *rest)
