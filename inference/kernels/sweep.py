"""Visit the gauges one by one, all days at once."""

from collections.abc import Callable

import jax
import jax.numpy as jnp
from jaxtyping import Array, Float, Int

from analogue_precip.inference.numerics import variates
from analogue_precip.inference.numerics.variates import single
from analogue_precip.models.design import Readings
from analogue_precip.models.field import of_class
from analogue_precip.models.vecchia import BySite

_BLOCK = 12


def sweep(
    update: Callable[..., Array],
    coupling: Float[Array, "class site site"],
    values: BySite,
    *rows: BySite,
    label: Int[Array, "day"] | int = 0,
) -> tuple[BySite, BySite]:
    """For each site i in turn, set values[i] = update(coupling[i] @ values, *rows[i]).

    Returns the values, and the pull `coupling[i] @ values` that each site met. A day uses the
    coupling of its `label`. Sites go in blocks, so that most of the work is matrix products.
    """
    sites, size = len(values), min(_BLOCK, len(values))
    extra = -sites % size
    coupling = jnp.pad(coupling, [(0, 0), (0, extra), (0, extra)])
    values = jnp.pad(values, [(0, extra), (0, 0)])
    blocks = [jnp.pad(row, [(0, extra), (0, 0)], "edge") for row in rows]
    blocks = [row.reshape(-1, size, row.shape[1]) for row in blocks]

    def own_class(by_class: Array) -> Array:
        return of_class(label, list(by_class))

    def visit_block(values: BySite, block: tuple) -> tuple[BySite, Array]:
        first, *block_rows = block
        weights = jax.lax.dynamic_slice_in_dim(coupling, first, size, 1)
        within = jax.lax.dynamic_slice_in_dim(weights, first, size, 2).swapaxes(0, 1)
        old = jax.lax.dynamic_slice_in_dim(values, first, size)

        def visit_site(change: Array, site: tuple) -> tuple[Array, Array]:
            index, pull, weights, old, *site_rows = site
            pull += own_class(weights @ change)
            return change.at[index].set(update(pull, *site_rows) - old), pull

        each_site = jnp.arange(size), own_class(weights @ values), within, old, *block_rows
        change, pulls = jax.lax.scan(visit_site, jnp.zeros_like(old), each_site)
        return jax.lax.dynamic_update_slice_in_dim(values, old + change, first, 0), pulls

    values, pulls = jax.lax.scan(visit_block, values, (jnp.arange(0, len(values), size), *blocks))
    return values[:sites], pulls.reshape(values.shape)[:sites]


def draw_truncated_field(
    key: Array,
    field: Float[Array, "day site"],
    mean: Float[Array, "day site"],
    readings: Readings,
    precisions: Float[Array, "class site site"],
    label: Int[Array, "day"],
    day_variance: Float[Array, "day"],
) -> Float[Array, "day site"]:
    """One Gibbs sweep of a Gaussian field that the readings bound."""
    diagonal = jnp.diagonal(precisions, axis1=1, axis2=2)
    coupling = jnp.eye(field.shape[1]) - precisions / diagonal[..., None]

    def draw_site(centre: Array, sd: Array, lower: Array, upper: Array, uniform: Array) -> Array:
        return centre + sd * variates.truncated(
            uniform, (lower - centre) / sd, (upper - centre) / sd
        )

    residual, _ = sweep(
        draw_site,
        single(coupling),
        single(field - mean).T,
        single((diagonal**-0.5)[label].T * jnp.sqrt(day_variance)),
        single(readings.lower - mean).T,
        single(readings.upper - mean).T,
        variates.uniforms(key, field.shape[::-1]),
        label=label,
    )
    return jnp.clip(mean + residual.T, *readings)
