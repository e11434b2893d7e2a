"""What warm-up learns for a gradient kernel: the target's curvature, and a step size."""

from typing import NamedTuple, Self

import jax.numpy as jnp
from jax.typing import ArrayLike
from jaxtyping import Array, Float

Vector = Float[Array, "parameter"]
Matrix = Float[Array, "parameter parameter"]

# Where the data are silent, a flat prior on the logit scale has about this curvature.
_LEAST_CURVATURE = 0.5
_UNMEASURED = 1e12  # so steep that a kernel stands still
_MEMORY = 0.6


class Adaptation(NamedTuple):
    """What an iteration learns. With none set, it keeps the posterior."""

    rate: float | Array = 0.0  # of the step sizes
    measure: bool | Array = False  # the curvatures
    early: bool | Array = False  # the chain may still be far from the posterior


class Tuning(NamedTuple):
    """Each step conditions on the latent field, so it meets a narrower target than the
    posterior. The Hessian measures that target; the spread of past draws would not."""

    curvature: Matrix
    log_step: Float[Array, ""]

    @classmethod
    def blank(cls, size: int) -> Self:
        return cls(_UNMEASURED * jnp.eye(size), jnp.log(jnp.asarray(0.4, float)))

    def with_acceptance(self, excess: ArrayLike, adaptation: Adaptation, longest: float) -> Self:
        """Lengthen the step if the acceptance was above its target, else shorten it."""
        log_step = self.log_step + adaptation.rate * excess
        return self._replace(log_step=jnp.minimum(log_step, jnp.log(longest)))

    def with_hessian(self, hessian: Matrix) -> Self:
        """Blend in a Hessian of the log density, unless it is not finite."""
        sizes, axes = jnp.linalg.eigh(hessian)
        measured = (axes * jnp.maximum(jnp.abs(sizes), _LEAST_CURVATURE)) @ axes.T
        memory = _MEMORY * (self.curvature[0, 0] < _UNMEASURED)
        blend = memory * self.curvature + (1 - memory) * measured
        return self._replace(curvature=jnp.where(jnp.isfinite(blend).all(), blend, self.curvature))
