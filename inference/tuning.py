"""What warm-up learns for a Hamiltonian block: its step, and the Hessian as its mass matrix.

The block conditions on the latent field, so it meets a narrower target than the posterior. The
Hessian measures that target; the spread of past draws would not.
"""

import math
from typing import Any, NamedTuple, Self

import jax
import jax.numpy as jnp
import numpy as np
from jax.scipy.linalg import cho_solve
from jax.typing import ArrayLike
from jaxtyping import Array, Float

Vector = Float[Array, "parameter"]
Matrix = Float[Array, "parameter parameter"]

BLOCK = 10  # iterations, between changes of what warm-up learns

_MEASURING = 0.8  # the share of warm-up in which curvature is measured
_NUDGE, _NUDGE_SDS = 1e-3, 0.3  # for Hessians, from differences of the gradient
_LEAST_CURVATURE = 0.5  # about that of a flat prior on the logit scale
_UNMEASURED = 1e12  # so steep that the block stands still
_MEMORY = 0.6
_WIDEST_ANGLE = 1.2
_FAR = 30  # in log density


def measuring_blocks(blocks: Any) -> Any:
    """Of a warm-up's. The rest only settle the steps."""
    return -(-_MEASURING * blocks // 1)


class Adaptation(NamedTuple):
    """What an iteration learns. With none set, it keeps the posterior."""

    rate: Any = 0.0  # of the step sizes
    measure: Any = False  # the curvatures
    early: Any = False  # the chain may still be far from the posterior
    memory: Any = 0.0  # the weight of the curvatures measured so far

    @classmethod
    def at(cls, iteration: ArrayLike, warmup: ArrayLike) -> Self:
        """Curvature is measured often at first."""
        (block, within), blocks = jnp.divmod(iteration, BLOCK), jnp.asarray(warmup) // BLOCK
        due = (block < blocks.clip(1, 4)) | ((block < measuring_blocks(blocks)) & (block % 4 == 3))
        rate = (block < blocks) * 0.8 / (1 + block) ** 0.6
        # The first field is made up, and takes a few sweeps to look like one.
        measure = due & (within == 3)
        # What was measured in the first third of warm-up may be of a place far away.
        settled = jnp.where(block > 3, block - 4, block - 1) >= blocks // 3
        return cls(rate, measure, block < jnp.minimum(4, blocks // 2), _MEMORY * measure * settled)


class Tuning(NamedTuple):
    """Of JAX's arrays or NumPy's."""

    curvature: Matrix
    log_step: Float[Array, ""]  # of the angle that a step turns through, on a Gaussian

    @classmethod
    def blank(cls, size: int, step: float) -> Self:
        return cls(_UNMEASURED * jnp.eye(size), jnp.log(jnp.asarray(step, float)))

    @property
    def is_measured(self) -> Array:
        return self.curvature[0, 0] < _UNMEASURED

    @property
    def angle(self) -> Array:
        return math.e ** self.adapted(0.0).log_step

    @property
    def nudges(self) -> Vector:
        stiffness = self.curvature.diagonal() * self.is_measured
        return _NUDGE_SDS / stiffness.clip(min=(_NUDGE_SDS / _NUDGE) ** 2) ** 0.5

    def adapted(self, change: ArrayLike) -> Self:
        return self._replace(log_step=self.log_step.clip(max=math.log(_WIDEST_ANGLE)) + change)

    def pooled(self) -> Self:
        """Of several chains, each with the median step and the better half's mean curvature."""
        median = np.median(self.log_step)
        mean = np.mean(self.curvature[self.log_step >= median], 0)
        return jax.tree.map(np.full_like, self, type(self)(mean, median))

    def with_hessian(self, hessian: Matrix, memory: ArrayLike) -> Self:
        """Blend in a Hessian, unless it is not finite."""
        # Off a bent ridge the curvature along it has either sign, and only its mean is wanted.
        memory = memory * self.is_measured
        sizes, axes = jnp.linalg.eigh(memory * self.curvature + (1 - memory) * hessian)
        blend = (axes * jnp.maximum(jnp.abs(sizes), _LEAST_CURVATURE)) @ axes.T
        return self._replace(curvature=jnp.where(jnp.isfinite(blend).all(), blend, self.curvature))


def damped_newton(curvature: Matrix, slope: Vector, decrement: Array) -> Vector:
    """Levenberg's step downhill. Either damping would keep it under 1/2 long.

    What the data fix firmly moves first. A plain step would fling the rest onto some plateau.
    """
    damping = jnp.minimum(decrement, 2 * jnp.linalg.norm(slope))
    root = jnp.linalg.cholesky(curvature + damping * jnp.eye(len(slope)))
    return -cho_solve((root, True), slope)


def is_far(decrement: Any, size: int) -> Any:
    """From the mode, by Newton's decrement. A trajectory would diverge, so warm-up climbs."""
    return decrement > 2 * (_FAR + size)


def step_share(uniform: Any) -> Any:
    """Mostly one. Some steps are short, for wherever the tuned curvature is wrong."""
    return (0.1 + 3.9 * uniform).clip(max=1)
