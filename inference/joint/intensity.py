"""The kernels of the intensity model.

Labels stick if they are drawn given the field at dry gauges, and the mixture's parameters stick
if they are drawn given the labels. So both see only the wet gauges, with the day's variance
integrated out, and what was left out is redrawn afterwards.
"""

from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import NamedTuple, Self

import jax
import jax.numpy as jnp
import numpy as np
import numpyro
from jax.scipy.special import gammaln
from jaxtyping import Array, Float, Int
from numpyro.distributions import Distribution

from analogue_precip.inference.joint.part import DAY_PARAMETERS, Likelihood
from analogue_precip.inference.kernels import effects
from analogue_precip.inference.kernels.basis import BasisRegression
from analogue_precip.inference.kernels.day_offsets import OffsetEvidence
from analogue_precip.inference.kernels.sweep import draw_truncated_field
from analogue_precip.inference.kernels.wet_blocks import (
    Classes,
    WetBlocks,
    krige_dry,
    plan_blocks,
    wet_distances,
    wet_products,
)
from analogue_precip.inference.numerics import stacks, variates
from analogue_precip.inference.numerics.gaussian import times_by_class
from analogue_precip.models.conditional.days import variance_prior
from analogue_precip.models.design import Design, Readings, Values
from analogue_precip.models.intensity import class_log_odds, correlations
from analogue_precip.models.mean import field_mean, sample_effects
from analogue_precip.models.priors import intensity_priors, sample_each

# Values imputed at dry gauges would drown out so few readings. With more, they are cheaper to hold.
_FEW_WET = 50


class WetEvidence(NamedTuple):
    """With r the field less all of its mean but the offset, and C a class's wet block."""

    squares: Float[Array, "day class"]  # r' C⁻¹ r
    shift: Float[Array, "day class"]  # 1' C⁻¹ r
    precision: Float[Array, "day class"]  # 1' C⁻¹ 1
    log_det: Float[Array, "day class"]

    def distances(self, offset: Float[Array, "day"]) -> Float[Array, "day class"]:
        """Squared Mahalanobis distances of the wet readings from their mean."""
        offset = offset[:, None]
        return jnp.maximum(self.squares - 2 * offset * self.shift + offset**2 * self.precision, 0)


def _student_log_kernel(distance: Array, count: Array, freedom: Array, scale: Array) -> Array:
    """The multivariate t density of `count` values, but for its determinant and gamma functions."""
    spread = freedom * scale
    decay = (freedom + count) * jnp.log1p(distance / spread)
    return -(count * jnp.log(jnp.pi * spread) + decay) / 2


