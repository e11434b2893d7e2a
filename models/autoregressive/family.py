"""The default's equations for the days.

Given readings, the lagged covariates are known, and the days are independent. Without, each day is
drawn after the one before. The same functions give a day's law in both.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any, Self

import jax
import jax.numpy as jnp
import numpy as np
import numpyro
import numpyro.distributions as dist
from jaxtyping import Array, Float
from numpy.polynomial import chebyshev

from analogue_precip.models.analogues import Links
from analogue_precip.models.autoregressive.lags import Lagged, Lags
from analogue_precip.models.design import Design, Names
from analogue_precip.models.distributions import InverseGamma, SkewedNormal
from analogue_precip.models.field import ByDay, GaussianField, Series
from analogue_precip.models.memo import memo
from analogue_precip.models.priors import each, positive, variance
from analogue_precip.models.terms import Terms

_TYPICAL_BANDWIDTH, _NODES = 0.3, chebyshev.chebpts1(8)


@jax.jit
def tabulate_analogues(links: Links, residual: Float[Array, "library"]) -> Float[Array, "day term"]:
    """The analogues' mean residual, as a polynomial in (θ - typical) / (θ + typical)."""
    bandwidths = _TYPICAL_BANDWIDTH * (1 + _NODES) / (1 - _NODES)
    means = jax.lax.map(partial(links.average, residual), bandwidths)
    return (np.linalg.inv(np.vander(_NODES)) @ means).T


class AutoregressiveField(Series):
    """Each day's `noise`, moved and scaled by `law(lagged, inputs)`, which broadcasts over days."""

    def __init__(self, design: Design, noise: GaussianField, law: Callable, inputs: Any) -> None:
        self.lags, self.gauged = design.family.lags, design.gauged
        self.noise, self.law, self.inputs = noise, law, inputs
        super().__init__(event_shape=noise.event_shape)

    def draw(self, key: Array) -> ByDay:
        def today(lagged: Lagged, row: tuple) -> Array:
            loc, scale = self.law(lagged, row[0])
            return loc + jnp.asarray(scale, loc.dtype) * row[1]

        return self.lags.scan(self.gauged, today, (self.inputs, self.noise.draw(key)))[0]

    def day_log_probs(self, value: ByDay) -> Float[Array, "day"]:
        loc, scale = self.law(self.lags.observe(self.gauged, value)[0], self.inputs)
        return GaussianField(loc, self.noise.factors, scale, self.noise.label).day_log_probs(value)


def _expected_offset(terms: Terms, level: Array, lagged: Lagged | None) -> Array:
    """e_t, from the `level` that the atmosphere and the analogues give."""
    if lagged is None:
        return level
    level += terms.values["persistence"] * lagged.level
    return level + terms.regression("day", terms.design.family.lags.names.day, lagged.day)


def _mean(terms: Terms, site_terms: Array, offset: Array, lagged: Lagged | None) -> Array:
    if lagged is not None:
        site_terms += terms.regression("site", terms.design.family.lags.names.site, lagged.site)
    return site_terms + offset.astype(site_terms.dtype)[..., None]


