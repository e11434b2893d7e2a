"""The priors of the global parameters. The model functions and every kernel read them here."""

from collections.abc import Iterable

import jax.numpy as jnp
import numpy as np
import numpyro
import numpyro.distributions as dist
from jax.typing import ArrayLike
from numpyro.distributions import Distribution

from analogue_precip.models.conditional.memory import TYPICAL_BANDWIDTH
from analogue_precip.models.design import Design, Values
from analogue_precip.models.determinant import BANDWIDTHS, MAX_STRENGTH


def _each(prior: Distribution, *shape: int) -> Distribution:
    return prior.expand(shape).to_event(len(shape))


def _positive(bounds: Iterable | None, median: ArrayLike, log_sd: float) -> Distribution:
    return dist.LogNormal(jnp.log(median), log_sd) if bounds is None else dist.Uniform(*bounds)


def _variance(design: Design) -> Distribution:
    given = design.priors.variance
    return _positive(None, 0.05, 0.8) if given is None else dist.InverseGamma(*given)


def _covariance_priors(design: Design) -> dict[str, Distribution]:
    range_bounds = design.range_bounds if design.priors.range_is_bounded else None
    return {
        "range_km": _positive(range_bounds, design.range_bounds[1] / 3, 1.0),  # ρ
        "smoothness": _positive(design.priors.smoothness, 0.8, 0.5),  # ν
    }


def _memory_priors(design: Design) -> dict[str, Distribution]:
    priors, given = {}, design.conditional
    if design.links is not None:
        priors["analogue_strength"] = dist.Uniform(0.0, MAX_STRENGTH)  # λ
        priors["analogue_bandwidth"] = dist.LogUniform(*BANDWIDTHS)  # θ / τ²
    if design.follows is not None:
        priors["persistence"] = dist.Uniform(-0.95, 0.95)  # φ
    if given is not None and given.analogues is not None:
        priors["analogue_strength"] = dist.Normal(0.0, 0.5)
        priors["analogue_bandwidth"] = _positive(None, TYPICAL_BANDWIDTH, 0.7)
    if given is not None and given.yesterday is not None:
        priors["persistence"] = dist.Normal(0.0, 1.0)
    return priors


def _common_priors(design: Design) -> dict[str, Distribution]:
    coefficient = dist.Normal(0.0, design.priors.coefficient_sd)
    priors = {"day_coefficients": _each(coefficient, design.day_covariates.shape[1])}
    if design.nugget:  # one for all classes: a rough class's own would trade off against its ν
        priors["nugget"] = dist.Beta(*design.priors.nugget)
    priors |= _memory_priors(design)
    if design.knots:
        priors["basis_variance"] = _variance(design)  # σ_β²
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
    offsets = {"offset_variance": _variance(design)} if design.conditional is None else {}  # σ_γ²
    return _covariance_priors(design) | offsets | _common_priors(design)


def intensity_priors(design: Design) -> dict[str, Distribution]:
    shape, scale = design.priors.scale
    by_class = _covariance_priors(design) | {
        "degrees_of_freedom": _positive(design.priors.degrees_of_freedom, 10.0, 0.8),  # a_k
        "scale": dist.Gamma(shape, 1 / scale),  # b_k
    }
    priors = {name: _each(prior, design.classes) for name, prior in by_class.items()}
    if design.classes > 1:
        priors["class_coefficients"] = _contrasts_prior(design)  # α_k; the last class's are zero
    if design.conditional is not None:
        slope, count = dist.Normal(0.0, 0.5), design.conditional.spread_covariates.shape[1]
        priors["offset_spread"] = priors["noise_spread"] = _each(slope, count)
        priors["offset_skew"] = dist.Normal(0.0, 0.3)
    return priors | {"offset_variance": _variance(design)} | _common_priors(design)


def sample_each(priors: dict[str, Distribution]) -> Values:
    return {name: numpyro.sample(name, prior) for name, prior in priors.items()}
