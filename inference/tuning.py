"""What warm-up learns for a gradient kernel: the target's curvature, and a step size."""

from collections.abc import Callable
from typing import NamedTuple, Self

import jax
import jax.numpy as jnp
from jaxtyping import Array, Float

Vector = Float[Array, "parameter"]

# Where the data are silent, a flat prior on the logit scale has about this curvature.
_LEAST_CURVATURE = 0.5
_NUDGE = 1e-3
_MEMORY = 0.6


class Tuning(NamedTuple):
    """Each step conditions on the latent field, so it meets a narrower target than the
    posterior. The Hessian measures that target; the spread of past draws would not."""

    curvature: Float[Array, "parameter parameter"]
    log_step: Float[Array, ""]

    @classmethod
    def blank(cls, size: int) -> Self:
        return cls(jnp.zeros((size, size)), jnp.log(jnp.asarray(0.4, float)))

    def with_acceptance(self, excess: Array, rate: Array, longest: float) -> Self:
        """Lengthen the step if the acceptance was above its target, else shorten it."""
        return self._replace(log_step=jnp.minimum(self.log_step + rate * excess, jnp.log(longest)))

    def with_curvature(self, target: Callable[[Vector], tuple], position: Vector) -> Self:
        """Blend in the Hessian at `position`, from differences of the target's gradient."""
        size, gradient = len(position), jax.grad(lambda x: target(x)[0])
        slopes = jax.lax.map(gradient, position + _NUDGE * jnp.eye(size + 1, size))
        sizes, axes = jnp.linalg.eigh((slopes[-1] - slopes[:-1]) / _NUDGE)
        measured = (axes * jnp.maximum(jnp.abs(sizes), _LEAST_CURVATURE)) @ axes.T
        measured = jnp.where(jnp.isfinite(measured).all(), measured, self.curvature + jnp.eye(size))
        memory = _MEMORY * self.curvature.any()
        return self._replace(curvature=memory * self.curvature + (1 - memory) * measured)
