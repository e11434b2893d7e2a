"""Normal tails and truncated normals, for the sampler's hottest loops.

Random variates are in single precision, whose logarithms XLA vectorises: that is several times
as fast, and errs by far less than any Monte Carlo error. Factors and sums stay in double.
"""

import math
from collections.abc import Callable
from functools import reduce
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array
from numpy.polynomial import Chebyshev, Polynomial
from scipy.special import erfcx, ndtri_exp

# Beyond this bound a tail's mass, times the smallest uniform, would leave single precision.
FAR_TAIL = 9.0


def density(x: Array) -> Array:
    return jnp.exp(-0.5 * x**2) / math.sqrt(2 * math.pi)


def _fitted(function: Callable, low: float, high: float) -> np.ndarray:
    """A polynomial that is right to single precision. JAX's own functions are thrice the work."""
    return Chebyshev.interpolate(function, 8, [low, high]).convert(kind=Polynomial).coef[::-1]


def _value(polynomial: np.ndarray, x: Array) -> Array:
    return reduce(lambda value, term: value * x + term, polynomial.tolist())


# What is left of each function once its growth is taken out, in a variable that makes it smooth.
_TAIL = _fitted(lambda t: erfcx(3 * (1 / t - 1) / math.sqrt(2)) / (2 * t), 3 / 17, 1)
_QUANTILE = _fitted(lambda u: -ndtri_exp(-(u**-4) / 2) - u**-2, 13.1**-0.5, math.log(4) ** -0.25)


@jax.jit
def tail(x: Array) -> Array:
    """P(X > x)."""
    t = 3 / (3 + jnp.abs(x))
    beyond = jnp.exp(-0.5 * x**2) * t * _value(_TAIL, t)
    return jnp.where(x < 0, 1 - beyond, beyond)


@jax.jit
def tail_quantile(mass: Array) -> Array:
    """The inverse of `tail`."""
    mass = jnp.clip(mass, 1e-37, 1 - 2.0**-24)
    radius = jnp.sqrt(-2 * jnp.log(jnp.minimum(mass, 1 - mass)))
    size = radius + _value(_QUANTILE, jax.lax.rsqrt(radius))
    return jnp.where(mass > 0.5, -size, size)


def single(values: Array) -> Array:
    return values.astype(jnp.float32)


def stored(values: Any) -> Any:
    """XLA would else work these out again in every kernel that uses them.

    Give it no distribution. NumPyro orders one's arrays anew in each process, so the compiled
    program would never be found in the cache.
    """
    # The added axis keeps a result out of its input's buffer, where LLVM would not vectorise it.
    raised = jax.lax.optimization_barrier(jax.tree.map(lambda x: jnp.expand_dims(x, 0), values))
    return jax.tree.map(lambda x: jnp.squeeze(x, 0), raised)


def uniforms(key: Array, shape: tuple[int, ...]) -> Array:
    return jax.random.uniform(key, shape, jnp.float32, minval=2.0**-24)


def normals(key: Array, shape: tuple[int, ...]) -> Array:
    return stored(jax.random.normal(key, shape, jnp.float32))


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
