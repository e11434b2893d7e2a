"""A sparse field of which the readings give the signs, as a function of uniforms.

The idea is that of `kernels.ghk`: with the uniforms held, the parameters feel little more than
the wet and dry readings.
"""

import jax
from jaxtyping import Array, Float

from analogue_precip.inference.autoregressive.recursion import recurse, recurse_back
from analogue_precip.inference.kernels import ghk
from analogue_precip.inference.numerics.variates import single, stored
from analogue_precip.models.vecchia import BySite, Factor


def _run(
    factor: Factor, mean: BySite, side: BySite, uniforms: BySite
) -> tuple[BySite, BySite, BySite]:
    """The noise, and in each site's standard deviations its centre and its shock."""

    def draw(pull: Array, sd: Array, mean: Array, side: Array, uniform: Array) -> tuple:
        return pull + sd * ghk.shock_of((mean + pull) / sd, side, uniform), pull

    sd = single(factor.sd)
    noise, pulls = recurse(factor, draw, mean.shape, sd, mean, side, uniforms)
    centre, shocks = stored(((mean + pulls) / sd, (noise - pulls) / sd))
    return noise, centre, shocks


@jax.custom_vjp
def from_uniforms(
    factor: Factor, mean: BySite, side: BySite, uniforms: BySite
) -> tuple[Float[Array, ""], BySite]:
    """The log weight of all days, which is differentiable, and the field."""
    return _forward(factor, mean, side, uniforms)[0]


def _forward(factor: Factor, mean: BySite, side: BySite, uniforms: BySite) -> tuple:
    noise, centre, shocks = _run(factor, mean, side, uniforms)
    log_weight = ghk.day_log_weights(centre, shocks, side).sum()
    slopes = ghk.slopes(centre, shocks, side, uniforms)
    return (log_weight, mean + noise), (factor, noise, centre, shocks, *slopes)


def _backward(saved: tuple, cotangents: tuple) -> tuple:
    (factor, noise, *rows), outer = saved, cotangents[0]

    def pass_back(by_value: Array, sd: Array, centre: Array, shock: Array, *slopes: Array) -> tuple:
        by_mean = slopes[0] / sd + by_value * slopes[1]
        return by_mean + by_value, (by_mean, (by_value * shock - by_mean * centre).sum())

    by_weight, (by_mean, by_sd) = recurse_back(factor, pass_back, noise, single(factor.sd), *rows)
    by_factor = Factor(None, outer * by_weight, outer * by_sd[:, None])  # type: ignore[arg-type]
    return by_factor, single(outer) * by_mean, None, None


from_uniforms.defvjp(_forward, _backward)


def to_uniforms(key: Array, factor: Factor, mean: BySite, side: BySite, field: BySite) -> BySite:
    """The field's uniforms, after a Metropolis step that moves each day's broad pattern."""
    sd, shocks = single(factor.sd), factor.whiten(field - mean)
    centre = field / sd - shocks

    def log_weights(uniforms: BySite) -> Float[Array, "day"]:
        return ghk.day_log_weights(*_run(factor, mean, side, uniforms)[1:], side)

    present = ghk.uniforms_of(centre, shocks, side), ghk.day_log_weights(centre, shocks, side)
    return ghk.redraw_leading(key, *present, log_weights)
