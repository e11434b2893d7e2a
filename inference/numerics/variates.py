"""Normal tails and truncated normals, for the sampler's hottest loops.

Random variates are in single precision, whose logarithms XLA vectorises: that is several times
as fast, and errs by far less than any Monte Carlo error. Factors and sums stay in double.
"""

import math

import jax
import jax.numpy as jnp
from jax.scipy.special import erfc, ndtri
from jaxtyping import Array

# Beyond this bound a tail's mass, times the smallest uniform, would leave single precision.
FAR_TAIL = 9.0


def density(x: Array) -> Array:
    return jnp.exp(-0.5 * x**2) / math.sqrt(2 * math.pi)


def tail(x: Array) -> Array:
    """P(X > x)."""
    return 0.5 * erfc(x / math.sqrt(2))


def tail_quantile(mass: Array) -> Array:
    """The inverse of `tail`."""
    return -ndtri(jnp.clip(mass, 1e-37, 1 - 2.0**-24))


def single(values: Array) -> Array:
    return values.astype(jnp.float32)


def uniforms(key: Array, shape: tuple[int, ...]) -> Array:
    return jax.random.uniform(key, shape, jnp.float32, minval=2.0**-24)


def normals(key: Array, shape: tuple[int, ...]) -> Array:
    return jax.random.normal(key, shape, jnp.float32)


def truncated(uniform: Array, lower: Array, upper: Array) -> Array:
    """Turn a uniform into a standard normal between the bounds, which may be equal or infinite."""
    # Work in the upper tail, where masses are precise.
    sign = single(jnp.where(-lower > upper, -1, 1))
    near, far = jnp.minimum(sign * lower, sign * upper), jnp.maximum(sign * lower, sign * upper)
    # Far out, the excess over the bound is exponential with the bound as its rate.
    shift, squeeze = jnp.maximum(near - FAR_TAIL, 0), jnp.maximum(near / FAR_TAIL, 1)
    far = jnp.where(shift > 0, FAR_TAIL + (far - near) * squeeze, far)
    beyond = tail(far)
    draw = tail_quantile(beyond + uniform * (tail(near - shift) - beyond))
    draw = jnp.where(shift > 0, near + (draw - FAR_TAIL) / squeeze, draw)
    return jnp.clip(sign * draw, lower, upper)
