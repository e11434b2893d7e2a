"""Rain at any sites from one posterior sample: on new days, or on training days given the gauges.

The fitted gauges are always the first sites. Fields are drawn in single precision from factors
found in double precision.
"""

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax.scipy.linalg import cho_solve, solve_triangular
from jaxtyping import Array, Bool, Float, Int

from analogue_precip.inference.kernels.basis import BasisRegression
from analogue_precip.inference.kernels.effects import Noise
from analogue_precip.inference.numerics.gaussian import times_by_class
from analogue_precip.inference.numerics.spatial_noise import (
    NoiseFactor,
    NoisePlan,
    colour,
    factorise,
)
from analogue_precip.inference.numerics.variates import gammas, single
from analogue_precip.models.analogues import Links
from analogue_precip.models.conditional.memory import Nearby
from analogue_precip.models.covariates import Covariates, Drivers, covariates
from analogue_precip.models.design import Values
from analogue_precip.models.intensity import class_log_odds, day_variance_prior
from analogue_precip.models.offsets import Series, persist
from analogue_precip.models.wetness import wetness

Field = Float[Array, "day site"]


class Layout(NamedTuple):
    """The sites, as the fitted network sees them."""

    plan: NoisePlan
    basis: Float[Array, "site knot"]
    smoother: Float[Array, "site gauge"]
    neighbourhood: Float[Array, "site gauge"] | None  # None: amounts ignore occurrence
    heights: Float[Array, "site"]
    lasting_range_km: Array
    threshold: float = 0.0  # above which the occurrence field is wet
    # For a conditional design that remembers yesterday, as an anomaly from these two:
    nearby: Nearby | None = None
    wet_share: float = 0.0
    typical_amount: float = 0.0


class Process(NamedTuple):
    """One part of the model, ready to be drawn at the sites."""

    values: Values
    factors: tuple[NoiseFactor, ...]  # by class
    lasting: Float[Array, "site"]


class Known(NamedTuple):
    """One part's sampled state on training days."""

    field: Float[Array, "day gauge"]
    label: Int[Array, "day"]
    variance: Float[Array, "day"]


def _head(factor: NoiseFactor, layout: Layout) -> Float[Array, "gauge gauge"]:
    gauges = layout.smoother.shape[1]
    return factor.head[:gauges, :gauges]


def _factor(layout: Layout, *matern_and_nugget: Any) -> NoiseFactor:
    """Arguments of one type, so that one compiled program serves every field at these sites."""
    return factorise(layout.plan, *map(np.float64, matern_and_nugget))


@jax.jit
def _krige(
    key: Array, plan: NoisePlan, factor: NoiseFactor, known: Float[Array, "gauge"], sd: Array
) -> Float[Array, "site"]:
    given = solve_triangular(factor.head[: len(known), : len(known)], known, lower=True)
    white = (sd * jax.random.normal(key, plan.order.shape)).at[: len(given)].set(given)
    return colour(plan, factor, white[None])[0]


def krige_lasting(key: Any, layout: Layout, values: dict) -> Float[np.ndarray, "site"]:
    """Carry a lasting pattern from the gauges to every site, with its uncertainty."""
    if len(layout.heights) == len(values["lasting_mean"]):
        return values["lasting_mean"]
    trend = values.get("elevation_effect", 0) * np.asarray(layout.heights)
    sd = np.hypot(values["lasting_smooth_sd"], values["lasting_local_sd"])
    factor = _factor(layout, layout.lasting_range_km, 0.5, (values["lasting_local_sd"] / sd) ** 2)
    known = values["lasting_mean"] - trend[: len(values["lasting_mean"])]
    return trend + np.asarray(_krige(key, layout.plan, factor, known, sd))


def prepare(key: Any, layout: Layout, values: dict) -> Process:
    classes = np.column_stack([values["range_km"], values["smoothness"]])
    factors = tuple(_factor(layout, *matern, values.get("nugget", 0.0)) for matern in classes)
    lasting = np.zeros(len(layout.heights))
    if "lasting_mean" in values:
        lasting = krige_lasting(key, layout, values) - values["lasting_mean"].mean()
    return Process._make((values, factors, lasting))


@jax.jit
def forecast_offsets(
    key: Array, values: Values, links: Links | None, follows: Bool[Array, "day"]
) -> Series:
    """New days' offsets, less their covariates' share, given the training days'."""
    own = jnp.sqrt(values["offset_variance"]) * jax.random.normal(key, follows.shape)
    if "persistence" in values:
        own = persist(own, values["persistence"] * follows)
    if links is None or "analogue_strength" not in values:
        return own
    average = links.average(values["offset_residual"], values["analogue_bandwidth"])
    return own + values["analogue_strength"] * average


