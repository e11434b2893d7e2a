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


class OffsetEvidence(NamedTuple):
    """Each day's likelihood of its offset: exp(shift γ - precision γ² / 2)."""

    precision: Series
    shift: Series


def offset_mode(prior: DayOffsets, evidence: OffsetEvidence, tolerance: float) -> Series:
    """By conjugate gradients, which need only products with the sparse analogue weights."""
    precision, shift = evidence
    whiten = jax.linearize(prior.whiten, shift)[1]
    transposed = jax.linear_transpose(whiten, shift)
    scale = jax.lax.rsqrt(precision + prior.sd**-2)  # so that the tolerance suits every day

    def posterior_precision(scaled: Series) -> Series:
        return scale * (precision * scale * scaled + transposed(whiten(scale * scaled))[0])

    right_side = scale * (shift - precision * prior.mean)
    return prior.mean + scale * cg(posterior_precision, right_side, tol=tolerance)[0]


def draw_day_offsets(
    key: Array, design: Design, values: Values, evidence: OffsetEvidence
) -> Series:
    """All offsets at once: the mode of a randomly perturbed posterior is a draw from it."""
    prior, (precision, shift) = DayOffsets(design, values), evidence
    own_noise, prior_noise = jax.random.normal(key, (2, design.days))
    shift += jnp.sqrt(precision) * own_noise + jax.vjp(prior.whiten, shift)[1](prior_noise)[0]
    return offset_mode(prior, OffsetEvidence(precision, shift), _SOLVER_TOLERANCE)


def draw_day_coefficients(key: Array, design: Design, values: Values) -> Array:
    """Their spread hangs on the analogues' strength, a funnel that NUTS would crawl through."""
    columns = jnp.vstack([values["day_offset"], design.day_covariates.T])
    white = jax.lax.map(DayOffsets(design, values).whiten, columns)
    prior = jnp.eye(len(white) - 1) / design.priors.coefficient_sd**2
    return draw_canonical(key, white[1:] @ white[1:].T + prior, white[1:] @ white[0])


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

    Strong analogues let the offsets drift far from their mean, which puts their variance and the
    day coefficients on a curved ridge. A shear, whose Jacobian is one, straightens it.
    """
    moved = values | parameters
    before, after = DayOffsets(design, values), DayOffsets(design, moved)
    residual, covariates = values["day_offset"] - before.mean, design.day_covariates
    carried = residual * after.sd / before.sd
    gram = covariates.T @ covariates + jnp.eye(covariates.shape[1])
    moved["day_coefficients"] += jnp.linalg.inv(gram) @ ((residual - carried) @ covariates)
    moved["day_offset"] = covariates @ moved["day_coefficients"] + carried
    if "basis_weights" in values:
        growth = jnp.sqrt(moved["basis_variance"] / values["basis_variance"])
        moved["basis_weights"] = growth * values["basis_weights"]
    if design.lasting is not None:
        old, new = lasting_prior(design.lasting, values), lasting_prior(design.lasting, moved)
        moved["lasting_modes"] = (
            new.loc + (values["lasting_modes"] - old.loc) * new.scale / old.scale
        )
    return moved
