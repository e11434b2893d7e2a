"""Move the offsets' variance and persistence almost as if the offsets were integrated out.

Weak offsets pin those two whether the offsets are held or their score in the prior is. Here they
keep their score in an approximate posterior instead: that of an AR(1) series about an estimate of
the analogues' share. The estimate owes nothing to the parameters that move, so the move is exact.
"""

import jax.numpy as jnp
from jaxtyping import Array

from analogue_precip.inference.coordinates import Unconstrained
from analogue_precip.inference.paper.day_offsets import (
    OffsetEvidence,
    offset_mode,
    without_analogues,
)
from analogue_precip.inference.paper.field_moves import Move
from analogue_precip.inference.target import Target
from analogue_precip.inference.tuning import Vector
from analogue_precip.models.design import Values
from analogue_precip.models.field import Series
from analogue_precip.models.paper.offsets import DayOffsets

PARAMETERS = ("offset_variance", "persistence")

_TYPICAL_SIGNAL_TO_NOISE = 0.3


def _anchor(prior: DayOffsets, evidence: OffsetEvidence) -> Series:
    variance = _TYPICAL_SIGNAL_TO_NOISE / evidence.precision.mean()
    prior = prior.but(sd=jnp.sqrt(variance), persistence=jnp.zeros_like(prior.persistence))
    mode = offset_mode(prior, evidence, tolerance=1e-2)
    return mode - prior.less_analogues(mode - prior.mean)


def offset_move(target: Target, values: Values, evidence: OffsetEvidence) -> Move:
    space, first = Unconstrained(target, PARAMETERS, values), target.run(values).law("day_offset")
    anchor, (precision, shift) = _anchor(first, evidence), evidence
    about_anchor = OffsetEvidence(precision, shift - precision * anchor)
    before, own = without_analogues(first, about_anchor), values["day_offset"] - anchor
    score = (own - before.centre - before.carry * jnp.roll(own, 1)) / before.sd

    def log_density(position: Vector) -> tuple[Array, Values]:
        run, log_jacobian = space.at(position)
        after = without_analogues(run.law("day_offset"), about_anchor)
        offset = anchor + after.series(score)
        log_prior = run.log_prob("day_offset", offset) + run.log_prior()
        log_posterior = evidence.log_likelihood(offset) + log_prior + jnp.log(after.sd).sum()
        return log_posterior + log_jacobian, run.parameters | {"day_offset": offset}

    return log_density, space.position
