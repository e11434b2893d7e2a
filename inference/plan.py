"""What is worked out once for all the chains of a model, and the moves that it then gets."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any, NamedTuple, Self

import jax

from analogue_precip.inference import compiling, structure
from analogue_precip.inference.autoregressive.moves import AutoregressiveMoves
from analogue_precip.inference.paper.moves import PaperMoves
from analogue_precip.inference.target import Structure, Target
from analogue_precip.models.covariates import Covariates
from analogue_precip.models.design import Design, Readings
from analogue_precip.models.intensity import intensity
from analogue_precip.models.occurrence import occurrence

PACKAGE_MODELS = (occurrence, intensity)

_FEW_READINGS, _FEW_OF_PAPER = 500_000, 50_000  # up to which compiling takes longer than sampling


class Plan(NamedTuple):
    structure: Structure
    observed: Covariates | None  # of the default model: the lagged ones are costly to make
    of_moves: Any
    rough: dict[str, Any]  # values to start from

    def target(self, function: Callable, *arguments: Any, **keywords: Any) -> Target:
        def informed(argument: Any) -> Any:
            is_design = isinstance(argument, Design)
            return replace(argument, observed=self.observed) if is_design else argument

        keywords = {name: informed(argument) for name, argument in keywords.items()}
        return Target(partial(function, *map(informed, arguments), **keywords), self.structure)

    def moves(self, target: Target) -> AutoregressiveMoves | PaperMoves:
        """Either has `sizes` of the blocks that NUTS moves, a `start` and a `step`."""
        if target.plain.design.paper:
            return PaperMoves(target, self.of_moves)
        return AutoregressiveMoves(target)


def _observed(design: Design, readings: Readings) -> Covariates | None:
    return None if design.paper else design.observe(readings)[0]


def _examined(function: Callable, *arguments: Any) -> tuple:
    """The function may have changed its design, so that is read from the field."""
    target = Target(partial(function, *arguments))
    findings, law = structure.examine(target), target.plain.field
    return findings, law.design, law.readings, target.plain.is_intensity


def plan_for(function: Callable, *arguments: Any) -> Plan:
    with jax.core.eval_context():  # on the host, even where MCMC traces `init`
        if function in PACKAGE_MODELS:
            (design, readings), is_intensity = arguments, function is intensity
            found = Structure(altered=bool(design.priors))
        else:
            examined = compiling.jit(_examined, "least", static=0)
            findings, design, readings, is_intensity = examined(function, *arguments)
            found = structure.concluded(*findings)
        family = PaperMoves if design.paper else AutoregressiveMoves
        observed = compiling.jit(_observed, "least")(design, readings)
        return Plan(found, observed, *family.prepare(design, readings, bool(is_intensity)))


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class Part:
    """Occurrence or intensity: a model function and its arguments."""

    function: Callable = field(metadata={"static": True})
    design: Design
    readings: Readings
    plan: Plan

    @classmethod
    def of(cls, function: Callable, design: Design, readings: Readings) -> Self:
        return cls(function, design, readings, jax.device_put(plan_for(function, design, readings)))

    @property
    def target(self) -> Target:
        return self.plan.target(self.function, self.design, self.readings)

    @property
    def effort(self) -> compiling.Effort:
        """With which its sampler is worth compiling."""
        few = _FEW_OF_PAPER if self.design.paper else _FEW_READINGS
        return "some" if self.readings.lower.size <= few else "full"
