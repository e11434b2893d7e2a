"""How much it rains where it does: a mixture of Student-t processes on a transformed scale."""

import jax
import jax.numpy as jnp
import numpyro
import numpyro.distributions as dist
from jaxtyping import Array, Float

from analogue_precip.models.design import Design, Readings, Values
from analogue_precip.models.matern import correlation_matrix
from analogue_precip.models.mean import field_mean, observe, sample_effects
from analogue_precip.models.priors import intensity_priors, sample_each


def intensity(design: Design, readings: Readings | None = None) -> None:
    """The NumPyro model of intensity. `field` is the paper's Y, `label` ξ, `day_variance` σ_t²."""
    values = sample_each(intensity_priors(design))
    values |= sample_effects(design, values)
    with numpyro.plate("day", design.days):
        odds = class_log_odds(design.class_covariates, values)
        label = numpyro.sample("label", dist.Categorical(logits=odds))
        variance = numpyro.sample("day_variance", day_variance_prior(values, label))
        factors = jnp.linalg.cholesky(correlations(design, values))
        spread = jnp.sqrt(variance)[:, None, None] * factors[label]
        process = dist.MultivariateNormal(field_mean(design, values), scale_tril=spread)
        field = numpyro.sample("field", process)
    observe(field, readings)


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