def _draw_variances(
    key: Array, values: Values, label: Array, distance: Array, count: Array
) -> Array:
    freedom, scale = values["degrees_of_freedom"][label], values["scale"][label]
    return (freedom * scale + distance) / 2 / variates.gammas(key, (freedom + count) / 2)


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class IntensityPart:
    """Follows the `Part` protocol."""

    design: Design
    readings: Readings
    blocks: WetBlocks
    held: WetBlocks  # the values that stay while the field's parameters move
    rounded: bool = field(metadata={"static": True})

    @classmethod
    def of(cls, design: Design, readings: Readings) -> Self:
        wet = np.isfinite(readings.upper)
        rounded = bool(np.any(wet & np.less(readings.lower, readings.upper)))
        held = wet | (wet.sum(1, keepdims=True) > _FEW_WET)
        return cls(design, readings, plan_blocks(wet), plan_blocks(held), rounded)

    def priors(self) -> dict[str, Distribution]:
        return intensity_priors(self.design)

    def nuts_sites(self) -> tuple[str, ...]:
        return *DAY_PARAMETERS, "degrees_of_freedom", "scale", "class_coefficients"

    def _classes(self, values: Values) -> Classes:
        return Classes.of(correlations(self.design, values))

    def start(self, key: Array, values: Values) -> Values:
        values = values | {
            "field": jnp.where(self.blocks.wet, self.readings.upper, values["day_offset"][:, None]),
        }
        if self.design.knots:
            values["basis_weights"] = jnp.zeros((self.design.days, self.design.knots))
        return self.complete(key, values, self.evidence(values))

    def field_likelihood(self, key: Array, values: Values) -> Likelihood:
        """The days' variances and the values not `held` are integrated out, and left stale."""
        design, label, count = self.design, values["label"], self.held.wet.sum(1)

        def likelihood(parameters: Values) -> tuple[Array, Values]:
            moved = effects.carry_effects(design, values, parameters)
            residual = values["field"] - field_mean(design, moved)
            distances, log_det = wet_distances(
                self.held, correlations(design, moved), label, residual
            )
            freedom, scale = moved["degrees_of_freedom"][label], moved["scale"][label]
            return _student_log_kernel(distances, count, freedom, scale).sum() - log_det / 2, moved

        return likelihood

    def draw_effects(self, key: Array, values: Values) -> Values:
        field_key, variance_key, basis_key, lasting_key = jax.random.split(key, 4)
        design, values = self.design, dict(values)
        noise = effects.Noise(
            self._classes(values).precisions, values["label"], values["day_variance"]
        )
        if self.rounded:
            mean = field_mean(design, values)
            values["field"] = draw_truncated_field(
                field_key, values["field"], mean, self.readings, *noise
            )
        if design.knots:
            others = field_mean(design, values | {"basis_weights": 0 * values["basis_weights"]})
            regression = BasisRegression.of(design.basis, values["field"] - others, noise)
            values["basis_variance"] = regression.move_variance(
                variance_key, values["basis_variance"], self.priors()["basis_variance"]
            )
            values["basis_weights"] = regression.draw_weights(basis_key, values["basis_variance"])
        if design.lasting is not None:
            values["lasting_modes"] = effects.draw_lasting_modes(lasting_key, design, values, noise)
        return values

    def evidence(self, values: Values) -> WetEvidence:
        others = field_mean(self.design, values | {"day_offset": jnp.zeros(self.design.days)})
        columns = jnp.stack([values["field"] - others, jnp.ones_like(others)], 1)
        products, log_det = wet_products(self.blocks, self._classes(values), columns)
        return WetEvidence(products[..., 0, 0], products[..., 0, 1], products[..., 1, 1], log_det)

    def log_joint(self, values: Values, evidence: WetEvidence) -> Float[Array, "day class"]:
        """The log density of each label together with the day's wet values."""
        count, freedom = self.blocks.wet.sum(1), values["degrees_of_freedom"]
        halves = jnp.arange(len(self.design.distance) + 1)[:, None] / 2
        gamma_ratios = gammaln(freedom / 2 + halves) - gammaln(freedom / 2)
        distances = evidence.distances(values["day_offset"])
        density = _student_log_kernel(distances, count[:, None], freedom, values["scale"])
        density -= evidence.log_det / 2
        return class_log_odds(self.design.class_covariates, values) + gamma_ratios[count] + density

    def day_model(self, evidence: WetEvidence) -> None:
        values = sample_each(self.priors())
        values |= sample_effects(self.design, values, basis=False)
        numpyro.factor("wet_values", jax.nn.logsumexp(self.log_joint(values, evidence), 1).sum())

    def _draw_labels(
        self, key: Array, values: Values, evidence: WetEvidence
    ) -> tuple[Int[Array, "day"], Float[Array, "day"]]:
        label_key, variance_key = jax.random.split(key)
        label = jnp.int32(jax.random.categorical(label_key, self.log_joint(values, evidence)))
        distance = evidence.distances(values["day_offset"])[jnp.arange(len(label)), label]
        return label, _draw_variances(variance_key, values, label, distance, self.blocks.wet.sum(1))

    def offset_evidence(self, key: Array, values: Values, evidence: WetEvidence) -> OffsetEvidence:
        label, variance = self._draw_labels(key, values, evidence)
        own = jnp.arange(len(label)), label
        return OffsetEvidence(evidence.precision[own] / variance, evidence.shift[own] / variance)

    def complete(self, key: Array, values: Values, evidence: WetEvidence) -> Values:
        label_key, field_key = jax.random.split(key)
        label, variance = self._draw_labels(label_key, values, evidence)
        classes, known = self._classes(values), values["field"]
        white = jnp.sqrt(variance)[:, None] * variates.normals(field_key, known.shape)
        free = field_mean(self.design, values)
        free += times_by_class(stacks.cholesky(classes.covariances).mT, label, white)
        filled = free + krige_dry(self.blocks, classes, label, known - free)
        field = jnp.where(self.blocks.wet, known, filled)
        return values | {"label": label, "day_variance": variance, "field": field}


def day_log_likelihood(design: Design, readings: Readings, states: Iterable[dict]) -> list[Array]:
    """For each state, each day's log density of its wet values, with its label integrated out."""
    part = IntensityPart.of(design, readings)
    return [_day_log_likelihood(part, state) for state in states]


@jax.jit
def _day_log_likelihood(part: IntensityPart, values: Values) -> Float[Array, "day"]:
    if (given := part.design.conditional) is not None:
        prior = variance_prior(values, given.spread_covariates)
        values = values | {"scale": (prior.rate / prior.concentration)[:, None]}
    return jax.nn.logsumexp(part.log_joint(values, part.evidence(values)), 1)