def _day_laws(
    terms: Terms, lagged: Lagged | None, level: Array, covariates: Array, label: Array
) -> tuple[SkewedNormal, InverseGamma]:
    """Of intensity's offset γ_t and variance σ_t²."""
    values = terms.values
    if lagged is not None:
        covariates = jnp.concatenate([covariates, lagged.spread], -1)
    spread = values["offset_variance"] * jnp.exp(covariates @ values["offset_spread"])
    scale = values["scale"][label] * jnp.exp(covariates @ values["noise_spread"])
    expected, half = _expected_offset(terms, level, lagged), values["degrees_of_freedom"][label] / 2
    offset = SkewedNormal(expected, jnp.sqrt(spread), values["offset_skew"])
    return offset, InverseGamma(half, half * scale)


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class Autoregressive:
    """What other days' rain says of each day."""

    analogues: Float[Array, "day term"] | None = None  # from `tabulate_analogues`
    lags: Lags | None = None

    def names(self, design: Design, amounts: bool) -> Names:
        return design.names if self.lags is None else design.names.joined(self.lags.names)

    def priors(self, design: Design, amounts: bool) -> dict[str, dist.Distribution]:
        if design.knots:
            raise ValueError('A daily `basis` needs a design with `offsets = "joint"`.')
        if self.lags is not None and amounts == (self.lags.wet is None):
            part = "occurrence" if amounts else "intensity"
            raise ValueError(f"A model of this design must call `{part}`.")
        priors = {}
        if self.analogues is not None:
            priors["analogue_strength"] = dist.Normal(0.0, 0.5)  # λ
            priors["analogue_bandwidth"] = positive(None, _TYPICAL_BANDWIDTH, 0.7)  # θ / τ²
        if self.lags is not None:
            priors["persistence"] = dist.Normal(0.0, min(design.priors.coefficient_sd, 1.0))  # φ
        if amounts:  # occurrence has no random offset: signs cannot tell one from a long range
            given, names = design.priors, self.names(design, amounts).spread
            rises = given.storminess * np.isin(names, "wet_share_probit")
            priors["offset_spread"] = dist.Normal(rises, given.offset_spread_sd).to_event(1)  # p
            priors["noise_spread"] = each(dist.Normal(0.0, 0.5), len(names))  # q
            priors["offset_skew"] = dist.Normal(given.storminess, given.offset_skew_sd)  # κ
            priors["offset_variance"] = variance(design)  # σ_γ²
        return priors

    def _level(self, terms: Terms) -> Float[Array, "day"]:
        """v_t' c + λ w_t' r."""
        if self.analogues is None:
            return terms.day_regression()
        bandwidth = terms.values["analogue_bandwidth"]
        at = (bandwidth - _TYPICAL_BANDWIDTH) / (bandwidth + _TYPICAL_BANDWIDTH)
        average = self.analogues @ jnp.stack([at**power for power in range(len(_NODES))][::-1])
        return terms.day_regression() + terms.values["analogue_strength"] * average

    def _observed(self, terms: Terms) -> Lagged | None:
        if (lags := self.lags) is None or (readings := terms.readings) is None:
            return None

        def observe() -> tuple:
            mask = {"wet" if terms.amounts else "present": readings.read}
            return lags._replace(**mask).observe(terms.design.gauged, readings.middle)  # type: ignore[arg-type]

        lagged, past = memo("lagged", observe)
        memo("past", lambda: past)
        return lagged

    def _simulate(self, terms: Terms, law: Callable, inputs: tuple, label: Any = 0) -> tuple:
        """The field, and its lagged covariates."""
        design, lags = terms.design, self.lags
        assert lags is not None
        noise = terms.field(jnp.zeros_like(inputs[0]), label=label)
        field = terms.sample_field(AutoregressiveField(design, noise, law, inputs))
        lagged, past = lags.observe(design.gauged, field)
        memo("past", lambda: past)
        return field, lagged

    def occurrence(self, terms: Terms) -> ByDay:
        def law(lagged: Lagged | None, inputs: tuple) -> tuple[Array, float]:
            site_terms, level = inputs
            return _mean(terms, site_terms, _expected_offset(terms, level, lagged), lagged), 1.0

        inputs, lagged = (terms.site_terms(), self._level(terms)), self._observed(terms)
        if self.lags is None or lagged is not None:
            field = terms.sample_field(terms.field(*law(lagged, inputs)))
        else:
            field, lagged = self._simulate(terms, law, inputs)
        numpyro.deterministic("day_offset", _expected_offset(terms, inputs[1], lagged))
        return field

    def intensity(self, terms: Terms) -> ByDay:
        design, lagged, site_terms = terms.design, self._observed(terms), terms.site_terms()
        each_day, label = numpyro.plate("day", design.days), jnp.zeros(design.days, jnp.int32)
        if design.classes > 1:
            with each_day:
                label = numpyro.sample("label", dist.Categorical(logits=terms.class_log_odds()))
        day = self._level(terms), design.class_covariates[:, 1:], label
        if self.lags is None or lagged is not None:
            offset_law, variance_law = _day_laws(terms, lagged, *day)
            with each_day:
                offset = numpyro.sample("day_offset", offset_law)
                sd = jnp.sqrt(numpyro.sample("day_variance", variance_law))
            mean = _mean(terms, site_terms, offset, lagged)
            return terms.sample_field(terms.field(mean, sd, label))

        # A day's laws wait on yesterday's field, so their variates are drawn first.
        with each_day:
            half = terms.values["degrees_of_freedom"][label] / 2
            normal = numpyro.sample("offset_variate", dist.Normal())
            ratio = numpyro.sample("variance_variate", InverseGamma(half, half))

        def days(lagged: Lagged, day: tuple, normal: Array, ratio: Array) -> tuple[Array, Array]:
            offset, spread = _day_laws(terms, lagged, *day)
            return offset.from_normal(normal)[0], ratio * spread.rate / spread.concentration

        def law(lagged: Lagged, inputs: tuple) -> tuple[Array, Array]:
            offset, spread = days(lagged, *inputs[1:])
            return _mean(terms, inputs[0], offset, lagged), jnp.sqrt(spread)

        field, lagged = self._simulate(terms, law, (site_terms, day, normal, ratio), label)
        offset, spread = days(lagged, day, normal, ratio)
        numpyro.deterministic("day_offset", offset)
        numpyro.deterministic("day_variance", spread)
        return field

    def on_days(self, analogues: Array | None, past: Any, **rain: Any) -> Self:
        lags = self.lags and self.lags._replace(past=past or self.lags.past, **rain)
        return type(self)(analogues, lags)

    @property
    def first_past(self) -> Any:
        return self.lags and self.lags.past

    def forecast_offsets(self, *given: Any) -> None:
        """They follow from the rain, as it is drawn."""
