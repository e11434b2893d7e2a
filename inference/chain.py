"""One chain of one part of the model: its state, and the iteration that advances it.

An iteration has three stages. Newton steps move the parameters that shape the field. The field
then shrinks to a few numbers a day, on which `HMCGibbs` draws labels and offsets and runs NUTS on
the other parameters. Last, Gibbs kernels redraw the field and the terms that live on gauges.
"""

from functools import partial
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jaxtyping import Array
from numpyro import handlers
from numpyro.infer import NUTS, HMCGibbs
from numpyro.infer.util import potential_energy

from analogue_precip.inference import newton
from analogue_precip.inference.moves import Target, moves_of
from analogue_precip.inference.part import Part, Unconstrained
from analogue_precip.inference.tuning import Tuning, Vector
from analogue_precip.models.design import Values

STRIDE = 10  # iterations in one compiled call

_NUTS_ACCEPTANCE, _LONGEST_NUTS_STEP, _TREE_DEPTH = 0.9, 0.8, 5
_EFFECTS = ("day_offset", "lasting_modes", "basis_weights")
_SMALL_NETWORK = 40  # below this the Newton step is cheap, and its target less Gaussian


class State(NamedTuple):
    values: Values
    tunings: dict[str, Tuning]  # of each move, and of "nuts"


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
    # The Newton step moves NUTS's parameters too, so the kernel starts afresh each time.
    kernel = HMCGibbs(nuts, gibbs_fn, gibbs_sites=list(held))
    state = kernel.sample(kernel.init(key, 0, space.by_name | held, (), {}), (), {})
    drawn = {name: onto(state.z[name]) for name, onto in space.maps.items()}
    return values | drawn | {"day_offset": state.z["day_offset"]}, state.hmc_state


def step(key: Array, part: Part, state: State, adaptation: Array) -> tuple[State, Values]:
    """One iteration and its diagnostics. With `adaptation` zero, it keeps the posterior."""
    values, tunings, diagnostics = state.values, dict(state.tunings), {}
    repeats = 3 if len(part.design.distance) < _SMALL_NETWORK else 1
    for name, move in moves_of(part).items():
        key, move_key, step_key = jax.random.split(key, 3)
        values, acceptance = newton.step(
            step_key, *move(move_key, part, values), tunings[name], repeats, adaptation > 0
        )
        tunings[name] = tunings[name].with_acceptance(
            acceptance - newton.ACCEPTANCE, adaptation, newton.WIDEST_ANGLE
        )
        diagnostics[f"{name}_acceptance_rate"] = acceptance

    days_key, complete_key, effects_key = jax.random.split(key, 3)
    evidence = part.evidence(values)
    values, nuts = _step_days(days_key, part, values, evidence, tunings["nuts"])
    tunings["nuts"] = tunings["nuts"].with_acceptance(
        nuts.accept_prob - _NUTS_ACCEPTANCE, adaptation, _LONGEST_NUTS_STEP
    )
    diagnostics |= {
        "diverging": nuts.diverging,
        "n_steps": nuts.num_steps,
        "acceptance_rate": nuts.accept_prob,
    }

    values = part.draw_effects(effects_key, part.complete(complete_key, values, evidence))
    return State(values, tunings), diagnostics


def advance(
    key: Array, part: Part, state: State, adaptation: Array
) -> tuple[State, tuple[Values, Values]]:
    """`STRIDE` iterations, with the global parameters and diagnostics of each."""

    def iterate(state: State, key: Array) -> tuple[State, tuple[Values, Values]]:
        state, diagnostics = step(key, part, state, adaptation)
        return state, ({name: state.values[name] for name in part.priors()}, diagnostics)

    return jax.lax.scan(iterate, state, jax.random.split(key, STRIDE))


def _targets(key: Array, part: Part, values: Values) -> dict[str, tuple[Target, Vector]]:
    space = Unconstrained(part, part.nuts_sites(), values)
    model = handlers.condition(part.day_model, _held_by_nuts(part, values, space))
    evidence = part.evidence(values)

    def day_target(position: Vector) -> tuple[Array, Values]:
        return -potential_energy(model, (evidence,), {}, space.unravel(position)), {}

    moves = {name: move(key, part, values) for name, move in moves_of(part).items()}
    return moves | {"nuts": (day_target, space.position)}


def retune(key: Array, part: Part, state: State) -> State:
    """Measure every kernel's curvature where the chain now stands."""
    tunings = {
        name: state.tunings[name].with_curvature(target, position)
        for name, (target, position) in _targets(key, part, state.values).items()
    }
    return State(state.values, tunings)


def untuned(part: Part, values: Values) -> State:
    """A state that must be retuned before it advances."""
    targets = _targets(jax.random.key(0), part, values)
    return State(
        values, {name: Tuning.blank(len(position)) for name, (_, position) in targets.items()}
    )
