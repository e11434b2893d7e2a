"""How much it rains where it does: a mixture of Student-t processes on a transformed scale."""

from collections.abc import Mapping

from jax.typing import ArrayLike
from numpyro.distributions import Distribution

from analogue_precip.models import full_precision
from analogue_precip.models.design import Design, Readings
from analogue_precip.models.field import Correlation
from analogue_precip.models.terms import Terms


def intensity(
    design: Design,
    readings: Readings | None = None,
    shift: ArrayLike = 0.0,
    *,
    priors: Mapping[str, Distribution] | None = None,
    correlation: Correlation | None = None,
) -> None:
    """The NumPyro model of intensity. `field` is the paper's Y, `label` ξ, `day_variance` σ_t².

    The other arguments are as in `occurrence`. Each class calls `correlation` with its own
    range and smoothness.
    """
    with full_precision():
        design.family.intensity(Terms.sample(True, design, readings, shift, priors, correlation))
