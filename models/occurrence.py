"""Where it rains: a Gaussian process, clipped at zero."""

from collections.abc import Mapping

import jax
import jax.numpy as jnp
import numpyro
from jax.typing import ArrayLike
from jaxtyping import Array, Bool
from numpyro.distributions import Distribution

from analogue_precip.models import full_precision
from analogue_precip.models.design import Design, Readings
from analogue_precip.models.field import Correlation
from analogue_precip.models.terms import Terms


def occurrence(
    design: Design,
    readings: Readings | None = None,
    shift: ArrayLike = 0.0,
    *,
    priors: Mapping[str, Distribution] | None = None,
    correlation: Correlation | None = None,
) -> None:
    """The NumPyro model of occurrence. The site `field` is the paper's Z.

    `shift` is added to the field's mean, and broadcasts to (day, site). `priors` replace those of
    the sites that they name. `correlation(first, second, range_km, smoothness)` replaces the
    Matérn's between two arrays of places, whose last axis is kilometres east and north.
    """
    if design.classes > 1:
        raise ValueError("Occurrence has no classes. Give this design to `intensity`.")
    with full_precision():
        terms = Terms.sample(False, design, readings, shift, priors, correlation)
        numpyro.deterministic("wet", design.family.occurrence(terms) > 0)


@jax.jit
def occurrence_readings(wet: Bool[Array, "day site"], present: Bool[Array, "day site"]) -> Readings:
    bounds = jnp.where(present & wet, 0.0, -jnp.inf), jnp.where(present & ~wet, 0.0, jnp.inf)
    return Readings(*(bound.astype(float) for bound in bounds))
