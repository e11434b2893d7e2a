"""The priors of the global parameters that both families have."""

from collections.abc import Iterable, Mapping

import jax.numpy as jnp
import numpy as np
import numpyro
import numpyro.distributions as dist
from jax.typing import ArrayLike
from numpyro.distributions import Distribution

from analogue_precip.models.design import Design, Values


def each(prior: Distribution, *shape: int) -> Distribution:
    return prior.expand(shape).to_event(len(shape))


def positive(bounds: Iterable | None, median: ArrayLike, log_sd: float) -> Distribution:
    return dist.LogNormal(jnp.log(median), log_sd) if bounds is None else dist.Uniform(*bounds)


def variance(design: Design) -> Distribution:
    given = design.priors.variance
    return positive(None, 0.05, 0.8) if given is None else dist.InverseGamma(*given)


def _contrasts(design: Design) -> Distribution:
    """Differences of independent normals from the last class's, so that no class is special.

    With independent contrasts, chains that number the classes differently would disagree.
    """
    shape = design.classes - 1, design.class_covariates.shape[1]
    between = design.priors.class_sd * np.linalg.cholesky((np.eye(shape[0]) + 1) / 2)
    return dist.MatrixNormal(jnp.zeros(shape), jnp.asarray(between), jnp.eye(shape[1]))


def default_priors(design: Design, amounts: bool) -> dict[str, Distribution]:
    given, names = design.priors, design.family.names(design, amounts)
    range_bounds = design.range_bounds if given.range_is_bounded else None
    usual_range = jnp.maximum(design.range_bounds[1] / 3, given.least_median_range_km)
    priors = {
        "range_km": positive(range_bounds, usual_range, 1.0),  # ρ
        "smoothness": positive(given.smoothness, 0.8, given.smoothness_sd),  # ν
    }
    if amounts:
        freedom = positive(given.degrees_of_freedom, 10.0, given.degrees_of_freedom_sd)
        priors["degrees_of_freedom"] = freedom  # a_k
        priors["scale"] = dist.Gamma(given.scale[0], 1 / given.scale[1])  # b_k
        priors = {name: each(prior, design.classes) for name, prior in priors.items()}
    if design.classes > 1:
        priors["class_coefficients"] = _contrasts(design)  # α_k; the last class's are zero
    if design.nugget:  # one for all classes: a rough class's own would trade off against its ν
        priors["nugget"] = dist.Beta(*given.nugget)
    if design.lateness is not None:
        priors["hour_decay"] = positive(None, 0.15, 0.8)  # η
    for kind, named in {"day": names.day, "site": names.site}.items():
        if named:
            priors[f"{kind}_coefficients"] = each(dist.Normal(0, given.coefficient_sd), len(named))
    if design.lasting is not None:
        priors["lasting_smooth_sd"] = priors["lasting_local_sd"] = dist.HalfNormal(given.lasting_sd)
        if design.lasting.elevation is not None:
            priors["elevation_effect"] = dist.Normal(0.0, given.lasting_sd)
    return priors | design.family.priors(design, amounts)


def sample_parameters(design: Design, amounts: bool, own: Mapping[str, Distribution]) -> Values:
    """One of the caller's `own` priors for a vector may be that of each of its entries."""
    priors = default_priors(design, amounts)
    for name, prior in own.items():
        if name not in priors:
            raise ValueError(f"`priors` names `{name}`, which is none of {', '.join(priors)}.")
        priors[name] = prior if prior.event_shape else each(prior, *priors[name].event_shape)
    return {name: numpyro.sample(name, prior) for name, prior in priors.items()}
