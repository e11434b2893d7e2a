"""The coefficients of the days' level, given a sparse field.

With the uniforms held, these move slowly on a dense network, whose signs all but give each day's
level away. With the field held they move slowly on a sparse one. So the sampler does both in turn
(Yu and Meng, 2011).
"""

import jax
import jax.numpy as jnp
from jax.scipy.linalg import cho_solve
from jaxtyping import Array, Bool, Float

from analogue_precip.inference.numerics.variates import single
from analogue_precip.inference.nuts import Vector
from analogue_precip.models.vecchia import BySite, Factor

PARAMETERS = ("day_coefficients", "persistence", "analogue_strength")


def draw_change(
    key: Array,
    factor: Factor,
    noise: BySite,
    read: Bool[Array, "site day"],
    covariates: Float[Array, "day parameter"],
    prior_mean: Vector,
    prior_variance: Vector,
) -> Vector:
    """The prior is that of the change. Days and sites with no reading are to follow the level."""
    held, groups = read.any(1), factor.neighbours.groups
    rows = factor.rows
    white = (rows * held[groups]).sum(1, keepdims=True)
    pull = jnp.zeros(len(held)).at[groups].add(rows * white)
    covariates *= read.any(0)[:, None]
    precision = (white**2).sum() * covariates.T @ covariates + jnp.diag(1 / prior_variance)
    root = jnp.linalg.cholesky(precision)
    shift = (single(pull) @ noise) @ covariates + prior_mean / prior_variance
    return cho_solve((root, True), shift + root @ jax.random.normal(key, shift.shape))
