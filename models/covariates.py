"""From what drives the rain to each part's covariates, alike in fitting and in prediction."""

from typing import NamedTuple

import jax.numpy as jnp
from jaxtyping import Array, Float

from analogue_precip.models.wetness import Wetness


class Drivers(NamedTuple):
    """What the calendar and the atmosphere say of each day."""

    general: Float[Array, "day covariate"]  # of the offsets; the first is the intercept
    patterns: Float[Array, "day pattern gauge"]  # first guesses, less their network means
    of_class: Float[Array, "day class_covariate"]


class Covariates(NamedTuple):
    day: Float[Array, "day day_covariate"]
    site: Float[Array, "site_covariate day site"]
    of_class: Float[Array, "day class_covariate"]


def covariates(
    drivers: Drivers, smoother: Float[Array, "site gauge"], wetness: Wetness | None = None
) -> Covariates:
    site = drivers.patterns.swapaxes(0, 1) @ smoother.T
    if wetness is None:
        return Covariates(drivers.general, site, drivers.of_class)
    return Covariates(
        jnp.hstack([drivers.general, wetness.at_gauges]),
        jnp.concatenate([site, wetness.local]),
        jnp.hstack([drivers.of_class, wetness.at_gauges[:, 1:]]),
    )
