"""Find each gauged basin's runoff parameters, and how uncertain they are.

Adam climbs to the posterior's mode, all basins side by side. Samples start from Laplace's normal
approximation about it, and are then moved to where the posterior itself is as dense.
"""

from collections.abc import Callable
from functools import cache, partial

import jax
import jax.numpy as jnp
import numpy as np
import optax
from numpy.typing import NDArray
from numpyro.distributions import biject_to
from numpyro.infer.util import potential_energy

from analogue_precip.errors import InputError
from analogue_precip.inference.compiling import jit
from analogue_precip.models.runoff import Record, Runoff, Weather, discharge

SAMPLES = 50

_STEPS = 80
_ADAM = optax.adam(optax.cosine_decay_schedule(0.15, _STEPS), b1=0.8, b2=0.9)
_update = jax.jit(_ADAM.update)
_SLIDE = 0.4  # off a ridge, the energy rises faster than the step's square
_PRIOR_DRAWS = 1_000
_FIRST_PROBE = 0.1  # of the prior's sd


@cache
def _prior_moments(runoff: Runoff) -> tuple[NDArray, NDArray]:
    """The median and sd of each prior, where it has no bounds."""

    def unbounded(key: jax.Array) -> jax.Array:
        priors = runoff.priors.values()
        return jnp.array([biject_to(x.support).inv(x.sample(key, (_PRIOR_DRAWS,))) for x in priors])

    draws = np.asarray(jax.jit(unbounded)(jax.random.key(0)))
    return np.median(draws, axis=1), draws.std(axis=1)


def _unbounded(runoff: Runoff, standard: jax.Array) -> dict[str, jax.Array]:
    centre, spread = _prior_moments(runoff)
    return dict(zip(runoff.priors, jnp.unstack(centre + spread * standard, axis=-1), strict=True))


def constrain(runoff: Runoff, standard: NDArray) -> dict[str, NDArray]:
    """Parameters by name, from a last axis that counts prior sds from the priors' medians."""
    values = _unbounded(runoff, jnp.asarray(standard))
    return {
        name: np.asarray(biject_to(x.support)(values[name])) for name, x in runoff.priors.items()
    }


@cache
def _compiled(runoff: Runoff) -> tuple[Callable, Callable]:
    """The negative log posterior of each basin, and its gradient."""

    def energy(standard: jax.Array, weather: Weather, record: Record) -> jax.Array:
        unbounded = _unbounded(runoff, standard)
        return potential_energy(discharge, (runoff, weather, record), {}, unbounded)

    _prior_moments(runoff)  # not while tracing
    return jit(jax.vmap(energy, (0, -1, -1))), jit(jax.vmap(jax.grad(energy), (0, -1, -1)))


class Posterior:
    """Of the parameters as `constrain` takes them. Basins lie along the arguments' last axis."""

    def __init__(self, runoff: Runoff, weather: Weather, record: Record) -> None:
        data = jax.device_put((weather, record))
        self._energy, self._gradient = (partial(_finite, f, data) for f in _compiled(runoff))
        self._shape = record.flow.shape[-1], len(runoff.priors)

    def mode(self) -> NDArray:
        """By basin and parameter, from the priors' medians."""
        at = np.zeros(self._shape)
        state = _ADAM.init(at)
        for _ in range(_STEPS):
            step, state = _update(self._gradient(at), state)
            at = at + np.asarray(step)
        return at

    def samples(self, mode: NDArray, rng: np.random.Generator) -> NDArray:
        """By sample, basin and parameter.

        Parameters trade off along curved ridges, which a normal draw would leave. So each is slid
        along its ray from the mode until the energy has risen as a normal law's would have. This
        is the random map of implicit sampling (Morzfeld et al. 2012), without its weights.
        """
        root, least = self._covariance_root(mode), self._energy(mode)
        normal = rng.standard_normal((SAMPLES // 2, *mode.shape))
        samples = []
        for standard in np.concatenate([normal, -normal]):
            step, wanted = np.einsum("bij,bj->bi", root, standard), (standard**2).sum(axis=1) / 2
            for _ in range(2):
                risen = np.maximum(self._energy(mode + step) - least, wanted / 2)
                step *= (wanted / risen)[:, None] ** _SLIDE
            samples.append(mode + step)
        return np.array(samples)

    def _covariance_root(self, mode: NDArray) -> NDArray:
        """Thresholds put kinks in the density, so its curvature is measured over its own width.

        That is first along each parameter, and then along the axes which the first pass finds.
        """
        root = np.tile(_FIRST_PROBE * np.eye(mode.shape[1]), (len(mode), 1, 1))
        for _ in range(2):
            probes = np.moveaxis(root, -1, 0)
            changes = [self._gradient(mode + x) - self._gradient(mode - x) for x in probes]
            inverse, along = np.linalg.inv(root), root.mT @ np.stack(changes, axis=-1) / 2
            curvature, axes = np.linalg.eigh(inverse.mT @ (along + along.mT) / 2 @ inverse)
            root = axes / np.sqrt(curvature.clip(min=1))[:, None]  # no wider than the prior
        return root


def _finite(function: Callable, data: tuple, at: NDArray) -> NDArray:
    values = np.asarray(function(at, *data))
    if not np.isfinite(values).all():
        raise InputError(
            "The runoff function cannot be calibrated. Check that its flows and their gradients "
            "are finite for all that its priors allow, and that they follow the rain."
        )
    return values
