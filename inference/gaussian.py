"""Dense Gaussian algebra that several kernels share."""

import jax
import jax.numpy as jnp
from jax.scipy.linalg import cho_solve, solve_triangular
from jaxtyping import Array, Float, Int

from analogue_precip.inference.variates import single

Matrix = Float[Array, "site site"]


@jax.custom_jvp
def invert(covariance: Matrix) -> tuple[Matrix, Float[Array, ""]]:
    """The precision matrix and the covariance's log determinant."""
    factor = jnp.linalg.cholesky(covariance)
    return cho_solve((factor, True), jnp.eye(len(factor))), 2 * jnp.log(jnp.diag(factor)).sum()


@invert.defjvp
def _invert_jvp(primals: tuple[Matrix], tangents: tuple[Matrix]) -> tuple[tuple, tuple]:
    # Matrix products, where differentiating the factor would need slow triangular solves.
    (precision, log_det), (change,) = invert(*primals), tangents
    return (precision, log_det), (-precision @ change @ precision, jnp.vdot(precision, change))


def times_by_class(
    matrices: Float[Array, "class site column"],
    label: Int[Array, "day"],
    rows: Float[Array, "day site"],
) -> Float[Array, "day column"]:
    """Each day's row times the matrix of that day's class."""
    return sum(
        (jnp.where(label[:, None] == k, rows @ matrix, 0) for k, matrix in enumerate(matrices)),
        jnp.zeros((), rows.dtype),
    )


def draw_canonical(
    key: Array, precision: Matrix, shift: Float[Array, "site"]
) -> Float[Array, "site"]:
    """A draw from N(precision⁻¹ shift, precision⁻¹)."""
    factor = jnp.linalg.cholesky(precision)
    white = solve_triangular(factor, shift, lower=True) + jax.random.normal(key, shift.shape)
    return solve_triangular(factor, white, lower=True, trans=1)


@jax.custom_vjp
def mahalanobis(
    covariances: Float[Array, "class site site"],
    label: Int[Array, "day"],
    rows: Float[Array, "day site"],
) -> tuple[Float[Array, "day"], Float[Array, "class"]]:
    """Each row's squared distance under its class's covariance, and the log determinants."""
    return _mahalanobis_forward(covariances, label, rows)[0]


def _mahalanobis_forward(covariances: Array, label: Array, rows: Array) -> tuple[tuple, tuple]:
    precisions, log_dets = jax.vmap(invert)(covariances)
    solved = times_by_class(precisions, label, rows)
    return ((rows * solved).sum(1), log_dets), (precisions, label, solved)


def _mahalanobis_backward(saved: tuple, cotangents: tuple) -> tuple[Array, None, Array]:
    (precisions, label, solved), (by_row, by_log_det) = saved, cotangents
    weighted = by_row[:, None] * solved
    columns = jax.lax.optimization_barrier(single(weighted).T)  # a transposed operand is slower
    scatters = [jnp.where(label == k, columns, 0) @ single(solved) for k in range(len(precisions))]
    return by_log_det[:, None, None] * precisions - jnp.stack(scatters), None, 2 * weighted


mahalanobis.defvjp(_mahalanobis_forward, _mahalanobis_backward)
