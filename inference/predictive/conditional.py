"""New days under a conditional design: each is drawn given the day before.

The noise and the last transform are programs of their own, so that each of the others compiles once
for a set of sites.
"""

from functools import partial
from typing import Any

import jax
import jax.numpy as jnp
from jaxtyping import Array, Bool, Float

from analogue_precip.inference.numerics.spatial_noise import NoiseFactor, NoisePlan, colour
from analogue_precip.inference.numerics.variates import single
from analogue_precip.inference.predictive.fields import Field, Layout, Process, amount_mean, mean_of
from analogue_precip.models.conditional import days, memory
from analogue_precip.models.covariates import Drivers, covariates
from analogue_precip.models.design import Values

Wet = Bool[Array, "day site"]


def _recalled(
    layout: Layout, process: Process, anomaly: Float[Array, "site"], follows: Array
) -> tuple[Array, Float[Array, "site"] | float]:
    """Yesterday's level, and what yesterday adds at each site besides."""
    if layout.nearby is None:
        return jnp.zeros((), jnp.float32), 0.0
    seen = jnp.broadcast_to(follows, anomaly.shape)
    level, local = memory.recall(anomaly, seen, layout.nearby, layout.smoother.shape[1])
    return level, single(process.values["site_coefficients"][-len(local) :]) @ local


def _remembered(values: Values, level: Array, terms: Array) -> Array:
    if "persistence" not in values:
        return jnp.zeros((), jnp.float32)
    return single(values["persistence"] * level + values["day_coefficients"][-len(terms) :] @ terms)


@partial(jax.jit, static_argnames="count")
def draw_noise(key: Array, plan: NoisePlan, factor: NoiseFactor, count: int) -> Field:
    """Of unit variance.

    Sites lead the numbers' order, so the gauges have the same weather whatever else is drawn.
    """
    return colour(plan, factor, jax.random.normal(key, (len(plan.order), count), jnp.float32).T)


@jax.jit
def draw_wet(
    noise: Field,
    layout: Layout,
    process: Process,
    drivers: Drivers,
    analogues: Float[Array, "day"],
    follows: Bool[Array, "day"],
    past: tuple[Bool[Array, "site"], Float[Array, ""]],
) -> tuple[tuple, Wet]:
    """`past` is where it rained yesterday, and the level of the day before. Gives the next."""
    mean = mean_of(process, covariates(drivers, layout.smoother), analogues - layout.threshold)

    def next_day(past: tuple, today: tuple[Array, Array]) -> tuple[tuple, Array]:
        (field, follows), usual = today, layout.wet_share
        level, local = _recalled(layout, process, single(past[0] - usual), follows)
        terms = memory.occurrence_terms(level, follows * past[1], usual)
        wet = field + _remembered(process.values, level, terms) + local > 0
        return (wet, level), wet

    return jax.lax.scan(next_day, past, (mean + noise, follows))


@jax.jit
def draw_amounts(
    luck: tuple[Array, Array, Field],
    layout: Layout,
    process: Process,
    drivers: Drivers,
    analogues: Float[Array, "day"],
    follows: Bool[Array, "day+1"],
    wet: Wet,
    shares: Float[Array, "day+2"],
    past: Float[Array, "site"],
) -> tuple[Float[Array, "site"], Field]:
    """What the next day recalls, and the field.

    `luck` is each day's normal and gamma variates and noise. `shares` of wet gauges start a day
    early.
    """
    values = process.values
    given, mean = amount_mean(layout, process, drivers, wet, analogues)

    def next_day(past: Array, today: tuple) -> tuple[Array, Array]:
        mean, spread, around, follows, wet, normal, gamma, noise = today
        level, local = _recalled(layout, process, past, follows)
        spread = spread if layout.nearby is None else jnp.append(spread, level)
        surprise = days.offset_prior(values, spread, 0.0).from_normal(normal)[0]
        sd = jnp.sqrt(days.variance_prior(values, spread).rate / gamma)
        mean += _remembered(values, level, memory.amount_terms(around, level)) + local
        field = mean + single(surprise) + single(sd) * noise
        return jnp.where(wet, field - layout.typical_amount, 0), field

    by_day = mean, given.of_class[:, 1:], memory.shares_around(shares, follows), follows[:-1], wet
    return jax.lax.scan(next_day, past, (*by_day, *luck))


@jax.jit
def millimetres(scale: Any, field: Field, wet: Wet) -> Field:
    return jnp.where(wet, scale.inverse(field), 0)
