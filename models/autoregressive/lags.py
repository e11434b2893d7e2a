"""The lagged covariates: what the rain of earlier days says of today.

One scan makes them, whether that rain was read at the gauges or has just been drawn.
"""

from collections.abc import Callable
from typing import Any, NamedTuple, Self

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Bool, Float

from analogue_precip.models.autoregressive import hours
from analogue_precip.models.autoregressive.shares import Shares
from analogue_precip.models.covariates import HARMONICS, Calendar, mean_over, probit
from analogue_precip.models.design import Names, Values
from analogue_precip.models.field import ByDay
from analogue_precip.models.nearby import Nearby

_NETWORK_WEIGHT = 0.2
_LARGEST = 4.0  # so that no coefficient lets a drawn series run away
_MEMORY_DAYS = {"past_week": 7.0, "past_month": 30.0, "past_half_year": 180.0}
_RATES = 1 / np.array(list(_MEMORY_DAYS.values()), np.float32)
_IF_UNKNOWN = np.array([[0], [1], [0]], np.float32)
# Of occurrence and intensity: under a coefficient's prior, a slow level seldom feeds on itself.
_SLOW_UNITS = 0.15, 0.4

_BY_SEASON = tuple(f"yesterday_by_{name}" for name in HARMONICS)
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


def _stacked(covariates: Values, names: tuple[str, ...]) -> Array:
    return jnp.stack([covariates[name] for name in names])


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
        """Of the covariates, in the order of their coefficients."""
        amounts = self.wet is not None
        names = _OF_INTENSITY if amounts else _OF_OCCURRENCE
        if (calendar := self.calendar) is None:
            return names
        day = *_MEMORY_DAYS, *_OF_SPELLS * amounts, *_BY_SEASON[: calendar.cycle.shape[-1]]
        square = "yesterday_amount_squared" if amounts else "yesterday_wet_share_squared"
        names = names.joined(Names((*day, square), spread=("wet_share_around",) * amounts))
        if calendar.lateness is None:
            return names
        return names.joined(hours.OF_BOTH).joined(hours.OF_AMOUNTS if amounts else Names())

    def _lagged(self, past: Past, gauged: Array) -> tuple[Lagged, Array]:
        """Of one day, to which `self` is cut. Also gives the slow means, with yesterday in."""
        observed, calendar = past.observed & self.follows, self.calendar
        anomaly = jnp.where(observed, past.anomaly.clip(-_LARGEST, _LARGEST), 0)
        level = mean_over(anomaly, observed & gauged)
        total = self.nearby.sum(anomaly) + _NETWORK_WEIGHT * level
        local = total / (self.nearby.sum(observed) + _NETWORK_WEIGHT)
        site = jnp.stack([local - level, jnp.where(observed, anomaly - local, 0)])
        found = dict(zip(_AT_SITE, self.carry.sum(site) if self.carry else site, strict=True))

        shares = None if self.shares is None else Shares(*self.shares)
        usual = self.usual if calendar is None else mean_over(calendar.usual_wet, gauged)
        wetter = level if shares is None else self.follows * ((1 + shares.yesterday) / 2 - usual)
        # What the atmosphere brought does not feed back, or a forced change would be magnified.
        explained = jnp.zeros(2) if calendar is None else observed.any() * calendar.explained
        own = explained[int(shares is not None)]
        latest = jnp.stack([level - own, usual, wetter - explained[0]])[:, None]
        before = jnp.where(self.follows & (past.slow[1, 0] > 0), past.slow, latest * _IF_UNKNOWN)
        slow = (before + _RATES * (latest - before)).astype(jnp.float32)
        if shares is None:
            found |= self._of_occurrence(past, level, usual, slow)
        else:
            found |= self._of_intensity(shares, level, slow, gauged)
        if calendar is not None:
            found |= zip(_BY_SEASON, level * calendar.cycle, strict=False)
        if calendar is not None and calendar.lateness is not None:
            yesterday, count = (calendar.lateness, anomaly, observed & gauged), len(gauged)
            found |= hours.of_both(*yesterday)
            if self.wet is not None and shares is not None:
                today = self.wet[:count], self.present[:count] & gauged, shares
                found |= hours.of_amounts(*yesterday, *today)
        names = self.names
        day, at_sites = _stacked(found, names.day), _stacked(found, names.site).astype(site.dtype)
        spread = _stacked(found, names.spread) if names.spread else day[:0]
        return Lagged(level, day, at_sites, spread), slow

    def _of_occurrence(self, past: Past, level: Array, usual: Array, slow: Array) -> Values:
        """On the probit scale, a wet spell feeds back no more in a dry season than in a wet one."""
        spells = _SLOW_UNITS[0] * _probit_rise(slow[1], slow[0]).clip(-1, 1)
        widely = jnp.maximum(probit((usual + level).clip(0, 1)), 0)
        return dict(zip(_MEMORY_DAYS, spells, strict=True)) | {
            "yesterday_wet_share_probit": _probit_rise(usual, level),
            "wet_share_two_days_ago": self.follows * past.level,
            "yesterday_wet_share_squared": self.follows * widely**2 / 4,
        }

    def _of_intensity(self, shares: Shares, level: Array, slow: Array, gauged: Array) -> Values:
        yesterday, tomorrow, today = shares.yesterday, shares.tomorrow, shares.today
        if self.calendar is not None:  # no gauge is wet on a day with less, so no site sees less
            today = jnp.maximum(today, 2 / gauged.sum() - 1)
        three_days = (1 + jnp.stack([yesterday, tomorrow, today])) / 2
        around, widely = probit(three_days[:2]).mean() / 2, probit(three_days[2])
        spells = _SLOW_UNITS[1] * slow[0].clip(-1, 1)
        wetter = _probit_rise(slow[1, 1:], slow[2, 1:]).clip(-1, 1)
        return dict(zip(_MEMORY_DAYS, spells, strict=True)) | {
            "yesterday_amount": level,
            "yesterday_wet_share": yesterday,
            "tomorrow_wet_share": tomorrow,
            "wet_share_around": around,
            # Other days count for more when today is widely wet, as it is in one long storm.
            "yesterday_wet_share_by_today": yesterday * today,
            "tomorrow_wet_share_by_today": tomorrow * today,
            "yesterday_amount_by_today": level * today,
            "wet_share_around_by_today": around * widely,
            "wet_share_of_three_days": three_days.prod(),
            # The level rises faster towards a wholly wet network than it falls to a dry one.
            "wet_share_probit_squared": widely**2 / 4,
            # Where more is noted for months on end, much of it is drizzle, and adds little rain.
            "wet_share_past_month": wetter[0],
            "wet_share_past_half_year": wetter[1],
            # What follows the heaviest days need not be in proportion to them.
            "yesterday_amount_by_yesterday": level * yesterday,
            "yesterday_amount_squared": jnp.maximum(level, 0) ** 2 / 4,
        }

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
