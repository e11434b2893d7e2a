"""From the predictors of some days to each part's design, alike in fitting and in prediction."""

from dataclasses import replace
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax.scipy.special import ndtri
from jax.typing import ArrayLike
from jaxtyping import Array, Bool, Float, Int

from analogue_precip.models import full_precision
from analogue_precip.models.design import Design, Names
from analogue_precip.models.nearby import Nearby

HARMONICS = ("season_cos", "season_sin")

_OF_NETWORK = ("wet_share", "wet_share_probit")
_OF_SITE = ("local_wet_share", "local_wet_share_probit")
_NETWORK_WEIGHT = 0.2  # a site far from all gauges falls back on the network's share


class Calendar(NamedTuple):
    """What the gauges' normals say of each day, and the predictors of the day before."""

    usual_wet: Float[Array, "day gauge"]
    cycle: Float[Array, "day harmonic"]  # the `HARMONICS`, or none where the season is short
    explained: Float[Array, "day 2"]  # of the network's anomalies yesterday: wet share and amount
    lateness: Float[Array, "day gauge"] | None  # at every site, once it is in a design


class Predictors(NamedTuple):
    """What the calendar and the atmosphere say of each day."""

    year: Float[Array, "day"]
    month: Int[Array, "day"]  # from zero
    follows: Bool[Array, "day"]  # the row above is yesterday
    general: Float[Array, "day covariate"]  # of the offsets; the first is the intercept
    patterns: Float[Array, "day pattern gauge"]  # predicted rain, less its network mean
    of_class: Float[Array, "day class_covariate"]
    analogues: tuple[Any, Any] = (None, None)  # each part's table, where the family has one
    calendar: Calendar | None = None


@jax.jit  # one small program for an eager caller, not one for each step of `ndtri`
def probit(share: ArrayLike) -> Array:
    return ndtri(0.01 + 0.98 * share)


def mean_over(values: Array, counted: Array) -> Array:
    return (counted * values).sum() / jnp.maximum(counted.sum(), 1).astype(values.dtype)


def wetness(
    wet: Bool[Array, "day gauge"],
    present: Bool[Array, "day gauge"],
    neighbourhood: Float[Array, "site gauge"],
) -> tuple[Float[Array, "day 2"], Float[Array, "day 2"], Float[Array, "2 day site"]]:
    """The share of the other gauges that are wet, on two scales: the network's as a wet gauge
    and as any other site sees it, and the neighbourhood's less the network's.

    The model stays exact: it is p(occurrence) times p(amount | occurrence).
    """
    wet, present = (x.astype(neighbourhood.dtype) for x in (wet & present, present))
    count, reporting = wet.sum(1), present.sum(1)
    at_gauges = jnp.maximum(count - 1, 0) / jnp.maximum(reporting - 1, 1)
    elsewhere = count / jnp.maximum(reporting, 1)
    is_gauge = jnp.arange(len(neighbourhood)) < wet.shape[1]
    network = jnp.where(is_gauge, at_gauges[:, None], elsewhere[:, None])
    local = wet @ neighbourhood.T + _NETWORK_WEIGHT * network
    local /= present @ neighbourhood.T + _NETWORK_WEIGHT
    shares = at_gauges, elsewhere, local
    first, second, local = (jnp.stack([2 * share - 1, probit(share)]) for share in shares)
    return first.T, second.T, local - jnp.where(is_gauge, first[..., None], second[..., None])


class Layout(NamedTuple):
    """Some sites, as the fitted network sees them. The gauges come first."""

    designs: tuple[Design, Design]  # of occurrence and intensity, whose days `on_days` fills in
    smoother: Float[Array, "site gauge"]
    neighbourhood: Float[Array, "site gauge"] | None  # None: amounts ignore occurrence
    heights: Float[Array, "site"]  # these two carry a site effect from the gauges
    effect_range_km: Float[Array, ""]
    surveyed: Bool[Array, "site"]  # else its height is a guess from the gauges around
    # Other sites interpolate the gauges' covariates, and so have none that was never fitted.
    carry: Nearby | None = None
    threshold: Float[Array, "month site"] | None = None

    @full_precision()
    def on_days(
        self,
        predictors: Predictors,
        present: Bool[Array, "day site"],
        wet: Bool[Array, "day site"] | None = None,
        shares: Float[Array, "day share"] | None = None,
        past: Any = None,
    ) -> Design:
        """Occurrence's design, or intensity's given where it is `wet`."""
        (sites, gauges), part = self.smoother.shape, int(wet is not None)
        design = self.designs[part]
        day, of_class, names = predictors.general, predictors.of_class, design.labels
        site = predictors.patterns.swapaxes(0, 1).astype(self.smoother.dtype) @ self.smoother.T
        change, calendar = None, predictors.calendar
        if wet is not None and self.neighbourhood is not None:
            own, other, local = wetness(wet[:, :gauges], present[:, :gauges], self.neighbourhood)
            cycle = day[:, :0] if calendar is None else calendar.cycle
            if self.carry is not None:
                local = self.carry.sum(local)
            elif sites > gauges:
                change = jnp.hstack([0 * day, other - own])
            day = jnp.hstack([day, own, own[:, 1:] * cycle])
            of_class, site = jnp.hstack([of_class, own[:, 1:]]), jnp.concatenate([site, local])
            by_season = (f"wet_share_by_{name}" for name in HARMONICS[: cycle.shape[1]])
            names = names.joined(Names((*_OF_NETWORK, *by_season), _OF_SITE, _OF_NETWORK[1:]))
        if calendar is not None and calendar.lateness is not None and design.lateness is not None:
            others = jnp.broadcast_to(design.lateness[gauges:], (len(day), sites - gauges))
            late = jnp.hstack([calendar.lateness, others]).astype(jnp.float32)
            calendar = calendar._replace(lateness=late)
        rain = {"present": present, "wet": wet, "shares": shares, "past": past}
        days = {"follows": predictors.follows, "analogues": predictors.analogues[part]}
        threshold = None if part or self.threshold is None else self.threshold[predictors.month]
        return replace(
            design,
            family=design.family.on_days(**rain, **days, calendar=calendar),
            year=predictors.year,
            day_covariates=day,
            site_covariates=site,
            class_covariates=of_class,
            ungauged_change=change,
            threshold=threshold,
            labels=names,
        )
