"""From the predictors of some days to each part's design, alike in fitting and in prediction."""

from dataclasses import replace
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Bool, Float, Int

from analogue_precip.models import full_precision
from analogue_precip.models.covariates import Covariates, Names
from analogue_precip.models.design import Design
from analogue_precip.models.history import Days, Past
from analogue_precip.models.nearby import Nearby
from analogue_precip.models.shares import wetness
from analogue_precip.models.vecchia import MOST_IN_PRODUCT

_OF_WETNESS = Names(
    ("wet_share", "wet_share_probit"),
    ("local_wet_share", "local_wet_share_probit"),
    ("wet_share_probit",),
)
_BY_SEASON = Names(("wet_share_by_season_cos", "wet_share_by_season_sin"))


class Predictors(NamedTuple):
    """What the calendar, the atmosphere and the user say of each day."""

    year: Float[Array, "day"]
    year_index: Int[Array, "day"]  # the fitted years come first
    month: Int[Array, "day"]  # from zero
    follows: Bool[Array, "day"]  # the row above is yesterday
    general: Float[Array, "day covariate"]  # of the offsets; the first is the intercept
    patterns: Float[Array, "day pattern gauge"]  # predicted rain, less its network mean
    spread: Float[Array, "day covariate"]
    at_sites: tuple = ()  # the user's covariates: each gives (day, site) at some rows
    analogues: tuple = (None, None)  # the default's, of each part
    days: Days | None = None  # the default's, with the gauges' lateness alone

    @property
    def lateness(self) -> Any:
        return None if self.days is None else self.days.lateness

    def at(self, rows: np.ndarray) -> "Predictors":
        return jax.tree.map(lambda x: x[rows], self)


class Layout(NamedTuple):
    """Some sites, as the fitted network sees them. The gauges come first."""

    designs: tuple[Design, Design]  # of occurrence and intensity, whose days `on_days` fills in
    smoother: Float[Array, "site gauge"]
    neighbourhood: Float[Array, "gauge gauge"] | None  # None: amounts ignore occurrence
    heights: Float[Array, "site"]  # these two carry a site effect from the gauges
    effect_range_km: Float[Array, ""]
    surveyed: Bool[Array, "site"]  # else its height is a guess from the gauges around
    # Other sites interpolate the gauges' covariates, and so have none that was never fitted.
    carry: Nearby | None = None
    threshold: Float[Array, "month site"] | None = None

    def _wetness(self, design: Design, days: Days | None, wet: Array, present: Array) -> Covariates:
        assert self.neighbourhood is not None
        gauges = len(self.neighbourhood)
        network, local = wetness(wet[:, :gauges], present[:, :gauges], self.neighbourhood)
        day, names = network, _OF_WETNESS
        if days is not None and "seasons" in design.lags.features:
            day, names = jnp.vstack([network, network[1] * days.cycle.T]), names.joined(_BY_SEASON)
        if self.carry and gauges <= MOST_IN_PRODUCT:
            local = local @ self.carry.sum(jnp.eye(gauges, dtype=local.dtype))
        elif self.carry:
            local = self.carry.sum(local)
        return Covariates(day, local, network[1:], names)

    @full_precision()
    def on_days(
        self,
        predictors: Predictors,
        present: Bool[Array, "day site"],
        wet: Bool[Array, "day site"] | None = None,
        shares: Float[Array, "day share"] | None = None,
        past: Past | None = None,
    ) -> Design:
        """Occurrence's design, or intensity's given where it is `wet`."""
        part, precision = 0 if wet is None else 1, self.smoother.dtype
        design, days = self.designs[part], predictors.days
        site = predictors.patterns.swapaxes(0, 1).astype(precision) @ self.smoother.T
        site = jnp.concatenate([site, *(x[None].astype(precision) for x in predictors.at_sites)])
        general, spread = (
            jnp.asarray(x, precision).T for x in (predictors.general, predictors.spread)
        )
        given = Covariates(general, site, spread, design.given.names)
        if wet is not None and self.neighbourhood is not None:
            given = given.joined(self._wetness(design, days, wet, present))
        entries: dict[str, Any] = {"year": predictors.year, "year_index": predictors.year_index}
        if days is None:
            return replace(design, given=given, **entries)

        if days.lateness is not None and design.lateness is not None:
            gauges = days.lateness.shape[1]
            usual = jnp.broadcast_to(design.lateness, present.shape).astype(jnp.float32)
            days = days._replace(lateness=usual.at[:, :gauges].set(days.lateness))
        days = days._replace(follows=predictors.follows, present=present, wet=wet, shares=shares)
        entries["lags"] = replace(design.lags, days=days, past=past or design.lags.past)
        if wet is None and self.threshold is not None:
            entries["threshold"] = self.threshold[predictors.month]
        return replace(design, given=given, analogues=predictors.analogues[part], **entries)
