"""One iteration of a joint design's chain.

An iteration has three stages. Newton steps move the parameters that shape the field. The field
then shrinks to a few numbers a day, on which two moves change the offsets' parameters, the
offsets are drawn, and NUTS takes the rest. Last, Gibbs kernels redraw the field and
the terms that live on gauges.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jaxtyping import Array
from numpyro import handlers
from numpyro.distributions import Distribution
from numpyro.infer.hmc import hmc
from numpyro.infer.util import potential_energy

from analogue_precip.inference.coordinates import Unconstrained
from analogue_precip.inference.gibbs import Moved, State
from analogue_precip.inference.joint.intensity import IntensityPart
from analogue_precip.inference.joint.moves import Target, moves_of
from analogue_precip.inference.joint.occurrence import OccurrencePart
from analogue_precip.inference.joint.part import Part
from analogue_precip.inference.joint.warm_start import disperse, warm_start
from analogue_precip.inference.kernels import newton
from analogue_precip.inference.kernels.analogue_move import move_analogues
from analogue_precip.inference.kernels.day_offsets import (
    OffsetEvidence,
    draw_day_offsets,
    regress_offsets,
)
from analogue_precip.inference.kernels.offset_move import offset_move
from analogue_precip.inference.kernels.tuning import Adaptation, Tuning, Vector
from analogue_precip.models.design import Design, Readings, Values
from analogue_precip.models.intensity import intensity
from analogue_precip.models.occurrence import occurrence
from analogue_precip.models.offsets import DayOffsets

_NUTS_ACCEPTANCE, _LONGEST_NUTS_STEP, _TREE_DEPTH = 0.9, 0.8, 5
_EFFECTS = ("day_offset", "lasting_modes")
_SMALL_NETWORK = 40  # gauges; with fewer, a second proposal for the field is cheap


def _held_by_nuts(part: Part, values: Values, space: Unconstrained) -> Values:
    names = (*part.priors(), *_EFFECTS)
    return {name: values[name] for name in names if name in values and name not in space.priors}


def _draw_offsets(key: Array, part: Part, values: Values, evidence: Any) -> Values:
    keys = jax.random.split(key, 3)
    gaussian = part.offset_evidence(keys[0], values, evidence)
    offset = draw_day_offsets(keys[1], part.design, values, gaussian)
    _, coefficients = regress_offsets(keys[2], DayOffsets(part.design, values), offset)
    return values | {"day_offset": offset, "day_coefficients": coefficients}


def _step_days(
    key: Array, part: Part, values: Values, evidence: Any, tuning: Tuning, adaptation: Adaptation
) -> tuple[Values, Tuning, Values]:
    space = Unconstrained(part, part.nuts_sites(), values)
    model = handlers.condition(part.day_model, _held_by_nuts(part, values, space))

    def potential(position: Vector) -> Array:
        return potential_energy(model, (evidence,), {}, space.unravel(position))

    def measure(tuning: Tuning) -> Tuning:
        return newton.measure(lambda position: -potential(position), space.position, tuning)

    tuning = jax.lax.cond(adaptation.measure, measure, lambda tuning: tuning, tuning)
    # The Newton steps move NUTS's parameters too, so it starts afresh each time.
    begin, advance = hmc(potential, algo="NUTS")
    run = advance(
        begin(
            space.position,
            0,
            step_size=jnp.exp(tuning.log_step),
            inverse_mass_matrix=jnp.linalg.inv(tuning.curvature),
            dense_mass=True,
            adapt_step_size=False,
            adapt_mass_matrix=False,
            max_tree_depth=_TREE_DEPTH,
            rng_key=key,
        )
    )
    # Until the classes fit their days, one may lose all its weight, and it would not come back.
    position = jnp.where(adaptation.early, space.position, run.z)
    return (
        values | space.constrain(position),
        tuning.with_acceptance(run.accept_prob - _NUTS_ACCEPTANCE, adaptation, _LONGEST_NUTS_STEP),
        {"diverging": run.diverging, "n_steps": run.num_steps, "acceptance_rate": run.accept_prob},
    )


def step(key: Array, part: Part, state: State, adaptation: Adaptation) -> Moved:
    keys, (values, tunings), rates = iter(jax.random.split(key, 11)), state, {}
    tunings = dict(tunings)

    def newton_step(name: str, move: tuple[Target, Vector], proposals: int) -> Values:
        moved, tunings[name], rates[f"{name}_acceptance_rate"] = newton.step(
            next(keys), *move, tunings[name], proposals, adaptation
        )
        return moved

    proposals = 2 if len(part.design.distance) < _SMALL_NETWORK else 1
    for name, move in moves_of(part).items():
        values = newton_step(name, move(next(keys), part, values), proposals)

    evidence = part.evidence(values)
    gaussian = part.offset_evidence(next(keys), values, evidence)
    if part.design.links is not None:
        values = move_analogues(next(keys), part, values, gaussian)
    values = newton_step("offset", offset_move(part, values, gaussian), 2)
    values = _draw_offsets(next(keys), part, values, evidence)
    values, tunings["nuts"], diagnostics = _step_days(
        next(keys), part, values, evidence, tunings["nuts"], adaptation
    )

    values = part.draw_effects(next(keys), part.complete(next(keys), values, evidence))
    return Moved(State(values, tunings), diagnostics | rates)


def untuned(part: Part, values: Values) -> State:
    """A state whose first iteration must measure curvature."""
    key, ones = jax.random.key(0), jnp.ones(part.design.days)
    positions = {name: move(key, part, values)[1] for name, move in moves_of(part).items()}
    positions["offset"] = offset_move(part, values, OffsetEvidence(ones, ones))[1]
    positions["nuts"] = Unconstrained(part, part.nuts_sites(), values).position
    return State(values, {name: Tuning.blank(len(x)) for name, x in positions.items()})


class JointMoves(NamedTuple):
    """Follows the `Moves` protocol."""

    part: OccurrencePart | IntensityPart

    @property
    def design(self) -> Design:
        return self.part.design

    @property
    def readings(self) -> Readings:
        return self.part.readings

    @property
    def amounts(self) -> bool:
        return isinstance(self.part, IntensityPart)

    @property
    def model(self) -> Callable:
        return intensity if self.amounts else occurrence

    def priors(self) -> dict[str, Distribution]:
        return self.part.priors()

    def rough_values(self) -> Values:
        return warm_start(self.part)

    def untuned(self, key: Array, values: Values) -> State:
        return untuned(self.part, disperse(key, self.part, values))

    def move(self, key: Array, state: State, adaptation: Adaptation) -> Moved:
        return step(key, self.part, state, adaptation)
