"""A day's level and spread, alike in fitting and in prediction."""

from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpyro.distributions as dist
from jax.typing import ArrayLike
from jaxtyping import Array, Float

from analogue_precip.models.conditional.field import Neighbours
from analogue_precip.models.conditional.memory import analogue_mean

Series = Float[Array, "*day"]

_MEAN_HYPOTENUSE = 1.354530806481  # E sqrt(1 + Z²)


class Conditional(NamedTuple):
    """What a design holds besides when its days are independent, given what has been seen."""

    neighbours: Neighbours
    spread_covariates: Float[Array, "day spread_covariate"]
    yesterday: Float[Array, "day"] | None = None
    analogues: Float[Array, "day term"] | None = None

    def remembered(self, values: dict[str, Array]) -> Series:
        """The share of the day's level that yesterday and the analogues explain."""
        level = jnp.zeros(len(self.spread_covariates))
        if self.yesterday is not None:
            level += values["persistence"] * self.yesterday
        if self.analogues is not None:
            average = analogue_mean(self.analogues, values["analogue_bandwidth"])
            level += values["analogue_strength"] * average
        return level


class SkewedNormal(dist.Distribution):
    """`loc + scale * (sinh(asinh(Z) + skew) less its mean)`, for a standard normal Z.

    Both tails are normal ones, the upper wider by exp(2 skew) (Jones and Pewsey, 2009).
    """

    support = dist.constraints.real
    pytree_data_fields = ("loc", "scale", "sinh")

    def __init__(self, loc: ArrayLike, scale: Series, skew: Float[Array, ""]) -> None:
        self.loc, self.scale, self.sinh = loc, scale, jnp.sinh(skew)
        super().__init__(batch_shape=jnp.broadcast_shapes(jnp.shape(loc), jnp.shape(scale)))

    def from_normal(self, normal: Array) -> Array:
        bend = self.sinh * (jnp.sqrt(1 + normal**2) - _MEAN_HYPOTENUSE)
        return self.loc + self.scale * (jnp.sqrt(1 + self.sinh**2) * normal + bend)

    def sample(self, key: Array, sample_shape: tuple[int, ...] = ()) -> Array:
        return self.from_normal(jax.random.normal(key, sample_shape + self.batch_shape))

    def log_prob(self, value: Array) -> Array:
        bent = (value - self.loc) / self.scale + self.sinh * _MEAN_HYPOTENUSE
        normal = jnp.sqrt(1 + self.sinh**2) * bent - self.sinh * jnp.sqrt(1 + bent**2)
        slope_squared = (1 + normal**2) / (1 + bent**2) / self.scale**2
        return (jnp.log(slope_squared / (2 * jnp.pi)) - normal**2) / 2

    @property
    def mean(self) -> Array:
        return jnp.broadcast_to(self.loc, self.batch_shape)

    @property
    def variance(self) -> Array:
        return self.scale**2 * (1 + (3 - _MEAN_HYPOTENUSE**2) * self.sinh**2)


def offset_prior(
    values: dict[str, Array], covariates: Float[Array, "*day covariate"], expected: ArrayLike
) -> SkewedNormal:
    variance = values["offset_variance"] * jnp.exp(covariates @ values["offset_spread"])
    return SkewedNormal(expected, jnp.sqrt(variance), values["offset_skew"])


def variance_prior(
    values: dict[str, Array], covariates: Float[Array, "*day covariate"]
) -> dist.InverseGamma:
    half, stretch = values["degrees_of_freedom"][0] / 2, covariates @ values["noise_spread"]
    return dist.InverseGamma(half, half * values["scale"][0] * jnp.exp(stretch))
