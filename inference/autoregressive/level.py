"""The coefficients of the days' level, given a sparse field.

With the auxiliary variables held, these move slowly on a dense network, whose readings then all but
give each day's level away. With the field held they move slowly on a sparse one. So the sampler
does both in turn (Yu and Meng, 2011).
"""

import jax.numpy as jnp
from jax.scipy.linalg import cho_solve
from jaxtyping import Array, Bool, Float

from analogue_precip.inference.numerics.variates import normals, single, stored
from analogue_precip.inference.tuning import Vector
from analogue_precip.models.field import GaussianField
from analogue_precip.models.vecchia import BySite, Factor

OVERSHOOT = 0.7  # over-relaxation (Adler, 1981), since the field leaves the level little room


def _evidence(factor: Factor, noise: BySite, held: Bool[Array, "site"]) -> Float[Array, "2 day"]:
    """At unit variance, each day gives a rise δ the log density (shift - precision δ / 2) δ."""
    neighbours, rows = factor.neighbours, factor.rows
    white = (rows * held[neighbours.groups]).sum(1, keepdims=True)
    shift = single(neighbours.gathered(rows * white)) @ noise
    return jnp.stack([shift, jnp.full(len(shift), (white**2).sum())])


def draw_change(
    key: Array,
    process: GaussianField,
    noise: BySite,
    read: Bool[Array, "site day"],
    covariates: Float[Array, "day parameter"],
    prior_mean: Vector,
    prior_variance: Vector,
) -> Vector:
    """The prior is that of the change. Days and sites with no reading are to follow the level."""
    evidence = _evidence(process.factors[0], noise, read.any(1))
    shifts, precisions = jnp.where(read.any(0), evidence / process.scale**2, 0)
    weighted = stored(covariates.T * jnp.sqrt(precisions))
    root = jnp.linalg.cholesky(weighted @ weighted.T + jnp.diag(1 / prior_variance))
    shift = (1 + OVERSHOOT) * (shifts @ covariates + prior_mean / prior_variance)
    jolt = (1 - OVERSHOOT**2) ** 0.5 * normals(key, shift.shape)
    return cho_solve((root, True), shift + root @ jolt)
