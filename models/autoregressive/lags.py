"""The lagged covariates: what the rain of earlier days says of today.

One scan makes them, whether that rain was read at the gauges or has just been drawn.
"""

from collections.abc import Callable
from typing import Any, NamedTuple, Self

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Bool, Float

from analogue_precip.models.covariates import HARMONICS, Calendar, probit
from analogue_precip.models.design import Names
from analogue_precip.models.field import ByDay
from analogue_precip.models.nearby import Nearby

_NETWORK_WEIGHT = 0.2
_LARGEST = 4.0  # so that no coefficient lets a drawn series run away
_MEMORY_DAYS = {"week": 7.0, "month": 30.0, "half_year": 180.0}
_RATES = 1 / np.array(list(_MEMORY_DAYS.values()), np.float32)
_IF_UNKNOWN = np.array([[0], [1], [0]], np.float32)
# Of occurrence and intensity: under a coefficient's prior, a slow level seldom feeds on itself.
_SLOW_UNITS = 0.15, 0.4

_AT_SITE = ("yesterday_nearby", "yesterday_here")
_OF_OCCURRENCE = Names(("yesterday_wet_share_probit", "wet_share_two_days_ago"), _AT_SITE)
_OF_INTENSITY = Names(
    (
        "yesterday_wet_share",
        "tomorrow_wet_share",
        "yesterday_wet_share_by_today",
        "tomorrow_wet_share_by_today",
        "yesterday_amount_by_today",
        "wet_share_probit_squared",
    ),
    _AT_SITE,
    spread=("yesterday_amount",),
)
_OF_SPELLS = (
    "wet_share_past_month",
    "wet_share_past_half_year",
    "wet_share_of_three_days",
    "wet_share_around_by_today",
    "yesterday_amount_by_yesterday",
)
_BY_LATENESS = (
    "yesterday",
    "yesterday_late",
    "early_storm",
    "wet_share_change",
    "today_late",
    "storm_share",
)


class Past(NamedTuple):
    """Yesterday's anomalies, where they were observed, and the network's of the days before."""

    anomaly: Float[Array, "site"]
    observed: Bool[Array, "site"]
    level: Float[Array, ""]
    slow: Float[Array, "3 memory"]  # running means of that, the usual wet share, and its anomaly

    @classmethod
    def unknown(cls, sites: int) -> Self:
        anomaly, slow = (np.zeros(size, np.float32) for size in (sites, (3, len(_RATES))))
        return cls._make((anomaly, np.zeros(sites, bool), np.float32(0), slow))


class Lagged(NamedTuple):
    level: Float[Array, "*day"]  # the network's mean anomaly yesterday
    day: Float[Array, "name *day"]
    site: Float[Array, "name *day site"]
    spread: Float[Array, "*day name"]


def _mean_over(values: Array, counted: Array) -> Array:
    return (counted * values).sum() / jnp.maximum(counted.sum(), 1).astype(values.dtype)


def _probit_rise(usual: Array, anomaly: Array) -> Array:
    return probit((usual + anomaly).clip(0, 1)) - probit(usual)


