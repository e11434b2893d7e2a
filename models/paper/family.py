"""The paper's equations for the days."""

from dataclasses import dataclass
from typing import Any, Self

import jax
import jax.numpy as jnp
import numpyro
import numpyro.distributions as dist
from jaxtyping import Array, Bool, Float

from analogue_precip.models.analogues import Links
from analogue_precip.models.design import Design, Names, Values
from analogue_precip.models.distributions import InverseGamma
from analogue_precip.models.field import ByDay
from analogue_precip.models.paper.determinant import BANDWIDTHS, MAX_STRENGTH
from analogue_precip.models.paper.offsets import DayOffsets, Series, persist
from analogue_precip.models.priors import each, variance
from analogue_precip.models.terms import Terms


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class Paper:
    """How the training days' offsets depend on one another."""

    follows: Bool[Array, "day"] | None = None  # the row above is yesterday; None: no persistence
    links: Links | None = None
    determinant: Float[Array, "strength bandwidth"] | None = None

    def names(self, design: Design, amounts: bool) -> Names:
        return design.names

    def priors(self, design: Design, amounts: bool) -> dict[str, dist.Distribution]:
        priors = {"offset_variance": variance(design)}  # σ_γ²
        if self.links is not None:
            priors["analogue_strength"] = dist.Uniform(0.0, MAX_STRENGTH)  # λ
            priors["analogue_bandwidth"] = dist.LogUniform(*BANDWIDTHS)  # θ / τ²
        if self.follows is not None:
            priors["persistence"] = dist.Uniform(-0.95, 0.95)  # φ
        if design.knots:
            priors["basis_variance"] = variance(design)  # σ_β²
        return priors

    def _mean(self, terms: Terms) -> ByDay:
        design, mean = terms.design, terms.site_terms()
        offsets = DayOffsets(design, terms.values, terms.day_regression())
        mean += numpyro.sample("day_offset", offsets).astype(mean.dtype)[:, None]
        if not design.knots:
            return mean
        prior = dist.Normal(0.0, jnp.sqrt(terms.values["basis_variance"]))
        weights = numpyro.sample("basis_weights", each(prior, design.days, design.knots))
        return mean + weights.astype(mean.dtype) @ design.basis.T.astype(mean.dtype)

    def occurrence(self, terms: Terms) -> ByDay:
        return terms.sample_field(terms.field(self._mean(terms)))

    def intensity(self, terms: Terms) -> ByDay:
        mean, values = self._mean(terms), terms.values
        with numpyro.plate("day", terms.design.days):
            label = numpyro.sample("label", dist.Categorical(logits=terms.class_log_odds()))
            half = values["degrees_of_freedom"][label] / 2
            prior = InverseGamma(half, half * values["scale"][label])
            spread = numpyro.sample("day_variance", prior)
        return terms.sample_field(terms.field(mean, jnp.sqrt(spread), label))

    @property
    def first_past(self) -> None:
        """No day leans on another's rain."""

    def on_days(self, **rain: Any) -> Self:
        """Other days' rain plays no part, and `forecast_offsets` reaches new days."""
        return self

    @jax.jit
    def forecast_offsets(
        self, key: Array, values: Values, links: Links | None, follows: Bool[Array, "day"]
    ) -> Series:
        """New days' offsets less their regression, given the training days' `offset_residual`."""
        own = jnp.sqrt(values["offset_variance"]) * jax.random.normal(key, follows.shape)
        if self.follows is not None:
            own = persist(own, values["persistence"] * follows)
        if self.links is None or links is None:
            return own
        average = links.average(values["offset_residual"], values["analogue_bandwidth"])
        return own + values["analogue_strength"] * average
