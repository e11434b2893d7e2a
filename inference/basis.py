"""The daily basis weights (β) and their variance, given a whole field."""

from typing import NamedTuple, Self

import jax
import jax.numpy as jnp
from jaxtyping import Array, Float, Int
from numpyro.distributions import Distribution

from analogue_precip.inference.effects import Noise
from analogue_precip.inference.gaussian import times_by_class

_WALK_STEPS = 12
_LOG_STEP_SIZES = -3.5, 0.5  # untuned, so they span all likely widths


class BasisRegression(NamedTuple):
    """Each day's residual regressed on the basis. In a class's eigenbasis, that is elementwise."""

    precision: Float[Array, "day knot"]
    shift: Float[Array, "day knot"]
    axes: Float[Array, "class knot knot"]
    label: Int[Array, "day"]

    @classmethod
    def of(
        cls, basis: Float[Array, "site knot"], residual: Float[Array, "day site"], noise: Noise
    ) -> Self:
        weighted, variance = noise.precisions @ basis, noise.variance[:, None]
        sizes, axes = jax.lax.map(jnp.linalg.eigh, basis.T @ weighted)
        shift = times_by_class(weighted @ axes, noise.label, residual) / variance
        return cls(sizes[noise.label] / variance, shift, axes, noise.label)

    def draw_weights(self, key: Array, variance: Array) -> Float[Array, "day knot"]:
        precision = self.precision + 1 / variance
        white = jax.random.normal(key, precision.shape)
        rotated = self.shift / precision + white / jnp.sqrt(precision)
        return times_by_class(self.axes.mT, self.label, rotated)

    def move_variance(self, key: Array, variance: Array, prior: Distribution) -> Array:
        """A random walk with the weights integrated out: held, so many would pin it."""

        def log_density(variance: Array) -> Array:
            signal = variance * self.precision
            marginal = variance * self.shift**2 / (1 + signal) - jnp.log1p(signal)
            return marginal.sum() / 2 + prior.log_prob(variance) + jnp.log(variance)

        def walk(here: tuple[Array, Array], turn: tuple[Array, Array]) -> tuple[tuple, None]:
            proposal = here[0] * jnp.exp(turn[0])
            there = proposal, log_density(proposal)
            accept = there[1] - here[1] > -turn[1]
            return jax.tree.map(lambda new, old: jnp.where(accept, new, old), there, here), None

        jump_key, accept_key = jax.random.split(key)
        sizes = jnp.exp(jnp.linspace(*_LOG_STEP_SIZES, _WALK_STEPS))
        jumps = sizes * jax.random.normal(jump_key, sizes.shape)
        turns = jumps, jax.random.exponential(accept_key, sizes.shape)
        return jax.lax.scan(walk, (variance, log_density(variance)), turns)[0][0]