class Lags(NamedTuple):
    """An anomaly is of being wet, or with `wet` given of the amount's score, from the usual.

    They are followed at the first sites, as many as `nearby` has; `carry` takes the covariates
    from there to all. Without a `calendar` there are only the terms of the last two days.
    """

    nearby: Nearby
    usual: Float[Array, ""]
    past: Past  # of the first day
    follows: Bool[Array, "day"]
    present: Bool[Array, "day site"]
    wet: Bool[Array, "day site"] | None = None
    shares: Float[Array, "day share"] | None = None  # from `shares_around`
    calendar: Calendar | None = None
    carry: Nearby | None = None

    @property
    def names(self) -> Names:
        """Of the covariates, in the order in which `_lagged` stacks them."""
        amounts = self.wet is not None
        day, site, _, spread = _OF_INTENSITY if amounts else _OF_OCCURRENCE
        if (calendar := self.calendar) is not None:
            day += tuple(f"past_{x}" for x in _MEMORY_DAYS) + _OF_SPELLS * amounts
            day += tuple(f"yesterday_by_{x}" for x in HARMONICS[: calendar.cycle.shape[-1]])
            day += ("yesterday_amount_squared" if amounts else "yesterday_wet_share_squared",)
            spread += ("wet_share_around",) * amounts
            if calendar.lateness is not None:
                day += ("yesterday_late",) + ("yesterday_early_storm", "storm_share") * amounts
                site += tuple(f"lateness_by_{x}" for x in _BY_LATENESS[: 2 + 4 * amounts])
        return Names(day, site, spread=spread)

    def _lagged(self, past: Past, gauged: Array) -> tuple[Lagged, Array]:
        """Of one day, to which `self` is cut. Also gives the slow means, with yesterday in."""
        observed, calendar = past.observed & self.follows, self.calendar
        anomaly = jnp.where(observed, past.anomaly.clip(-_LARGEST, _LARGEST), 0)
        level = _mean_over(anomaly, observed & gauged)
        total = self.nearby.sum(anomaly) + _NETWORK_WEIGHT * level
        local = total / (self.nearby.sum(observed) + _NETWORK_WEIGHT)
        site = jnp.stack([local - level, jnp.where(observed, anomaly - local, 0)])
        site = site if self.carry is None else self.carry.sum(site)

        usual = self.usual if calendar is None else _mean_over(calendar.usual_wet, gauged)
        wetter = level if self.shares is None else self.follows * ((1 + self.shares[0]) / 2 - usual)
        # What the atmosphere brought does not feed back, or a forced change would be magnified.
        explained = jnp.zeros(2) if calendar is None else observed.any() * calendar.explained
        own = explained[int(self.shares is not None)]
        latest = jnp.stack([level - own, usual, wetter - explained[0]])[:, None]
        before = jnp.where(self.follows & (past.slow[1, 0] > 0), past.slow, latest * _IF_UNKNOWN)
        slow = (before + _RATES * (latest - before)).astype(jnp.float32)
        of_part = self._of_occurrence if self.shares is None else self._of_intensity
        day, spread = of_part(past, level, usual, slow, gauged)
        if calendar is not None and calendar.lateness is not None:
            # A late gauge's day overlaps an early one's yesterday, so it sees a great storm again.
            late, count = calendar.lateness[: len(gauged)], len(gauged)
            terms = [level, _mean_over(late * anomaly, observed & gauged)]
            day.append(terms[1])
            if self.wet is not None and self.shares is not None:
                early = _mean_over(anomaly, jnp.maximum(-late, 0) * (observed & gauged))
                wetter = self.wet[:count] - (1 + self.shares[2]) / 2
                today = _mean_over(late * wetter, self.present[:count] & gauged)
                great, storms = early.clip(0, 2.5) ** 2, probit((1 + self.shares[3:]) / 2)
                day += [great, storms.mean()]
                change = (self.shares[0] - self.shares[1]) / 2
                terms += [great, change, today, storms[1] - storms[0]]
            by_lateness = jnp.stack(terms).astype(site.dtype)[:, None] * calendar.lateness
            site = jnp.concatenate([site, by_lateness])
        return Lagged(level, jnp.stack(day), site, jnp.stack(spread)), slow

    def _of_occurrence(
        self, past: Past, level: Array, usual: Array, slow: Array, gauged: Array
    ) -> tuple[list, list]:
        """The day covariates, and those of the spread. On the probit scale, a wet spell feeds back
        no more in a dry season than in a wet one."""
        day = [_probit_rise(usual, level), self.follows * past.level]
        if self.calendar is not None:
            spells = _SLOW_UNITS[0] * _probit_rise(slow[1], slow[0]).clip(-1, 1)
            widely = jnp.maximum(probit((usual + level).clip(0, 1)), 0) ** 2 / 4
            day += [*spells, *(level * self.calendar.cycle), self.follows * widely]
        return day, [level]

    def _of_intensity(
        self, past: Past, level: Array, usual: Array, slow: Array, gauged: Array
    ) -> tuple[list, list]:
        assert self.shares is not None
        around, today = self.shares[:2], self.shares[2]
        if self.calendar is not None:  # no gauge is wet on a day with less, so no site sees less
            today = jnp.maximum(today, 2 / gauged.sum() - 1)
        # Other days count for more when today is widely wet, as it is in one long storm. The last
        # term lets the level rise faster towards a wholly wet network than it falls to a dry one.
        day = [*around, *(around * today), level * today, probit((1 + today) / 2) ** 2 / 4]
        if self.calendar is None:
            return day, [level]
        spells = _SLOW_UNITS[1] * slow[0].clip(-1, 1)
        # Where more is noted for months on end, much of it is drizzle, and adds little rain.
        day += [*spells, *_probit_rise(slow[1, 1:], slow[2, 1:]).clip(-1, 1)]
        amid = probit((1 + around) / 2).mean() / 2
        day += [jnp.prod((1 + around) / 2) * (1 + today) / 2, amid * probit((1 + today) / 2)]
        # What follows the heaviest days need not be in proportion to them.
        day += [level * around[0], *(level * self.calendar.cycle), jnp.maximum(level, 0) ** 2 / 4]
        return day, [level, amid]

    def _anomaly(self, field: Array) -> Array:
        if self.wet is not None:
            return self.wet[: len(field)] * (field - self.usual)
        return (field > 0) - (self.usual if self.calendar is None else self.calendar.usual_wet)

    def scan(
        self, gauged: Array, today: Callable[[Lagged, Any], Array], inputs: Any
    ) -> tuple[ByDay, Lagged, Past]:
        """Day by day, `field = today(lagged, inputs[day])`. Also gives the next day's past."""
        count = len(self.past.anomaly)

        def next_day(past: Past, row: tuple) -> tuple[Past, tuple]:
            lags = self._replace(**row[1])
            lagged, slow = lags._lagged(past, gauged[:count])
            field = today(lagged, row[0])
            anomaly = lags._anomaly(field[:count]).astype(jnp.float32)
            return Past(anomaly, lags.present[:count], lagged.level, slow), (field, lagged)

        by_day = {x: getattr(self, x) for x in ("follows", "present", "wet", "shares", "calendar")}
        past, (field, lagged) = jax.lax.scan(next_day, self.past, (inputs, by_day))
        return (
            field,
            Lagged(lagged.level, lagged.day.T, lagged.site.swapaxes(0, 1), lagged.spread),
            past,
        )

    @jax.jit
    def observe(self, gauged: Array, field: ByDay) -> tuple[Lagged, Past]:
        return self.scan(gauged, lambda _, known: known, field)[1:]
