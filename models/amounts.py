"""Between millimetres and the scale on which the intensity process lives."""

from dataclasses import dataclass

import jax
import jax.numpy as jnp
from jax.typing import ArrayLike
from jaxtyping import Array, Bool, Float

from analogue_precip.models.design import Readings


@jax.tree_util.register_static
@dataclass(frozen=True)
class AmountScale:
    """A Box-Cox power, or with `power` None the paper's inverse softplus.

    A positive `resolution` (mm) is the gauges' step. A reading then stands for the amounts within
    half a step of it, and the smallest reading for everything below as well.
    """

    power: float | None = None
    resolution: float = 0.0

    def forward(self, mm: ArrayLike) -> Array:
        mm = jnp.asarray(mm)
        if self.power is None:
            return mm + jnp.log(-jnp.expm1(-mm))
        return (mm**self.power - 1) / self.power

    def inverse(self, field: Array) -> Array:
        """Millimetres at a wet site; never zero."""
        if self.power is None:
            mm = jax.nn.softplus(field)
        else:
            mm = jnp.exp(jnp.log(jnp.maximum(1 + self.power * field, 0)) / self.power)
        return jnp.where(mm <= 1.5 * self.resolution, max(self.resolution, 1e-6), mm).clip(1e-6)

    def readings(self, mm: Float[Array, "day site"], wet: Bool[Array, "day site"]) -> Readings:
        """A gauge that is dry or missing says nothing of intensity."""
        mm = jnp.where(wet, mm, 1.0)
        edge, half = 1.5 * self.resolution, self.resolution / 2
        lower = jnp.where(mm < edge, -jnp.inf, self.forward(jnp.maximum(mm - half, edge)))
        upper = self.forward(jnp.where(mm < edge, edge, mm + half))
        return Readings(jnp.where(wet, lower, -jnp.inf), jnp.where(wet, upper, jnp.inf))
