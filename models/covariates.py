"""The table of covariates, which names the coefficients and gives their priors.

In the formulas, S is the share of the gauges that are wet, and s = 2 S - 1. P is a probit that
stays finite, and y is the network's mean anomaly yesterday: of being wet in occurrence, and of the
amount's normal score in intensity. A suffix ₋ or ₊ marks yesterday or tomorrow. A gauge is read h
days later than the network's usual time, and ⟨·⟩ is a mean over the gauges. The residual of y is
what a regression on the day's given covariates leaves of it.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import cache
from typing import Any, NamedTuple, Self

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

from analogue_precip.models.history import History
from analogue_precip.models.shares import probit

PARTS = ("occurrence", "intensity")
INDEX = "index_"  # begins the name of a climate index

_OTHER_SD = 0.3  # of the coefficient of an index, an EOF or a user's covariate, all standardised


class Covariate(NamedTuple):
    name: str
    part: str
    kind: str  # it enters the `day` offset, the pattern at each `site`, or the day's `spread`
    needs: frozenset[str]  # features of the study
    sd: float  # of the normal prior of its coefficient in the mean
    formula: str
    lagged: Callable[[History], Any] | None = None  # None: the design gives it


def _rows(kinds: str, needs: str = "", *, sd: tuple, **rows: Any) -> list[Covariate]:
    """`sd` is by part, and None in a part that lacks them. A row is a formula and any function."""
    return [
        Covariate(name, part, kind, frozenset(needs.split()), own_sd, *row)
        for part, own_sd in zip(PARTS, sd, strict=True)
        if own_sd is not None
        for kind in kinds.split()
        for name, row in rows.items()
    ]


# fmt: off
COVARIATES = [
    *_rows("day", sd=(0.25, 0.2),
        intercept=["1"],
    ),
    *_rows("spread", "season", sd=(None, 0.15),
        season_cos=["The cosine of the time of year"],
        season_sin=["The sine of the time of year"],
    ),
    *_rows("day site", "season", sd=(0.7, 0.4),
        usual_wet_share=["The probit of the month's usual wet share, less the year's"],
    ),
    *_rows("day site", "fields", sd=(1.0, 0.4),
        regression_wet=["The anomaly of being wet that a regression on the fields predicts"],
    ),
    *_rows("day site spread", "fields", sd=(1.0, 0.4),
        regression_rain=["The anomaly of the amount's square root that a regression predicts"],
    ),
    *_rows("day", "fields persistence", sd=(0.5, 0.2),
        yesterday_regression_wet=["`regression_wet` of yesterday"],
        yesterday_regression_rain=["`regression_rain` of yesterday"],
    ),
    *_rows("day", "wetness", sd=(None, 0.2),
        wet_share=["s, among the other gauges"],
    ),
    *_rows("day spread", "wetness", sd=(None, 0.2),
        wet_share_probit=["P(S), among the other gauges"],
    ),
    *_rows("day", "wetness seasons", sd=(None, 0.1),
        wet_share_by_season_cos=["`wet_share_probit` times `season_cos`"],
        wet_share_by_season_sin=["`wet_share_probit` times `season_sin`"],
    ),
    *_rows("site", "wetness", sd=(None, 0.3),
        local_wet_share=["s in the neighbourhood, less `wet_share`"],
        local_wet_share_probit=["P(S) in the neighbourhood, less `wet_share_probit`"],
    ),
    *_rows("site", "persistence", sd=(0.5, 0.2),
        yesterday_nearby=["The neighbourhood's anomaly, less y", lambda x: x.nearby],
        yesterday_here=["The site's own anomaly, less the neighbourhood's", lambda x: x.here],
    ),
    *_rows("day", "persistence", sd=(0.4, None),
        yesterday_wet_share_probit=["P(S₋) - P(usual S)", lambda x: x.probit_rise],
        wet_share_two_days_ago=["y of the day before", lambda x: x.level_before],
        yesterday_wet_share_squared=["max(P(S₋), 0)² / 4", lambda x: x.probit_excess**2 / 4],
    ),
    *_rows("day", "persistence", sd=(1.0, None),
        past_week=["A running mean of y's residual over 7 days", lambda x: x.spells[0]],
    ),
    *_rows("day", "persistence", sd=(1.0, 0.5),
        past_month=["A running mean of y's residual over 30 days", lambda x: x.spells[1]],
        past_half_year=["A running mean of y's residual over 180 days", lambda x: x.spells[2]],
    ),
    *_rows("day", "persistence seasons", sd=(0.3, 0.1),
        yesterday_by_season_cos=["y times `season_cos`", lambda x: x.level * x.cycle[0]],
        yesterday_by_season_sin=["y times `season_sin`", lambda x: x.level * x.cycle[1]],
    ),
    *_rows("day", "persistence", sd=(None, 0.1),
        yesterday_wet_share=["s₋", lambda x: x.shares.yesterday],
        tomorrow_wet_share=["s₊", lambda x: x.shares.tomorrow],
    ),
    *_rows("day", "persistence", sd=(None, 0.25),
        # The level rises faster towards a wholly wet network than it falls to a dry one.
        wet_share_probit_squared=["P(S)² / 4", lambda x: x.widely**2 / 4],
        # Where more is noted for weeks on end, much of it is drizzle, and adds little rain.
        wet_share_past_month=["The rise in P(S) over 30 days", lambda x: x.wet_spells[1]],
    ),
    *_rows("spread", "persistence", sd=(None, 0.2),
        wet_share_around=["(P(S₋) + P(S₊)) / 4", lambda x: x.around],
    ),
    # A late gauge's day overlaps an early one's yesterday, so it sees a great storm again.
    *_rows("day", "hours", sd=(1.0, None),
        yesterday_late=["⟨h times yesterday's anomaly⟩", lambda x: x.late_level],
    ),
    *_rows("site", "hours", sd=(1.0, 0.3),
        lateness_by_yesterday=["h y", lambda x: x.lateness * x.level],
    ),
    *_rows("site", "hours", sd=(1.0, None),
        lateness_by_yesterday_late=["h `yesterday_late`", lambda x: x.lateness * x.late_level],
    ),
    *_rows("day", "hours", sd=(None, 0.1),
        storm_share=[
            "The mean of P(S) over an early gauge's storm and a late one's",
            lambda x: (probit(x.shares.early_storm) + probit(x.shares.late_storm)) / 2,
        ],
    ),
    *_rows("site", "hours", sd=(None, 0.3),
        lateness_by_storm_share=[
            "h times P(S) of a late gauge's storm, less that of an early one's",
            lambda x: x.lateness * (probit(x.shares.late_storm) - probit(x.shares.early_storm)),
        ],
    ),
]
# fmt: on


class Names(NamedTuple):
    """Of covariates, by kind."""

    day: tuple[str, ...] = ()
    site: tuple[str, ...] = ()
    spread: tuple[str, ...] = ()

    def joined(self, others: "Names") -> "Names":
        return Names(*(own + more for own, more in zip(self, others, strict=True)))


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class Covariates:
    """Their values on one day, or on all."""

    day: Float[Array, "name *day"]
    site: Float[Array, "name *day site"]
    spread: Float[Array, "name *day"]
    names: Names = field(metadata={"static": True})
    yesterday: Any = None  # y, once the lagged covariates are joined

    def by_name(self) -> dict[str, Array]:
        """A pattern whose network mean has the same name ends in `_pattern`."""
        named = dict(zip(self.names.spread, self.spread, strict=True))
        named |= zip(self.names.day, self.day, strict=True)
        for name, values in zip(self.names.site, self.site, strict=True):
            named[f"{name}_pattern" if name in named else name] = values
        return named

    def __getitem__(self, name: str) -> Array:
        return self.by_name()[name]

    def on(self, t: Array) -> Self:
        return replace(self, day=self.day[:, t], site=self.site[:, t], spread=self.spread[:, t])

    def joined(self, more: "Covariates") -> "Covariates":
        def stacked(kind: str) -> Array:
            own = getattr(self, kind)
            return jnp.concatenate([own, getattr(more, kind).astype(own.dtype)])

        day, site, spread = map(stacked, Names._fields)
        return Covariates(day, site, spread, self.names.joined(more.names), more.yesterday)


@cache
def lagged_covariates(part: str, features: frozenset[str]) -> dict[str, list[Covariate]]:
    """By kind, those of a study with some `features`."""
    rows = [x for x in COVARIATES if x.lagged and x.part == part and x.needs <= features]
    return {kind: [x for x in rows if x.kind == kind] for kind in Names._fields}


def prior_sds(part: str, names: Names) -> tuple[np.ndarray, ...]:
    """Of the day coefficients, and of the site coefficients."""
    sds = {x.name: x.sd for x in COVARIATES if x.part == part}
    return tuple(np.array([sds.get(name, _OTHER_SD) for name in kind]) for kind in names[:2])


def indicator(name: str, names: tuple[str, ...]) -> np.ndarray:
    return np.array([1.0 if other == name else 0.0 for other in names])


def dot(coefficients: Float[Array, "name"], values: Float[Array, "name ..."]) -> Array:
    """The sum of covariates times their coefficients, as precise as the covariates."""
    coefficients = jnp.asarray(coefficients, values.dtype)
    flat = values.reshape(len(values), math.prod(values.shape[1:]))
    return jnp.matmul(coefficients, flat, precision="highest").reshape(values.shape[1:])
