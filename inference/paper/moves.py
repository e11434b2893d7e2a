"""One iteration of the paper's family.

NUTS moves the parameters that shape the field. The field then shrinks to a few numbers a day, on
which the offsets and their parameters move, and NUTS takes the days' other parameters. Last, Gibbs
steps redraw the field and the terms that live on gauges.
"""

from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array

from analogue_precip.inference.coordinates import Unconstrained
from analogue_precip.inference.nuts import Transitions
from analogue_precip.inference.paper import analogue_move, field_moves, offset_move, warm_start
from analogue_precip.inference.paper.basis import BasisRegression
from analogue_precip.inference.paper.day_offsets import draw_day_offsets, regress_offsets
from analogue_precip.inference.paper.field_moves import MEANS, SCALED, SPREADS, Move
from analogue_precip.inference.paper.intensity import Blocks, IntensityPart
from analogue_precip.inference.paper.occurrence import OccurrencePart
from analogue_precip.inference.target import Target, refuse, without
from analogue_precip.inference.tuning import Vector
from analogue_precip.models import site_effect
from analogue_precip.models.design import Design, Readings, Values
from analogue_precip.models.vecchia import maximin_order

_OF_CLASSES = ("degrees_of_freedom", "scale", "class_coefficients")
_OF_OFFSETS = (*offset_move.PARAMETERS, *analogue_move.PARAMETERS)
_OF_DAYS = (*_OF_OFFSETS, *site_effect.PARAMETERS, *_OF_CLASSES)


class PaperMoves:
    def __init__(self, target: Target, plan: Any) -> None:
        if not target.are_free(["lasting_modes"]):
            raise refuse("lasting_modes", "Gibbs steps draw it, so the model must leave it alone.")
        self.target, plain = target, target.plain
        assert plain.field.readings is not None
        kind = IntensityPart if plain.is_intensity else OccurrencePart
        self.part: Any = kind(target, plain.field.readings, plan)
        scalable = target.structure.scalable and target.are_free(SCALED)
        self.gains = scalable and not plain.is_intensity

    @staticmethod
    def prepare(design: Design, readings: Readings, is_intensity: bool) -> tuple[Any, dict]:
        """On the host: what the readings alone decide, and rough values to start from."""
        if is_intensity:
            return Blocks.of(readings), warm_start.intensity_values(design, readings)
        return maximin_order(np.asarray(design.xy)), warm_start.occurrence_values(design, readings)

    def sizes(self, values: Values) -> dict[str, int]:
        def size(*names: str) -> int:
            return len(Unconstrained(self.target, names, values).position)

        sizes = {"field": size(*SPREADS, *MEANS, *self.target.foreign), "nuts": size(*_OF_DAYS)}
        sizes["gain"] = size(*SPREADS) + 1 if self.gains else 0
        sizes["offset"] = size(*offset_move.PARAMETERS)
        return {name: count for name, count in sizes.items() if count}

    def start(self, key: Array, values: Values) -> tuple[Values, Values]:
        return self.part.start(key, values), {}

    def _day_move(self, values: Values, evidence: Any) -> Move:
        space = Unconstrained(self.target, _OF_DAYS, values)

        def log_density(position: Vector) -> tuple[Array, Values]:
            run, log_jacobian = space.at(position)
            log_prior = run.log_prior("day_offset", "lasting_modes") + log_jacobian
            return self.part.day_likelihood(run, evidence) + log_prior, run.parameters

        return log_density, space.position

    def step(
        self, key: Array, values: Values, auxiliary: Values, nuts: Transitions
    ) -> tuple[Values, Values]:
        keys, target, part = iter(jax.random.split(key, 12)), self.target, self.part
        marginal = isinstance(part, OccurrencePart) and "basis_weights" in values
        values = without(values, "basis_weights") if marginal else dict(values)

        def moved(name: str, move: Move, held: Any = False) -> Values:
            if name not in nuts.tunings:
                return {}
            log_density, start = move
            end = nuts(name, next(keys), lambda at: log_density(at)[0], start)
            return log_density(jnp.where(held, start, end))[1]

        values |= moved("field", field_moves.field_move(next(keys), target, part, dict(values)))
        if self.gains:
            values |= moved("gain", field_moves.gain_move(target, dict(values)))

        evidence, conjugate = part.evidence(values), target.is_normal("day_coefficients")
        gaussian = part.offset_evidence(next(keys), values, evidence)
        if conjugate and all(map(target.is_free, analogue_move.PARAMETERS)):
            values = analogue_move.move_analogues(next(keys), target, values, gaussian)
        values |= moved("offset", offset_move.offset_move(target, dict(values), gaussian))
        run, gaussian = target.run(values), part.offset_evidence(next(keys), values, evidence)
        values["day_offset"] = draw_day_offsets(next(keys), run.law("day_offset"), gaussian)
        if conjugate:
            given = run.law("day_offset"), run.sites["day_coefficients"]["fn"], values["day_offset"]
            values["day_coefficients"] = regress_offsets(next(keys), *given)[1]
        # Until the classes fit their days, one may lose all its weight, and it would not come back.
        values |= moved("nuts", self._day_move(dict(values), evidence), nuts.adaptation.early)

        values = part.draw_rest(next(keys), values, evidence)
        if marginal:
            regression = BasisRegression.of(run := target.run(values), values["field"])
            variance = run["basis_variance"]
            values["basis_weights"] = regression.draw_weights(next(keys), variance)
        return values, auxiliary
