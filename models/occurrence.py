"""Where it rains: a Gaussian process, clipped at zero."""

import jax.numpy as jnp
import numpyro
import numpyro.distributions as dist
from jaxtyping import Array, Bool, Float

from analogue_precip.models.design import Design, Readings, Values
from analogue_precip.models.matern import correlation_matrix
from analogue_precip.models.mean import field_mean, observe, sample_effects
from analogue_precip.models.priors import occurrence_priors, sample_each


def occurrence(design: Design, readings: Readings | None = None) -> None:
    """The NumPyro model of occurrence. The site `field` is the paper's Z."""
    values = sample_each(occurrence_priors(design))
    values |= sample_effects(design, values)
    process = dist.MultivariateNormal(field_mean(design, values), correlation(design, values))
    field = numpyro.sample("field", process.to_event(1))
    numpyro.deterministic("wet", field > 0)
    observe(field, readings)


def correlation(design: Design, values: Values) -> Float[Array, "site site"]:
    nugget = values.get("nugget", 0.0)
    return correlation_matrix(design.distance, values["range_km"], values["smoothness"], nugget)


def marginal_covariance(design: Design, values: Values) -> Float[Array, "site site"]:
    """The field's covariance with the basis weights integrated out."""
    basis = values.get("basis_variance", 0.0) * design.basis @ design.basis.T
    return correlation(design, values) + basis


def occurrence_readings(wet: Bool[Array, "day site"], present: Bool[Array, "day site"]) -> Readings:
    return Readings(
        jnp.where(present & wet, 0.0, -jnp.inf), jnp.where(present & ~wet, 0.0, jnp.inf)
    )
