"""Build a field gauge by gauge from its neighbours' pull, and carry slopes back the same way.

JAX's own reverse pass would store every gauge's neighbours. The adjoint is one linear sweep.
"""

from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
from jaxtyping import Array, Float

from analogue_precip.models.vecchia import IN_BOUNDS, Factor, rows_of

Rows = Float[Array, "site *row"]


def recurse(
    factor: Factor, update: Callable[..., tuple], shape: tuple[int, ...], *rows: Rows
) -> tuple[Rows, Any]:
    """For each site in turn, `value, result = update(pull, *rows[site])`. Gives all of both."""

    def visit(values: Rows, turn: tuple) -> tuple[Rows, Any]:
        value, result = update(factor.pull(turn[0], values), *turn[1:])
        return jax.lax.dynamic_update_index_in_dim(values, value, turn[0], 0), result

    return jax.lax.scan(visit, jnp.zeros(shape, jnp.float32), (jnp.arange(shape[0]), *rows))


def recurse_back(
    factor: Factor, update: Callable[..., tuple], values: Rows, *rows: Rows
) -> tuple[Float[Array, "site neighbour"], Any]:
    """From the last site to the first, `by_pull, result = update(by_value, *rows[site])`.

    Gives the slopes in the weights, and the results.
    """
    groups, weights = factor.neighbours.groups, factor.weights

    def visit(carry: tuple[Rows, Array], turn: tuple) -> tuple[tuple, tuple]:
        # A site's slope is passed on at the next visit: XLA writes in place only before it reads.
        (by_value, later), (later_group, later_weights, group, *own) = carry, turn
        by_value = by_value.at[later_group].add(jnp.tensordot(later_weights, later, 0), **IN_BOUNDS)
        by_pull, result = update(rows_of(by_value, group[-1]), *own)
        by_weight = jnp.tensordot(rows_of(values, group[:-1]), by_pull, by_pull.ndim)
        return (by_value, by_pull), (by_weight, result)

    of_later = (jnp.roll(x, -1, 0) for x in (groups[:, :-1], weights.astype(values.dtype)))
    start = jnp.zeros_like(values), jnp.zeros_like(values[0])
    _, (by_weight, results) = jax.lax.scan(visit, start, (*of_later, groups, *rows), reverse=True)
    return (factor.neighbours.real[:, :-1] * by_weight).astype(weights.dtype), results
