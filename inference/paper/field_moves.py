"""Reparameterisations in which the field's parameters are free to move.

A move fixes coordinates for the latent values. It is the log density of one unconstrained vector in
them, with the values that go with it, beside that vector's present value.
"""

from collections.abc import Callable
from typing import Any

import jax.numpy as jnp
from jaxtyping import Array

from analogue_precip.inference.coordinates import Unconstrained
from analogue_precip.inference.numerics.gaussian import invert
from analogue_precip.inference.paper.effects import carry_effects
from analogue_precip.inference.paper.occurrence import marginal_covariance
from analogue_precip.inference.target import Run, Target
from analogue_precip.inference.tuning import Vector
from analogue_precip.models.design import Values

Move = tuple[Callable[[Vector], tuple[Array, Values]], Vector]

SPREADS = ("range_km", "smoothness", "nugget", "scale", "basis_variance", "offset_variance")
MEANS = ("day_coefficients", "site_coefficients", "lasting_smooth_sd", "lasting_local_sd")
SCALED = (*MEANS, "elevation_effect", "lasting_modes")


def field_move(key: Array, target: Target, part: Any, values: Values) -> Move:
    """The parameters that shape the field, and the user's own."""
    space = Unconstrained(target, SPREADS + MEANS + target.foreign, values)
    likelihood = part.field_likelihood(key, values)

    def log_density(position: Vector) -> tuple[Array, Values]:
        run, log_jacobian = space.at(position)
        run = target.run(moved := carry_effects(target, values, run))
        log_likelihood, followers = likelihood(run)
        if target.foreign:  # they may set more of the offsets' prior than its sd, which cancels
            days, sd = len(run["day_offset"]), run.law("day_offset").sd
            log_jacobian += run.log_prob("day_offset") + days * jnp.log(sd)
        return log_likelihood + run.log_prior() + log_jacobian, moved | followers

    return log_density, space.position


def gain_move(target: Target, values: Values) -> Move:
    """Trade the offsets' variance against the range, while the whole field grows or shrinks.

    Signs do not show the field's size, and a long range looks like a day offset, so the readings
    barely resist this. The offsets would: they keep their score in a Gaussian approximation of
    their conditional. The last entry of the vector is the log of the gain.
    """
    space, first = Unconstrained(target, SPREADS, values), target.run(values)
    scaled = [name for name in (*SCALED, "field") if name in values]
    offsets, days = first.law("day_offset"), len(values["field"])
    residual = values["field"] - target.run(values | {"day_offset": offsets.mean}).field.loc
    scatter, plain = residual.T @ residual, residual.mean(1)
    expected = plain - offsets.sd * offsets.whiten(plain)  # from analogues and yesterday

    def conditional(run: Run, gain: Array) -> tuple[Array, Array, Array, Array, Array]:
        inverse, log_det = invert(marginal_covariance(run))
        misfit = gain**2 * jnp.vdot(inverse, scatter) + days * log_det
        weights = inverse.sum(0)
        precision, shift = weights.sum(), gain * (residual @ weights)
        variance = 1 / (precision + 1 / run.law("day_offset").sd ** 2)
        centre = variance * (shift + gain * expected / run.law("day_offset").sd ** 2)
        return misfit, precision, shift, centre, jnp.sqrt(variance)

    *_, centre, sd = conditional(first, jnp.ones(()))
    score = (values["day_offset"] - offsets.mean - centre) / sd

    def log_density(position: Vector) -> tuple[Array, Values]:
        (run, log_jacobian), gain = space.at(position[:-1]), jnp.exp(position[-1])
        misfit, precision, shift, centre, sd = conditional(run, gain)
        offset = centre + sd * score
        moved = run.parameters | {name: gain * values[name] for name in scaled}
        moved["day_offset"] = gain * offsets.mean + offset
        log_field = shift @ offset - (misfit + precision * offset @ offset) / 2
        log_jacobian += sum(values[x].size for x in scaled) * position[-1] + days * jnp.log(sd)
        log_prior = target.run(moved).log_prior("day_offset", "lasting_modes")
        return log_field + log_prior + log_jacobian, moved

    return log_density, jnp.append(space.position, 0)
