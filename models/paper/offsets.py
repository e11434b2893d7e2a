"""The analogue prior on the day offsets: (I - φL)(I - λW)(γ - m) ~ N(0, σ²I).

L shifts by one day and W averages over analogues. The first factor is triangular, so only the
second has a determinant. With φ = λ = 0 the days are independent.
"""

import jax
import jax.numpy as jnp
import numpyro.distributions as dist
from jax.scipy.sparse.linalg import bicgstab
from jaxtyping import Array, Float

from analogue_precip.models.design import Design, Values
from analogue_precip.models.paper.determinant import log_determinant

Series = Float[Array, "day"]


def persist(innovations: Series, persistence: Series) -> Series:
    """An AR(1) series: (I - φL)⁻¹ times `innovations`."""

    def step(yesterday: Array, today: tuple[Array, Array]) -> tuple[Array, Array]:
        value = today[0] + today[1] * yesterday
        return value, value

    return jax.lax.scan(step, jnp.zeros(()), (innovations, persistence))[1]


class DayOffsets(dist.Distribution):
    """The joint distribution of all days' offsets (γ)."""

    support = dist.constraints.real_vector
    pytree_data_fields = ("design", "values", "loc")

    def __init__(self, design: Design, values: Values, loc: Series) -> None:
        self.design, self.values, self.loc = design, values, loc
        super().__init__(event_shape=(design.days,))

    def at(self, values: Values) -> "DayOffsets":
        """About the same mean, with some other parameters."""
        return DayOffsets(self.design, self.values | values, self.loc)

    @property
    def mean(self) -> Series:
        return self.loc

    @property
    def sd(self) -> Array:
        return jnp.sqrt(self.values["offset_variance"])

    @property
    def persistence(self) -> Series:
        """φ, or zero where the series restarts."""
        if self.design.family.follows is None:
            return jnp.zeros(self.design.days)
        return self.values["persistence"] * self.design.family.follows

    @property
    def log_determinant(self) -> Array:
        """Of I - λW."""
        if self.design.family.determinant is None:
            return jnp.zeros(())
        strength, bandwidth = self.values["analogue_strength"], self.values["analogue_bandwidth"]
        return log_determinant(self.design.family.determinant, strength, bandwidth)

    def less_analogues(self, residual: Series) -> Series:
        if self.design.family.links is None:
            return residual
        average = self.design.family.links.average(residual, self.values["analogue_bandwidth"])
        return residual - self.values["analogue_strength"] * average

    def whiten(self, residual: Series) -> Series:
        """The linear map from γ - m to independent standard normals."""
        own = self.less_analogues(residual)
        return (own - self.persistence * jnp.roll(own, 1)) / self.sd

    def colour(self, white: Series) -> Series:
        """The inverse of `whiten`."""
        own = persist(self.sd * white, self.persistence)
        if self.design.family.links is None:
            return own
        return bicgstab(self.less_analogues, own, tol=1e-10)[0]

    def sample(self, key: Array, sample_shape: tuple[int, ...] = ()) -> Array:
        white = jax.random.normal(key, (*sample_shape, self.design.days))
        return self.mean + jnp.vectorize(self.colour, signature="(t)->(t)")(white)

    def log_prob(self, value: Array) -> Array:
        white = jnp.vectorize(self.whiten, signature="(t)->(t)")(value - self.mean)
        density = dist.Normal().log_prob(white).sum(-1) - self.design.days * jnp.log(self.sd)
        return density + self.log_determinant

    def given_others(self, value: Series) -> dist.Normal:
        """Each day's offset, given all the other days'."""

        def diagonal(day: Array) -> Array:
            return (self.whiten(jax.nn.one_hot(day, len(value))) ** 2).sum()

        precision = jax.lax.map(diagonal, jnp.arange(len(value)), batch_size=64)
        slope = jax.grad(self.log_prob)(value)
        return dist.Normal(value + slope / precision, jax.lax.rsqrt(precision))
