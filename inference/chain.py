"""One chain of one part of the model: its state, and the iteration that advances it.

An iteration has two levels. On the gauges, a Newton step moves the parameters that shape the
field, and Gibbs kernels redraw the field and the terms of its mean. The field then shrinks to a
few numbers a day, on which `HMCGibbs` draws labels and offsets and runs NUTS on the other
parameters.
"""

from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jaxtyping import Array
from numpyro import handlers
from numpyro.infer import NUTS, HMCGibbs
from numpyro.infer.util import potential_energy

from analogue_precip.inference import newton
from analogue_precip.inference.part import FIELD_PARAMETERS, Part, Unconstrained
from analogue_precip.inference.tuning import Tuning, Vector
from analogue_precip.models.design import Values

STRIDE = 10  # iterations in one compiled call

_NUTS_ACCEPTANCE, _LONGEST_NUTS_STEP, _TREE_DEPTH = 0.9, 0.8, 5
_EFFECTS = ("day_offset", "lasting_modes", "basis_weights")
_SMALL_NETWORK = 40  # below this the Newton step is cheap, and its target less Gaussian


class State(NamedTuple):
    values: Values
    newton: Tuning
    nuts: Tuning


class Diagnostics(NamedTuple):
    diverging: Array
    n_steps: Array
    acceptance_rate: Array
    field_acceptance_rate: Array


def _field_target(
    key: Array, part: Part, values: Values
) -> tuple[Callable[[Vector], tuple[Array, Values]], Vector]:
    space = Unconstrained(part, FIELD_PARAMETERS, values)
    likelihood = part.field_likelihood(key, values)

    def target(position: Vector) -> tuple[Array, Values]:
        log_likelihood, moved = likelihood(space.constrain(position))
        return log_likelihood + space.log_prior(position), moved

    return target, space.position


def _held_by_nuts(part: Part, values: Values, space: Unconstrained) -> Values:
    names = (*part.priors(), *_EFFECTS)
    return {name: values[name] for name in names if name in values and name not in space.priors}


def _step_days(
    key: Array, part: Part, values: Values, evidence: Any, tuning: Tuning
) -> tuple[Values, Any]:
    space = Unconstrained(part, part.nuts_sites(), values)
    held = _held_by_nuts(part, values, space)

    def gibbs_fn(rng_key: Array, gibbs_sites: Values, hmc_sites: Values) -> Values:
        offsets = part.draw_offsets(rng_key, gibbs_sites | hmc_sites, evidence)
        return gibbs_sites | {"day_offset": offsets}

    nuts = NUTS(
        partial(part.day_model, evidence),
        step_size=jnp.exp(tuning.log_step),
        inverse_mass_matrix=jnp.linalg.inv(tuning.curvature),
        dense_mass=True,
        adapt_step_size=False,
        adapt_mass_matrix=False,
        max_tree_depth=_TREE_DEPTH,
    )
    # The other level moves NUTS's parameters too, so the kernel starts afresh each time.
    kernel = HMCGibbs(nuts, gibbs_fn, gibbs_sites=list(held))
    state = kernel.sample(kernel.init(key, 0, space.by_name | held, (), {}), (), {})
    drawn = {name: onto(state.z[name]) for name, onto in space.maps.items()}
    return values | drawn | {"day_offset": state.z["day_offset"]}, state.hmc_state


def step(key: Array, part: Part, state: State, adaptation: Array) -> tuple[State, Diagnostics]:
    """One iteration. With `adaptation` zero, it leaves the posterior as it is."""
    keys = jax.random.split(key, 5)
    evidence = part.evidence(state.values)
    values, nuts = _step_days(keys[0], part, state.values, evidence, state.nuts)
    values = part.complete(keys[1], values, evidence)

    repeats = 3 if len(part.design.distance) < _SMALL_NETWORK else 1
    target, position = _field_target(keys[2], part, values)
    values, acceptance = newton.step(
        keys[3], target, position, state.newton, repeats, adaptation > 0
    )
    values = part.draw_effects(keys[4], values)

    state = State(
        values,
        state.newton.with_acceptance(
            acceptance - newton.ACCEPTANCE, adaptation, newton.WIDEST_ANGLE
        ),
        state.nuts.with_acceptance(
            nuts.accept_prob - _NUTS_ACCEPTANCE, adaptation, _LONGEST_NUTS_STEP
        ),
    )
    return state, Diagnostics(nuts.diverging, nuts.num_steps, nuts.accept_prob, acceptance)


def advance(
    key: Array, part: Part, state: State, adaptation: Array
) -> tuple[State, tuple[Values, Diagnostics]]:
    """`STRIDE` iterations, with the global parameters and diagnostics of each."""

    def iterate(state: State, key: Array) -> tuple[State, tuple[Values, Diagnostics]]:
        state, diagnostics = step(key, part, state, adaptation)
        return state, ({name: state.values[name] for name in part.priors()}, diagnostics)

    return jax.lax.scan(iterate, state, jax.random.split(key, STRIDE))


def retune(key: Array, part: Part, state: State) -> State:
    """Measure both kernels' curvature where the chain now stands."""
    values = state.values
    target, position = _field_target(key, part, values)
    space = Unconstrained(part, part.nuts_sites(), values)
    model = handlers.condition(part.day_model, _held_by_nuts(part, values, space))
    evidence = part.evidence(values)

    def day_target(position: Vector) -> Array:
        return -potential_energy(model, (evidence,), {}, space.unravel(position))

    return State(
        values,
        state.newton.with_curvature(jax.grad(lambda x: target(x)[0]), position),
        state.nuts.with_curvature(jax.grad(day_target), space.position),
    )


def untuned(part: Part, values: Values) -> State:
    """A state that must be retuned before it advances."""
    blocks = FIELD_PARAMETERS, part.nuts_sites()
    sizes = (sum(values[name].size for name in names if name in values) for names in blocks)
    return State(values, *map(Tuning.blank, sizes))
