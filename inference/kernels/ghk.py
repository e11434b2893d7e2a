"""A clipped Gaussian field as a function of uniforms (Geweke, Hajivassiliou and Keane).

Drawn site by site, each given the earlier ones and on its observed side of zero, the field is a
smooth function of uniforms and parameters. Their posterior is the prior times a weight, the
product of the truncation probabilities. With the uniforms held, the parameters feel little more
than the wet and dry readings; with the field held, they could hardly move.
"""

from collections.abc import Callable
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax.scipy.linalg import solve_triangular
from jaxtyping import Array, Float

from analogue_precip.inference.kernels.sweep import BySite, sweep
from analogue_precip.inference.numerics import variates
from analogue_precip.inference.numerics.variates import single, stored

_UNBOUNDED = -30.0


class Recursion(NamedTuple):
    """field / sd = start + coupling @ shocks + shocks, and side * field > 0 unless side is 0."""

    start: BySite
    coupling: Float[Array, "site site"]
    sd: Float[Array, "site 1"]
    side: BySite


def recursion(mean: BySite, covariance: Float[Array, "site site"], side: BySite) -> Recursion:
    factor = jnp.linalg.cholesky(covariance)
    sd = jnp.diag(factor)[:, None]
    return Recursion(*map(single, (mean / single(sd), jnp.tril(factor / sd, -1), sd, side)))


def side_of(lower: Array, upper: Array) -> Array:
    return single(jnp.isfinite(lower)) - jnp.isfinite(upper)


def _bound(centre: Array, side: Array) -> tuple[Array, Array, Array]:
    """sign * shock must pass bound + shift. A shift keeps the bound out of the far tail."""
    needed = jnp.where(side == 0, _UNBOUNDED, -side * centre)
    bound = jnp.minimum(needed, variates.FAR_TAIL)
    return single(jnp.where(side < 0, -1, 1)), bound, needed - bound


def day_log_weights(centre: BySite, shocks: BySite, side: BySite) -> Float[Array, "day"]:
    sign, bound, shift = _bound(centre, side)
    terms = stored(jnp.log(variates.tail(bound)) - shift * (sign * shocks - shift / 2))
    return (jnp.ones(len(terms), terms.dtype) @ terms).astype(float)


def shock_of(centre: Array, side: Array, uniform: Array) -> Array:
    sign, bound, shift = _bound(centre, side)
    return sign * (variates.tail_quantile(uniform * variates.tail(bound)) + shift)


def uniforms_of(centre: BySite, shocks: BySite, side: BySite) -> BySite:
    sign, bound, shift = _bound(centre, side)
    return stored((variates.tail(sign * shocks - shift) / variates.tail(bound)).clip(2.0**-50, 1))


def slopes(centre: BySite, shocks: BySite, side: BySite, uniforms: BySite) -> tuple[BySite, BySite]:
    """Of the log weight and of the shock, in the centre."""
    sign, bound, shift = _bound(centre, side)
    of_weight = sign * (variates.density(bound) / variates.tail(bound) + shift)
    return stored((of_weight, -uniforms * jnp.exp(((sign * shocks - shift) ** 2 - bound**2) / 2)))


def _run(steps: Recursion, uniforms: BySite) -> tuple[BySite, BySite]:
    def shock(pull: Array, start: Array, side: Array, uniform: Array) -> Array:
        return shock_of(start + pull, side, uniform)

    empty = jnp.zeros_like(uniforms)
    shocks, pulls = sweep(shock, steps.coupling[None], empty, steps.start, steps.side, uniforms)
    return steps.start + pulls, shocks


def to_uniforms(steps: Recursion, field: BySite) -> tuple[BySite, Float[Array, "day"]]:
    """The uniforms behind a field, and each day's log weight."""
    identity, scaled = jnp.eye(len(field)), single(field) / steps.sd
    whitener = single(solve_triangular(identity + steps.coupling, identity, lower=True))
    shocks = whitener @ (scaled - steps.start)
    centre = scaled - shocks
    return uniforms_of(centre, shocks, steps.side), day_log_weights(centre, shocks, steps.side)


def redraw_leading(
    key: Array, uniforms: BySite, log_weights: Array, weigh: Callable[[BySite], Array]
) -> BySite:
    """A Metropolis step, day by day.

    A sweep over gauges is slow to move a day's broad pattern; this step moves it at once. Each
    day redraws its first few uniforms, or all of them.
    """
    sites, days = uniforms.shape
    new_key, depth_key, accept_key = jax.random.split(key, 3)
    depth = (2.0 * sites) ** jax.random.uniform(depth_key, (days,), minval=0.3)
    fresh = variates.uniforms(new_key, uniforms.shape)
    proposal = jnp.where(jnp.arange(sites)[:, None] < depth, fresh, uniforms)
    gain = weigh(proposal) - log_weights
    return jnp.where(jax.random.exponential(accept_key, (days,)) > -gain, proposal, uniforms)


def refresh(key: Array, steps: Recursion, field: BySite) -> BySite:
    """The field's uniforms, after `redraw_leading`."""

    def weigh(uniforms: BySite) -> Float[Array, "day"]:
        return day_log_weights(*_run(steps, uniforms), steps.side)

    return redraw_leading(key, *to_uniforms(steps, field), weigh)


@jax.custom_vjp
def from_uniforms(steps: Recursion, uniforms: BySite) -> tuple[Float[Array, ""], BySite]:
    """The log weight of all days, which is differentiable in `steps`, and the field."""
    return _forward(steps, uniforms)[0]


def _forward(steps: Recursion, uniforms: BySite) -> tuple[tuple[Array, BySite], tuple]:
    centre, shocks = _run(steps, uniforms)
    log_weight = day_log_weights(centre, shocks, steps.side).sum()
    return (log_weight, steps.sd * (centre + shocks)), (steps, uniforms, centre, shocks)


def _backward(saved: tuple, cotangents: tuple[Array, BySite]) -> tuple[Recursion, None]:
    """The adjoint of the recursion is a linear sweep in reverse."""
    steps, uniforms, centre, shocks = saved
    direct, through_shock = slopes(centre, shocks, steps.side, uniforms)
    reversed_slopes, _ = sweep(
        lambda pull, direct, through_shock: direct + through_shock * pull,
        steps.coupling.T[None, ::-1, ::-1],
        jnp.zeros_like(direct),
        direct[::-1],
        through_shock[::-1],
    )
    by_start = single(cotangents[0]) * reversed_slopes[::-1]
    return Recursion(by_start, by_start @ shocks.T, None, None), None  # type: ignore[arg-type]


from_uniforms.defvjp(_forward, _backward)
