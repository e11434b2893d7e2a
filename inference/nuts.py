"""NumPyro's NUTS as one block of a Gibbs sampler."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

import jax
import jax.numpy as jnp
import numpyro
import numpyro.distributions as dist
from jax.scipy.linalg import cho_solve
from jaxtyping import Array
from numpyro.infer import NUTS
from numpyro.infer.hmc import HMCState
from numpyro.infer.util import ParamInfo

from analogue_precip.inference.numerics.variates import normals
from analogue_precip.inference.tuning import (
    Adaptation,
    Matrix,
    Tuning,
    Vector,
    damped_newton,
    is_far,
    step_share,
)

_SHALLOW_ANGLE = 0.6  # from which three steps turn far enough


def _unconstrained(log_density: Callable[[Vector], Array], size: int) -> None:
    flat = dist.ImproperUniform(dist.constraints.real_vector, (), (size,))
    numpyro.factor("log_density", log_density(numpyro.sample("position", flat)))


def inner_kernel(max_tree_depth: Any, **options: Any) -> NUTS:
    """Its state's `i` chooses between a shallow tree, at zero, and a deep one."""
    depth = max(max_tree_depth) if isinstance(max_tree_depth, tuple) else max_tree_depth
    if unused := [name for name in options if "mass" in name]:
        raise TypeError(f"`{unused[0]}` has no use: the mass matrix is the measured Hessian.")
    fixed = {"adapt_step_size": False, "adapt_mass_matrix": False, "dense_mass": True}
    return NUTS(_unconstrained, max_tree_depth=(min(2, depth), depth), **fixed, **options)


def blank_state(kernel: NUTS, key: Array, position: Vector) -> HMCState:
    zeros = {"position": jnp.zeros_like(position)}
    start = ParamInfo({"position": position}, jnp.zeros(()), zeros)
    return kernel.init(key, 1, start, (jnp.sum, len(position)), {})._replace(r=zeros)


@dataclass
class Transitions:
    """Makes one iteration's transitions, and gathers their tunings and states by name."""

    kernel: NUTS
    acceptance: float | None  # None: the step stays
    adaptation: Adaptation
    tunings: dict[str, Tuning]
    states: dict[str, HMCState] = field(default_factory=dict)

    def __call__(
        self, name: str, key: Array, log_density: Callable[[Vector], Array], position: Vector
    ) -> Vector:
        """A step of length zero makes NUTS evaluate a point. So one loop evaluates the start,
        moves, and measures the curvature, and the density is compiled once."""
        tuning, adaptation, size = self.tunings[name], self.adaptation, len(position)
        key, momentum_key, share_key = jax.random.split(key, 3)
        root = jnp.linalg.cholesky(tuning.curvature)
        covariance = cho_solve((root, True), jnp.eye(size))
        momentum = root @ normals(momentum_key, (size,))
        share = step_share(jax.random.uniform(share_key))
        tuned, nudges = tuning.angle, tuning.nudges
        # Any force keeps the leapfrog reversible. This one makes it exact on the measured Gaussian.
        step, gain = jnp.sin(share * tuned), jnp.cos(share * tuned / 2) ** -2

        def with_force(at: Vector) -> Array:
            return log_density(at + (gain - 1) * (at - jax.lax.stop_gradient(at)))

        def turn(number: Array, carry: tuple) -> tuple[HMCState, Array, Matrix]:
            here, climbed, hessian = carry
            slope = here.z_grad["position"] / gain
            decrement = slope @ covariance @ slope
            climbing = (number == 1) & (adaptation.rate > 0) & is_far(decrement, size)
            climb = share * damped_newton(tuning.curvature, slope, decrement)
            moving, nudged = (number == 1) & ~climbing, jnp.arange(size) == number - 2
            mass = {"step_size": moving * step, "inverse_mass_matrix": {("position",): covariance}}
            start = here._replace(
                i=((tuned < _SHALLOW_ANGLE) & ~jnp.asarray(adaptation.early)).astype(here.i.dtype),
                z={"position": here.z["position"] + jnp.where(climbing, climb, nudges * nudged)},
                r={"position": moving * momentum},
                potential_energy=jnp.where(moving, here.potential_energy, 1e30),
                adapt_state=here.adapt_state._replace(**mass),
            )
            there = self.kernel.sample(start, (with_force, size), {})
            rose = there.potential_energy < here.potential_energy
            kept = (number == 0) | moving | (climbing & rose)
            row = jnp.where(there.diverging, jnp.nan, there.z_grad["position"] / gain - slope)
            here = jax.tree.map(lambda new, old: jnp.where(kept, new, old), there, here)
            return (
                here,
                climbed | climbing,
                jnp.where(nudged[:, None], row / nudges[:, None], hessian),
            )

        start = blank_state(self.kernel, key, position), False, jnp.zeros((size, size))
        end, climbed, hessian = jax.lax.fori_loop(0, 2 + size * adaptation.measure, turn, start)
        measured = hessian, adaptation.memory
        tuning = jax.lax.cond(adaptation.measure, tuning.with_hessian, lambda *_: tuning, *measured)
        excess = 0 if self.acceptance is None else end.accept_prob - self.acceptance
        change = jnp.where(climbed, 0, adaptation.rate * excess)
        self.tunings = self.tunings | {name: tuning.adapted(change)}
        self.states[name] = end
        return end.z["position"]
