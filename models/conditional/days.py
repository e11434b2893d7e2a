"""A day's level and spread, alike in fitting and in prediction."""

import math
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
    """sinh(asinh(Z) + skew) for a standard normal Z, moved to the mean `loc` and the sd `scale`.

    Both tails are normal ones, the upper wider by exp(2 skew) (Jones and Pewsey, 2009).
    """

    support = dist.constraints.real
    pytree_data_fields = ("loc", "scale", "skew")

    def __init__(self, loc: ArrayLike, scale: Series, skew: ArrayLike) -> None:
        self.loc, self.scale, self.skew = loc, scale, skew
        super().__init__(batch_shape=jnp.broadcast_shapes(jnp.shape(loc), jnp.shape(scale)))

    def _terms(self) -> tuple[Array, Array, Array]:
        sinh = jnp.sinh(self.skew)
        stretch = self.scale * jax.lax.rsqrt(1 + (3 - _MEAN_HYPOTENUSE**2) * sinh**2)
        return sinh, jnp.sqrt(1 + sinh**2), stretch

    def from_normal(self, normal: Array) -> tuple[Array, Array]:
        """The value, and its slope in `normal`."""
        (sinh, cosh, stretch), root = self._terms(), jnp.sqrt(1 + normal**2)
        value = stretch * (cosh * normal + sinh * (root - _MEAN_HYPOTENUSE)) + self.loc
        return value, stretch * (cosh + sinh * normal / root)

    def to_normal(self, value: Array) -> tuple[Array, Array]:
        """The inverse, and its slope in `value`."""
        sinh, cosh, stretch = self._terms()
        bent = (value - self.loc) / stretch + sinh * _MEAN_HYPOTENUSE
        root = jnp.sqrt(1 + bent**2)
        return cosh * bent - sinh * root, (cosh - sinh * bent / root) / stretch

    def sample(self, key: Array, sample_shape: tuple[int, ...] = ()) -> Array:
        return self.from_normal(jax.random.normal(key, sample_shape + self.batch_shape))[0]

    def log_prob(self, value: Array) -> Array:
        normal, slope = self.to_normal(value)
        return jnp.log(slope) - (normal**2 + math.log(2 * math.pi)) / 2

    @property
    def mean(self) -> Array:
        return jnp.broadcast_to(self.loc, self.batch_shape)

    @property
    def variance(self) -> Array:
        return jnp.broadcast_to(self.scale**2, self.batch_shape)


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
