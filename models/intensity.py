"""How much it rains where it does: a mixture of Student-t processes on a transformed scale."""

import jax
import jax.numpy as jnp
import numpyro
import numpyro.distributions as dist
from jax.typing import ArrayLike
from jaxtyping import Array, Float

from analogue_precip.models.conditional.days import offset_prior, variance_prior
from analogue_precip.models.conditional.field import SparseField, regress_on_neighbours
from analogue_precip.models.design import Design, Readings, Values
from analogue_precip.models.matern import correlation_matrix
from analogue_precip.models.mean import (
    expected_offset,
    field_mean,
    sample_effects,
    sample_field,
    sample_lasting,
)
from analogue_precip.models.priors import intensity_priors, sample_each


def intensity(design: Design, readings: Readings | None = None, shift: ArrayLike = 0.0) -> None:
    """The NumPyro model of intensity. `field` is the paper's Y, `label` ξ, `day_variance` σ_t².

    `shift` is added to the field's mean, and broadcasts to (day, site).
    """
    values = sample_each(intensity_priors(design))
    process = _joint_process if design.conditional is None else _conditional_process
    sample_field(process(design, values, shift).to_event(1), readings)


def _conditional_process(design: Design, values: Values, shift: ArrayLike) -> SparseField:
    assert design.conditional is not None
    values |= sample_lasting(design, values)
    expected, covariates = expected_offset(design, values), design.conditional.spread_covariates
    with numpyro.plate("day", design.days):
        offset = numpyro.sample("day_offset", offset_prior(values, covariates, expected))
        variance = numpyro.sample("day_variance", variance_prior(values, covariates))
    regressions = regress_on_neighbours(
        design.conditional.neighbours,
        values["range_km"][0],
        values["smoothness"][0],
        values.get("nugget", 0.0),
    )
    mean = field_mean(design, values | {"day_offset": offset}, shift)
    return SparseField(mean, regressions, jnp.sqrt(variance))


def _joint_process(design: Design, values: Values, shift: ArrayLike) -> dist.MultivariateNormal:
    values |= sample_effects(design, values)
    with numpyro.plate("day", design.days):
        odds = class_log_odds(design.class_covariates, values)
        label = numpyro.sample("label", dist.Categorical(logits=odds))
        variance = numpyro.sample("day_variance", day_variance_prior(values, label))
    factors = jnp.linalg.cholesky(correlations(design, values))
    spread = jnp.sqrt(variance)[:, None, None] * factors[label]
    return dist.MultivariateNormal(field_mean(design, values, shift), scale_tril=spread)


def correlations(design: Design, values: Values) -> Float[Array, "class site site"]:
    return jax.vmap(correlation_matrix, (None, 0, 0, None))(
        design.distance, values["range_km"], values["smoothness"], values.get("nugget", 0.0)
    )


def class_log_odds(
    covariates: Float[Array, "day covariate"], values: Values
) -> Float[Array, "day class"]:
    """log π_tk of the multinomial logit."""
    if "class_coefficients" not in values:
        return jnp.zeros((len(covariates), 1))
    return jax.nn.log_softmax(
        jnp.pad(covariates @ values["class_coefficients"].T, [(0, 0), (0, 1)])
    )


def day_variance_prior(values: Values, label: Array) -> dist.InverseGamma:
    half = values["degrees_of_freedom"][label] / 2
    return dist.InverseGamma(half, half * values["scale"][label])
