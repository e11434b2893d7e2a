"""A Metropolis step for nearly Gaussian targets whose gradients are dear.

The proposal turns through an angle about the Newton estimate of the mode. On a Gaussian of the
tuned curvature it is never rejected: a right angle is an independent draw, and a wider one
overshoots the mode, which speeds up a Gibbs sampler. A small angle is a Langevin step, and
several in a row are Hamiltonian Monte Carlo, by a leapfrog that is exact on that Gaussian.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax.scipy.linalg import solve_triangular
from jaxtyping import Array

from analogue_precip.inference.kernels.tuning import Adaptation, Tuning, Vector

_NUDGE = 1e-3  # for Hessians, from differences of the gradient
_WIDEST_ANGLE = 2.2
# Of all leaps together. With some play, the acceptance answers smoothly to the tuned step.
_LEAST_TURN, _WHOLE_TURN = 2.0, 2.4
_ACCEPTANCE, _ACCEPTANCE_OF_LEAPS = 0.7, 0.9
_FAR, _LONGEST_CLIMB = 30, 0.4  # in log density, and on the log or logit scale


class _Point(NamedTuple):
    position: Vector
    log_density: Array
    gradient: Vector
    result: Any


def count_leaps(tuning: Tuning, most: int) -> Array:
    return jnp.int32(jnp.ceil(_LEAST_TURN / jnp.exp(tuning.log_step)).clip(1, most))


def step(
    key: Array,
    target: Callable[[Vector], tuple[Array, Any]],
    position: Vector,
    tuning: Tuning,
    repeats: int,
    adaptation: Adaptation,
    most_leaps: int = 1,
) -> tuple[Any, Tuning, Array]:
    """`target` returns a log density and a result. Gives the last result, and the acceptance.

    One loop evaluates the start, then the proposals, then any nudges that measure the curvature,
    so that the target is compiled once.
    """
    size = len(position)
    root = solve_triangular(jnp.linalg.cholesky(tuning.curvature), jnp.eye(size), lower=True).T

    @jax.jit
    def evaluate(position: Vector) -> _Point:
        (log_density, result), gradient = jax.value_and_grad(target, has_aux=True)(position)
        return _Point(position, log_density, gradient, result)

    leaps = count_leaps(tuning, most_leaps)
    last, longest = repeats * leaps, jnp.minimum(jnp.exp(tuning.log_step), _WHOLE_TURN / leaps)

    def turn(number: Array, carry: tuple) -> tuple[_Point, tuple, Array, Array]:
        here, (tip, slope, velocity), chances, hessian = carry
        proposal, leap = jnp.divmod(number - 1, leaps)
        noise_key, angle_key, accept_key = jax.random.split(
            jax.random.fold_in(key, proposal + 1), 3
        )
        proposing, nudged = (number > 0) & (number <= last), jnp.arange(size) == number - last - 1
        # Some short steps, for wherever the tuned curvature is wrong.
        share = jax.random.uniform(angle_key, minval=0.1, maxval=4).clip(max=1)
        angle, noise = share * longest, jax.random.normal(noise_key, (size,))
        afresh = here.position, here.gradient @ root, noise
        tip, slope, velocity = (
            jnp.where(leap == 0, *pair) for pair in zip(afresh, (tip, slope, velocity), strict=True)
        )
        jump = jnp.sin(angle) * (velocity + jnp.tan(angle / 2) * slope)
        # Far from the mode the Gaussian picture fails, and a long step may land on a plateau.
        far = (adaptation.rate > 0) & ((afresh[1] ** 2).sum() > 2 * (_FAR + size))
        jump /= jnp.maximum(far * jnp.abs(root @ jump).max() / _LONGEST_CLIMB, 1)
        there = evaluate(jnp.where(proposing, tip + root @ jump, here.position + _NUDGE * nudged))
        slope = there.gradient @ root
        velocity = jump / jnp.sin(angle) + jnp.tan(angle / 2) * slope

        rise = there.log_density - here.log_density
        gain = rise + (noise @ noise - velocity @ velocity) / 2
        chance = jnp.where(far & (rise > size), 1, jnp.nan_to_num(jnp.exp(jnp.minimum(gain, 0))))
        chance *= proposing & (leap == leaps - 1)
        accept = (number == 0) | (jax.random.uniform(accept_key) < chance)
        return (
            jax.tree.map(lambda new, old: jnp.where(accept, new, old), there, here),
            (there.position, slope, velocity),
            chances + chance,
            jnp.where(nudged[:, None], (there.gradient - here.gradient) / _NUDGE, hessian),
        )

    blank = jax.tree.map(jnp.zeros_like, jax.eval_shape(evaluate, position))
    start = blank._replace(position=position), (position,) * 3, 0.0, jnp.zeros((size, size))
    end, _, chances, hessian = jax.lax.fori_loop(
        0, 1 + last + size * adaptation.measure, turn, start
    )
    tuning = jax.lax.cond(adaptation.measure, tuning.with_hessian, lambda _: tuning, hessian)
    rate = chances / max(repeats, 1)
    wanted, widest = (
        (_ACCEPTANCE, _WIDEST_ANGLE) if most_leaps == 1 else (_ACCEPTANCE_OF_LEAPS, _WHOLE_TURN / 2)
    )
    return end.result, tuning.with_acceptance(rate - wanted, adaptation, widest), rate


def measure(log_density: Callable[[Vector], Array], position: Vector, tuning: Tuning) -> Tuning:
    """The curvature alone, for another kernel."""
    key, only = jax.random.key(0), Adaptation(measure=True)
    return step(key, lambda at: (log_density(at), ()), position, tuning, 0, only)[1]
