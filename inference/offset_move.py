"""Move the offsets' variance and persistence almost as if the offsets were integrated out.

Weak offsets pin those two whether the offsets are held or their place in the prior is. Here they
keep their place in an approximate posterior instead: that of an AR(1) series about an estimate of
the analogues' share. The estimate owes nothing to the parameters that move, so the move is exact.
"""

from typing import NamedTuple

import jax
import jax.numpy as jnp
from jaxtyping import Array

from analogue_precip.inference.effects import OffsetEvidence, offset_mode
from analogue_precip.inference.moves import Target
from analogue_precip.inference.part import Part, Unconstrained
from analogue_precip.inference.tuning import Vector
from analogue_precip.models.design import Design, Values
from analogue_precip.models.offsets import DayOffsets, Series, persist

_TYPICAL_SIGNAL_TO_NOISE = 0.3


class _Recursion(NamedTuple):
    """today = centre + carry * yesterday + sd * a standard normal."""

    centre: Series
    carry: Series
    sd: Series


def _filter_backwards(evidence: OffsetEvidence, variance: Array, persistence: Series) -> _Recursion:
    def step(later: tuple, day: tuple) -> tuple[tuple, _Recursion]:
        precision, shift, persistence = later[0] + day[0], later[1] + day[1], day[2]
        narrowed = variance / (1 + variance * precision)
        carry = persistence * narrowed / variance
        today = _Recursion(narrowed * shift, carry, jnp.sqrt(narrowed))
        return (persistence * carry * precision, carry * shift), today

    return jax.lax.scan(step, (0.0, 0.0), (*evidence, persistence), reverse=True)[1]


def _anchor(design: Design, values: Values, evidence: OffsetEvidence) -> Series:
    variance = _TYPICAL_SIGNAL_TO_NOISE / evidence.precision.mean()
    prior = DayOffsets(design, values | {"offset_variance": variance, "persistence": jnp.zeros(())})
    mode = offset_mode(prior, evidence, tolerance=1e-2)
    return mode - prior.less_analogues(mode - prior.mean)


def offset_move(part: Part, values: Values, evidence: OffsetEvidence) -> tuple[Target, Vector]:
    design, space = part.design, Unconstrained(part, ("offset_variance", "persistence"), values)
    anchor, (precision, shift) = _anchor(design, values, evidence), evidence
    follows = jnp.zeros(design.days, bool) if design.follows is None else design.follows

    def recursion(moved: Values) -> _Recursion:
        about_anchor = OffsetEvidence(precision, shift - precision * anchor)
        persistence = moved.get("persistence", 0.0) * follows
        return _filter_backwards(about_anchor, moved["offset_variance"], persistence)

    before, own = recursion(values), values["day_offset"] - anchor
    place = (own - before.centre - before.carry * jnp.roll(own, 1)) / before.sd

    def target(position: Vector) -> tuple[Array, Values]:
        moved = values | space.constrain(position)
        after = recursion(moved)
        offset = anchor + persist(after.centre + after.sd * place, after.carry, follows)
        log_likelihood = (shift - precision * offset / 2) @ offset
        log_prior = DayOffsets(design, moved).log_prob(offset) + space.log_prior(moved)
        log_jacobian = jnp.log(after.sd).sum() + space.log_jacobian(position)
        return log_likelihood + log_prior + log_jacobian, moved | {"day_offset": offset}

    return target, space.position