def mean_of(process: Process, given: Covariates, offsets: Series) -> Field:
    """Coefficients beyond those of `given` are yesterday's, and are left to the caller."""
    level = offsets + given.day @ process.values["day_coefficients"][: given.day.shape[1]]
    mean = single(level)[:, None] + single(process.lasting)
    for coefficient, covariate in zip(
        process.values.get("site_coefficients", ()), given.site, strict=False
    ):
        mean += single(coefficient * covariate)
    return mean


def amount_mean(
    layout: Layout,
    process: Process,
    drivers: Drivers,
    wet: Bool[Array, "day site"],
    offsets: Series,
    present: Bool[Array, "day gauge"] | None = None,
) -> tuple[Covariates, Field]:
    """Intensity's covariates and mean, given where it rains."""
    gauges, shares = layout.smoother.shape[1], None
    if layout.neighbourhood is not None:
        present = jnp.ones((len(wet), gauges), bool) if present is None else present
        shares = wetness(wet[:, :gauges], present, layout.neighbourhood)
    given = covariates(drivers, layout.smoother, shares)
    mean = mean_of(process, given, offsets)
    if shares is not None:
        own = slice(drivers.general.shape[1], given.day.shape[1])
        change = (shares.elsewhere - shares.at_gauges) @ process.values["day_coefficients"][own]
        mean = mean.at[:, gauges:].add(single(change)[:, None])
    return given, mean


def _draw_field(
    key: Array,
    layout: Layout,
    process: Process,
    mean: Field,
    label: Int[Array, "day"],
    variance: Series,
    at_gauges: Float[Array, "day gauge"] | None,
) -> Field:
    basis_key, noise_key = jax.random.split(key)
    white, sd = jax.random.normal(noise_key, mean.shape, jnp.float32), jnp.sqrt(variance)[:, None]
    basis_variance = process.values.get("basis_variance", jnp.ones(()))
    knots = layout.basis.shape[1]
    weights = jnp.sqrt(basis_variance) * jax.random.normal(
        basis_key, (len(mean), knots), jnp.float32
    )
    if at_gauges is not None:
        gauges = at_gauges.shape[1]
        heads, identity = [_head(factor, layout) for factor in process.factors], jnp.eye(gauges)
        residual, basis = (at_gauges - mean[:, :gauges]).astype(float), layout.basis[:gauges]
        if knots:
            precisions = jnp.stack([cho_solve((head, True), identity) for head in heads])
            noise = Noise(precisions, label, variance)
            weights = BasisRegression.of(basis, residual, noise).draw_weights(
                basis_key, basis_variance
            )
        whiteners = jnp.stack([solve_triangular(head, identity, lower=True).T for head in heads])
        given = times_by_class(whiteners, label, residual - weights @ basis.T) / sd
        white = white.at[:, :gauges].set(single(given))
    by_class = [colour(layout.plan, factor, white) for factor in process.factors]
    own = jax.lax.select_n(jnp.broadcast_to(label[:, None], mean.shape), *by_class)
    return mean + single(weights) @ single(layout.basis).T + single(sd) * own


def _draw_classes(key: Array, values: Values, given: Covariates) -> tuple[Array, Series]:
    label_key, variance_key = jax.random.split(key)
    label = jax.random.categorical(label_key, class_log_odds(given.of_class, values))
    prior = day_variance_prior(values, label)
    return label, prior.rate / gammas(variance_key, prior.concentration)


@jax.jit
def draw_rain(
    key: Array,
    layout: Layout,
    scale: Any,
    processes: tuple[Process, Process],
    drivers: Drivers,
    offsets: tuple[Series, Series],
    known: tuple[Known, Known] | None = None,
    present: Bool[Array, "day gauge"] | None = None,
) -> Field:
    """Millimetres, by `scale.inverse`. Pairs are occurrence and intensity. Training days give
    `known` and `present`."""
    (occurrence, intensity), keys = processes, jax.random.split(key, 3)
    days, gauges = len(drivers.general), layout.smoother.shape[1]

    mean = mean_of(occurrence, covariates(drivers, layout.smoother), offsets[0] - layout.threshold)
    at_gauges, label, variance = known[0] if known else (None, jnp.zeros(days, int), jnp.ones(days))
    wet = _draw_field(keys[0], layout, occurrence, mean, label, variance, at_gauges) > 0
    if at_gauges is not None:
        wet = wet.at[:, :gauges].set(at_gauges > 0)

    given, mean = amount_mean(layout, intensity, drivers, wet, offsets[1], present)
    at_gauges, label, variance = (
        known[1] if known else (None, *_draw_classes(keys[1], intensity.values, given))
    )
    field = _draw_field(keys[2], layout, intensity, mean, label, variance, at_gauges)
    return jnp.where(wet, jnp.minimum(scale.inverse(field), jnp.finfo(jnp.float32).max), 0)
