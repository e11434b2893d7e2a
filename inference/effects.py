"""Conjugate draws of the terms in a field's mean, and how they follow their parameters."""

from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax.scipy.sparse.linalg import cg
from jaxtyping import Array, Float, Int

from analogue_precip.inference.gaussian import draw_canonical, times_by_class
from analogue_precip.models.design import Design, Values
from analogue_precip.models.mean import field_mean, lasting_patterns, lasting_prior
from analogue_precip.models.offsets import DayOffsets, Series

_SOLVER_TOLERANCE = 1e-4


class Noise(NamedTuple):
    """The field's spread about its mean: day t's precision is precisions[label_t] / variance_t."""

    precisions: Float[Array, "class site site"]
    label: Int[Array, "day"]
    variance: Float[Array, "day"]


def draw_day_offsets(
    key: Array, design: Design, values: Values, precision: Series, shift: Series
) -> Series:
    """All offsets at once, given a likelihood exp(shift γ - precision γ² / 2) for each day.

    The mode of a randomly perturbed posterior is a draw from it, and conjugate gradients find
    that mode from products with the sparse analogue weights alone.
    """
    prior = DayOffsets(design, values)
    whiten = jax.linearize(prior.whiten, shift)[1]
    transposed = jax.linear_transpose(whiten, shift)
    own_noise, prior_noise = jax.random.normal(key, (2, design.days))
    perturbed = shift - precision * prior.mean + jnp.sqrt(precision) * own_noise
    scale = jax.lax.rsqrt(precision + prior.sd**-2)  # so that the tolerance suits every day

    def posterior_precision(scaled: Series) -> Series:
        return scale * (precision * scale * scaled + transposed(whiten(scale * scaled))[0])

    right_side = scale * (perturbed + transposed(prior_noise)[0])
    return prior.mean + scale * cg(posterior_precision, right_side, tol=_SOLVER_TOLERANCE)[0]


def draw_lasting_modes(key: Array, design: Design, values: Values, noise: Noise) -> Array:
    assert design.lasting is not None
    patterns, prior = lasting_patterns(design.lasting), lasting_prior(design.lasting, values)
    others = field_mean(design, values | {"lasting_modes": jnp.zeros(len(patterns))})
    weights = jax.nn.one_hot(noise.label, len(noise.precisions), axis=0) / noise.variance
    precision = patterns.T @ jnp.tensordot(weights.sum(1), noise.precisions, 1) @ patterns
    shift = jnp.einsum("kij,kj->i", noise.precisions, weights @ (values["field"] - others))
    return draw_canonical(
        key,
        precision + jnp.diag(1 / prior.variance),
        shift @ patterns + prior.mean / prior.variance,
    )


def draw_basis_weights(
    key: Array,
    basis: Float[Array, "site knot"],
    prior_variance: Array,
    residual: Float[Array, "day site"],
    noise: Noise,
) -> Float[Array, "day knot"]:
    """Regress each day's residual on the basis. In a class's eigenbasis, that is elementwise."""
    weighted = noise.precisions @ basis
    sizes, axes = jnp.linalg.eigh(basis.T @ weighted)
    variance = noise.variance[:, None]
    shift = times_by_class(weighted @ axes, noise.label, residual) / variance
    precision = sizes[noise.label] / variance + 1 / prior_variance
    rotated = shift / precision + jax.random.normal(key, shift.shape) / jnp.sqrt(precision)
    return times_by_class(axes.mT, noise.label, rotated)


def carry_effects(design: Design, values: Values, parameters: Values) -> Values:
    """Change parameters while each effect keeps its place in its prior.

    The effects' prior densities then cancel against the Jacobian. Alternating this view with the
    one that holds the effects themselves mixes well whether the data pin them or not.
    """
    moved = values | parameters
    before, after = DayOffsets(design, values), DayOffsets(design, moved)
    moved["day_offset"] = after.mean + (values["day_offset"] - before.mean) * after.sd / before.sd
    if "basis_weights" in values:
        growth = jnp.sqrt(moved["basis_variance"] / values["basis_variance"])
        moved["basis_weights"] = growth * values["basis_weights"]
    if design.lasting is not None:
        old, new = lasting_prior(design.lasting, values), lasting_prior(design.lasting, moved)
        moved["lasting_modes"] = (
            new.loc + (values["lasting_modes"] - old.loc) * new.scale / old.scale
        )
    return moved
