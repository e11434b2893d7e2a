"""The priors of the global parameters. The model functions and every kernel read them here."""

import jax.numpy as jnp
import numpy as np
import numpyro
import numpyro.distributions as dist
from numpyro.distributions import Distribution

from analogue_precip.models.design import Design, Values
from analogue_precip.models.determinant import BANDWIDTHS, MAX_STRENGTH


def _each(prior: Distribution, *shape: int) -> Distribution:
    return prior.expand(shape).to_event(len(shape))


def _covariance_priors(design: Design) -> dict[str, Distribution]:
    return {
        "range_km": dist.Uniform(*design.range_bounds),  # ρ
        "smoothness": dist.Uniform(*design.priors.smoothness),  # ν
    }


def _common_priors(design: Design) -> dict[str, Distribution]:
    coefficient = dist.Normal(0.0, design.priors.coefficient_sd)
    variance = dist.InverseGamma(*design.priors.variance)
    priors = {
        "day_coefficients": _each(coefficient, design.day_covariates.shape[1]),
        "offset_variance": variance,  # σ_γ²
    }
    if design.nugget:  # one for all classes: a rough class's own would trade off against its ν
        priors["nugget"] = dist.Beta(*design.priors.nugget)
    if design.links is not None:
        priors["analogue_strength"] = dist.Uniform(0.0, MAX_STRENGTH)  # λ
        priors["analogue_bandwidth"] = dist.LogUniform(*BANDWIDTHS)  # θ / τ²
    if design.follows is not None:
        priors["persistence"] = dist.Uniform(-0.95, 0.95)  # φ
    if design.knots:
        priors["basis_variance"] = variance  # σ_β²
    if len(design.site_covariates):
        priors["site_coefficients"] = _each(coefficient, len(design.site_covariates))
    if design.lasting is not None:
        priors["lasting_smooth_sd"] = dist.HalfNormal(design.priors.lasting_sd)
        priors["lasting_local_sd"] = dist.HalfNormal(design.priors.lasting_sd)
        if design.lasting.elevation is not None:
            priors["elevation_effect"] = dist.Normal(0.0, design.priors.lasting_sd)
    return priors


def _contrasts_prior(design: Design) -> Distribution:
    """Differences of independent normals from the last class's, so that no class is special.

    With independent contrasts, chains that number the classes differently would disagree.
    """
    shape = design.classes - 1, design.class_covariates.shape[1]
    between = design.priors.class_sd * np.linalg.cholesky((np.eye(shape[0]) + 1) / 2)
    return dist.MatrixNormal(jnp.zeros(shape), jnp.asarray(between), jnp.eye(shape[1]))


def occurrence_priors(design: Design) -> dict[str, Distribution]:
    return _covariance_priors(design) | _common_priors(design)


def intensity_priors(design: Design) -> dict[str, Distribution]:
    shape, scale = design.priors.scale
    by_class = _covariance_priors(design) | {
        "degrees_of_freedom": dist.Uniform(*design.priors.degrees_of_freedom),  # a_k
        "scale": dist.Gamma(shape, 1 / scale),  # b_k
    }
    priors = {name: _each(prior, design.classes) for name, prior in by_class.items()}
    if design.classes > 1:
        priors["class_coefficients"] = _contrasts_prior(design)  # α_k; the last class's are zero
    return priors | _common_priors(design)


def sample_each(priors: dict[str, Distribution]) -> Values:
    return {name: numpyro.sample(name, prior) for name, prior in priors.items()}
