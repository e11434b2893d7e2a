"""One Gibbs sweep over the gauges of a sparse field that the readings bound."""

import jax
import jax.numpy as jnp
from jaxtyping import Array

from analogue_precip.inference.numerics import variates
from analogue_precip.inference.numerics.variates import single
from analogue_precip.models.vecchia import IN_BOUNDS, BySite, Factor, rows_of

_CHUNK = 8  # early gauges have many dependants and late ones few


def sweep(key: Array, factor: Factor, noise: BySite, lower: BySite, upper: BySite) -> BySite:
    """A gauge's value enters its own innovation, and those of the gauges that cite it."""
    neighbours, (sites, days) = factor.neighbours, noise.shape
    entries = jnp.pad(single(factor.rows).ravel()[neighbours.citations], (0, _CHUNK))
    citing = jnp.pad(neighbours.citations // neighbours.groups.shape[1], (0, _CHUNK))

    def visit(white: BySite, turn: tuple) -> tuple[BySite, Array]:
        first, end, old, lower, upper, uniform = turn
        chunks = -((first - end) // _CHUNK)

        def chunk(number: Array) -> tuple[Array, Array]:
            places = first + _CHUNK * number + jnp.arange(_CHUNK, dtype=first.dtype)
            return rows_of(citing, places), jnp.where(places < end, rows_of(entries, places), 0)

        def gather(number: Array, sums: tuple[Array, Array]) -> tuple[Array, Array]:
            rows, column = chunk(number)
            cited = rows_of(white, rows)
            return sums[0] + column @ cited, sums[1] + column @ column

        nothing = single(jnp.zeros(days)), single(jnp.zeros(()))
        slope, precision = jax.lax.fori_loop(0, chunks, gather, nothing)
        centre, sd = old - slope / precision, jax.lax.rsqrt(precision)
        new = centre + sd * variates.truncated(
            uniform, (lower - centre) / sd, (upper - centre) / sd
        )

        def scatter(number: Array, white: BySite) -> BySite:
            rows, column = chunk(number)
            return white.at[rows].add(column[:, None] * (new - old), **IN_BOUNDS)

        return jax.lax.fori_loop(0, chunks, scatter, white), new

    ends = neighbours.first_citation
    turns = ends[:-1], ends[1:], noise, lower, upper, variates.uniforms(key, (sites, days))
    return jax.lax.scan(visit, factor.whiten(noise), turns)[1]
