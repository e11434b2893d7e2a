"""The mean of a latent field, which both parts build in the same way."""

import jax.numpy as jnp
import numpyro
import numpyro.distributions as dist
from jaxtyping import Array, Float

from analogue_precip.models.design import Design, LastingModes, Readings, Values
from analogue_precip.models.offsets import DayOffsets


def lasting_prior(lasting: LastingModes, values: Values) -> dist.Normal:
    """A Gaussian process with a nugget about a trend in elevation, in its own eigenbasis."""
    variance = values["lasting_smooth_sd"] ** 2 * lasting.variances
    sd = jnp.sqrt(variance + values["lasting_local_sd"] ** 2)
    if lasting.elevation is None:
        return dist.Normal(0.0, sd)
    return dist.Normal(values["elevation_effect"] * lasting.elevation @ lasting.vectors, sd)


def lasting_patterns(lasting: LastingModes) -> Float[Array, "site mode"]:
    """The modes less their network means, which belong to the day offset."""
    return lasting.vectors - lasting.vectors.mean(0)


def sample_effects(design: Design, values: Values, *, basis: bool = True) -> Values:
    """The day offsets (γ), the lasting mean and the basis weights (β)."""
    effects = {"day_offset": numpyro.sample("day_offset", DayOffsets(design, values))}
    if design.lasting is not None:
        prior = lasting_prior(design.lasting, values).to_event(1)
        effects["lasting_modes"] = numpyro.sample("lasting_modes", prior)
    if basis and design.knots:
        prior = dist.Normal(0.0, jnp.sqrt(values["basis_variance"]))
        prior = prior.expand((design.days, design.knots)).to_event(2)
        effects["basis_weights"] = numpyro.sample("basis_weights", prior)
    return effects


def field_mean(design: Design, values: Values) -> Float[Array, "day site"]:
    """μ_t(s): the sum of the terms that `values` holds."""
    mean = values["day_offset"][:, None] + jnp.zeros(len(design.distance))
    if "basis_weights" in values:
        mean += values["basis_weights"] @ design.basis.T
    for index, covariate in enumerate(design.site_covariates):
        mean += values["site_coefficients"][index] * covariate
    if design.lasting is not None:
        mean += lasting_patterns(design.lasting) @ values["lasting_modes"]
    return mean


def observe(field: Float[Array, "day site"], readings: Readings | None) -> None:
    """Rule out the fields that the gauges contradict."""
    if readings is not None:
        agrees = (readings.lower <= field) & (field <= readings.upper)
        numpyro.factor("readings", jnp.where(agrees.all(), 0.0, -jnp.inf))
