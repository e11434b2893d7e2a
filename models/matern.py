"""The Matérn correlation, differentiable in range and smoothness.

JAX has no Bessel K. We integrate K_ν(x) = ∫ exp(-x cosh t) cosh(νt) dt by the trapezoid rule at
fixed nodes in log x, and interpolate between them with one polynomial per unit of log x. The
panels span every x at which the correlation still changes, so nothing is extrapolated.
"""

from functools import reduce

import jax
import jax.numpy as jnp
import numpy as np
from jax.scipy.special import gammaln
from jax.typing import ArrayLike
from jaxtyping import Array, Float
from numpy.polynomial import chebyshev

from analogue_precip.models.vecchia import rows_of

JITTER = 1e-8
_SMOOTHEST = 20.0  # the integrand overflows beyond, where the curve is all but Gaussian

_FIRST_PANEL, _PANELS, _SPLITS = -28, 32, 16
_NODES, _SPLIT_NODES = chebyshev.chebpts1(15), chebyshev.chebpts1(6)
_LOG_X = _FIRST_PANEL + np.arange(_PANELS)[:, None] + (_NODES + 1) / 2
_STEP = 0.25
_T = _STEP * (np.arange(136) + 0.5)
_INTEGRAND = _STEP * np.exp(-np.exp(_LOG_X)[..., None] * np.cosh(_T))


def _splitting_matrix() -> Float[np.ndarray, "split term node"]:
    """From a panel's node values to short polynomials on its parts, which are quick to look up."""
    points = (2 * np.arange(_SPLITS)[:, None] + _SPLIT_NODES + 1) / _SPLITS - 1
    degree = len(_NODES) - 1
    to_points = chebyshev.chebvander(points, degree) @ np.linalg.inv(
        chebyshev.chebvander(_NODES, degree)
    )
    return np.linalg.inv(np.vander(_SPLIT_NODES)) @ to_points


def _polynomials(smoothness: Float[Array, ""]) -> Float[Array, "part term"]:
    bessel = _INTEGRAND @ jnp.cosh(smoothness * _T)
    factor = jnp.exp((1 - smoothness) * np.log(2) - gammaln(smoothness) + smoothness * _LOG_X)
    table = jnp.einsum("pn,stn->pst", factor * bessel, _splitting_matrix())
    return table.reshape(_PANELS * _SPLITS, -1)


def _place(log_x: Array) -> tuple[Array, Array]:
    """Its part of the table, and where it lies within that, from -1 to 1."""
    position = jnp.clip(log_x - _FIRST_PANEL, 0, _PANELS - 1e-9) * _SPLITS
    part = position.astype(jnp.int32)
    return part, 2 * (position - part) - 1


def _evaluate(polynomials: Float[Array, "part term"], part: Array, within: Array) -> Array:
    flat, terms = jax.lax.optimization_barrier(polynomials.ravel()), polynomials.shape[1]
    coefficients = (rows_of(flat, part * terms + term) for term in range(terms))
    return reduce(lambda value, coefficient: value * within + coefficient, coefficients)


@jax.custom_jvp
def _correlation(log_x: Array, smoothness: Array) -> Array:
    return _evaluate(_polynomials(smoothness), *_place(log_x))


@_correlation.defjvp
def _correlation_jvp(primals: tuple, tangents: tuple) -> tuple[Array, Array]:
    # Both slopes are found forwards: the transposed table look-up would be a slow scatter.
    (log_x, smoothness), (d_log_x, d_smoothness) = primals, tangents
    table, d_table = jax.jvp(_polynomials, (smoothness,), (jnp.ones_like(smoothness),))
    place = jax.lax.optimization_barrier(_place(log_x))
    slopes = 2 * _SPLITS * np.arange(table.shape[1] - 1, 0, -1) * table[:, :-1]
    value, by_log_x, by_smoothness = (_evaluate(x, *place) for x in (table, slopes, d_table))
    return value, by_log_x * d_log_x + by_smoothness * d_smoothness


@jax.jit
def matern(distance: ArrayLike, range_km: ArrayLike, smoothness: ArrayLike) -> Array:
    """The correlation at distances of any shape, for one range (ρ) and smoothness (ν)."""
    distance = jnp.asarray(distance, float)
    smoothness = jnp.minimum(jnp.asarray(smoothness, float), _SMOOTHEST)
    apart = distance > 0
    log_x = jnp.log(jnp.where(apart, distance, 1)) + jnp.log(jnp.sqrt(2 * smoothness) / range_km)
    return jnp.where(apart, _correlation(log_x, smoothness), 1)
