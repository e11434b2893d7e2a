"""One Gibbs sweep over the gauges of a sparse field that the readings bound."""

from functools import partial

import jax
import jax.numpy as jnp
from jaxtyping import Array

from analogue_precip.inference.autoregressive.recursion import Dependants, dense_pull, visit_each
from analogue_precip.inference.numerics import variates
from analogue_precip.inference.numerics.variates import single
from analogue_precip.models.vecchia import IN_BOUNDS, BySite, Factor, suits_product


def _redrawn(slope: Array, precision: Array, old: Array, *bounded_uniform: Array) -> Array:
    """One gauge's values, from the slope and curvature of minus the log density at the `old`."""
    lower, upper, uniform = bounded_uniform
    centre, sd = old - slope / precision, jax.lax.rsqrt(precision)
    return centre + sd * variates.truncated(uniform, (lower - centre) / sd, (upper - centre) / sd)


def sweep(key: Array, factor: Factor, noise: BySite, lower: BySite, upper: BySite) -> BySite:
    """A gauge's value enters its own innovation, and those of the gauges that cite it."""
    rows = noise, lower, upper, variates.uniforms(key, noise.shape)
    if suits_product(len(noise)):
        whitener = (jnp.eye(len(noise)) - factor.dense_weights) / factor.sd
        precision = single(whitener.T @ whitener)
        pull, diagonal = partial(dense_pull, precision), jnp.diag(precision)
        return visit_each(pull, lambda *x: (_redrawn(*x), None), noise, diagonal, *rows)[0]

    dependants = Dependants.of(factor.neighbours, factor.rows)

    def visit(white: BySite, turn: tuple) -> tuple[BySite, Array]:
        site, old, *bounded_uniform = turn
        precision = dependants.fold(site, lambda total, _, x: total + x @ x, jnp.float32(0))
        new = _redrawn(dependants.pull(site, white), precision, old, *bounded_uniform)

        def spread(white: BySite, citing: Array, entries: Array) -> BySite:
            return white.at[citing].add(entries[:, None] * (new - old), **IN_BOUNDS)

        return dependants.fold(site, spread, white), new

    return jax.lax.scan(visit, factor.whiten(noise), (jnp.arange(len(noise)), *rows))[1]
