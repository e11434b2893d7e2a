"""Hamiltonian Monte Carlo in NumPy, around a compiled density. It tunes itself as `nuts` does."""

from collections.abc import Callable
from typing import Any, NamedTuple

import jax
import numpy as np

from analogue_precip.inference import compiling
from analogue_precip.inference.tuning import Adaptation, Tuning, damped_newton, is_far, step_share

_ACCEPTANCE = 0.75
_TURN, _STEPS = 1.8, (2, 5)  # the angle of a whole trajectory, and its fewest and most steps
_DIVERGENT = 1000  # a gain in energy, as in NumPyro


class Point(NamedTuple):
    position: np.ndarray
    log_density: float
    slope: np.ndarray
    result: Any = None  # whatever else the density's program found there


class Diagnostics(NamedTuple):
    """Under ArviZ's names."""

    acceptance_rate: float
    diverging: bool
    energy: float
    n_steps: int


Density = Callable[[np.ndarray], Point]


def _trajectory(
    rng: np.random.Generator, density: Density, start: Point, tuning: Tuning
) -> tuple[Point, Diagnostics]:
    covariance = np.linalg.inv(tuning.curvature)
    momentum = np.linalg.cholesky(tuning.curvature) @ rng.normal(size=len(covariance))
    angle = step_share(rng.random(1)) * float(tuning.angle)
    steps = int(np.clip(round(_TURN / float(tuning.angle)), *_STEPS))

    def energy_at(point: Point) -> float:
        return float(momentum @ covariance @ momentum / 2 - point.log_density)

    end, before = start, energy_at(start)
    for step in range(1, steps + 1):
        # With these lengths the leapfrog is exact on the measured Gaussian.
        momentum += np.tan(angle / 2) * end.slope
        end = density(end.position + np.sin(angle) * covariance @ momentum)
        momentum += np.tan(angle / 2) * end.slope
        after = energy_at(end)
        if not np.isfinite(after) or after - before > _DIVERGENT:
            return start, Diagnostics(0.0, True, before, step)
    chance = np.exp(min(before - after, 0))
    point, energy = (end, after) if rng.random() < chance else (start, before)
    return point, Diagnostics(chance, False, energy, steps)


def _measured(density: Density, here: Point, tuning: Tuning, memory: float) -> Tuning:
    nudges = np.asarray(tuning.nudges)
    slopes = np.array([density(here.position + nudge).slope for nudge in np.diag(nudges)])
    hessian = (here.slope - slopes) / nudges[:, None]
    return jax.device_get(compiling.jit(Tuning.with_hessian, "least")(tuning, hessian, memory))


@np.errstate(all="ignore")  # a point that is not finite is rejected
def transition(
    rng: np.random.Generator, density: Density, here: Point, tuning: Tuning, adaptation: Adaptation
) -> tuple[Point, Tuning, Diagnostics]:
    decrement = here.slope @ np.linalg.solve(tuning.curvature, here.slope)
    diagnostics = Diagnostics(1.0, False, -here.log_density, 0)
    if adaptation.rate > 0 and is_far(decrement, len(here.position)):
        climb = compiling.jit(damped_newton, "least")(tuning.curvature, -here.slope, decrement)
        there = density(here.position + step_share(rng.random(1)) * np.asarray(climb))
        here = there if there.log_density > here.log_density else here
    elif tuning.is_measured:
        here, diagnostics = _trajectory(rng, density, here, tuning)
        tuning = tuning.adapted(adaptation.rate * (diagnostics.acceptance_rate - _ACCEPTANCE))
    if adaptation.measure:
        tuning = _measured(density, here, tuning, adaptation.memory)
    return here, tuning, diagnostics
