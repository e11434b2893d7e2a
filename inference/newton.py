"""A Metropolis step for nearly Gaussian targets whose gradients are dear.

The proposal turns through an angle about the Newton estimate of the mode. On a Gaussian of the
tuned curvature it is never rejected: a right angle is an independent draw, and a wider one
overshoots the mode, which speeds up a Gibbs sampler. A small angle is a Langevin step.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax.scipy.linalg import solve_triangular
from jaxtyping import Array

from analogue_precip.inference.tuning import Tuning, Vector

WIDEST_ANGLE = 2.2
ACCEPTANCE = 0.7


class _Point(NamedTuple):
    position: Vector
    log_density: Array
    slope: Vector  # in whitened coordinates
    result: Any


def step(
    key: Array,
    target: Callable[[Vector], tuple[Array, Any]],
    position: Vector,
    tuning: Tuning,
    repeats: int,
    warming_up: Array,
) -> tuple[Any, Array]:
    """`target` returns a log density and a result. Gives the last result and the acceptance."""
    identity = jnp.eye(len(position))
    root = solve_triangular(jnp.linalg.cholesky(tuning.curvature), identity, lower=True).T

    def evaluate(position: Vector) -> _Point:
        (log_density, result), gradient = jax.value_and_grad(target, has_aux=True)(position)
        return _Point(position, log_density, gradient @ root, result)

    def propose(here: _Point, turn: tuple[Array, Array]) -> tuple[_Point, Array]:
        key, starting = turn
        noise_key, angle_key, accept_key = jax.random.split(key, 3)
        # Some short steps, for wherever the tuned curvature is wrong.
        share = jax.random.uniform(angle_key, minval=0.1, maxval=4).clip(max=1)
        angle = share * jnp.exp(tuning.log_step)
        pull, spread = 1 - jnp.cos(angle), jnp.sin(angle)
        noise = jax.random.normal(noise_key, position.shape)
        jump = pull * here.slope + spread * noise
        there = evaluate(here.position + jnp.where(starting, 0, root @ jump))
        noise_back = (jump + pull * there.slope) / spread
        gain = there.log_density - here.log_density + (noise @ noise - noise_back @ noise_back) / 2
        # Far from the mode the Gaussian picture fails, but any long step uphill is welcome.
        climbs = warming_up & (there.log_density - here.log_density > 20 + len(position))
        chance = jnp.where(climbs, 1, jnp.nan_to_num(jnp.exp(jnp.minimum(gain, 0))))
        accept = starting | (jax.random.uniform(accept_key) < chance)
        return jax.tree.map(lambda new, old: jnp.where(accept, new, old), there, here), chance

    # The first turn only evaluates the start, so that the target is compiled once.
    evaluate = jax.jit(evaluate)
    blank = jax.tree.map(jnp.zeros_like, jax.eval_shape(evaluate, position))
    turns = jax.random.split(key, repeats + 1), jnp.arange(repeats + 1) == 0
    end, chances = jax.lax.scan(propose, blank._replace(position=position), turns)
    return end.result, chances[1:].mean()
