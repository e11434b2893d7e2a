"""The terms of a latent field's mean, which both parts and both families share."""

from collections.abc import Mapping
from typing import NamedTuple, Self

import jax
import jax.numpy as jnp
import numpyro
from jax.typing import ArrayLike
from jaxtyping import Array, Float
from numpyro.distributions import Distribution

from analogue_precip.models.design import Design, Names, Readings, Values
from analogue_precip.models.field import ByDay, Correlation, Covariance, GaussianField
from analogue_precip.models.memo import memo
from analogue_precip.models.priors import sample_parameters


class Terms(NamedTuple):
    """One call of a model function, with its global parameters sampled."""

    amounts: bool  # of intensity, not occurrence
    design: Design
    readings: Readings | None
    values: Values
    shift: Array | None
    correlation: Correlation | None
    own_priors: tuple[str, ...]  # those that the caller gave

    @classmethod
    def sample(
        cls,
        amounts: bool,
        design: Design,
        readings: Readings | None,
        shift: ArrayLike,
        priors: Mapping[str, Distribution] | None,
        correlation: Correlation | None,
    ) -> Self:
        values = sample_parameters(design, amounts, priors or {})
        if design.lasting is not None:
            prior = design.lasting.prior(values).to_event(1)
            values["lasting_modes"] = numpyro.sample("lasting_modes", prior)
        checked = _checked_shift(shift, (design.days, design.sites))
        return cls(amounts, design, readings, values, checked, correlation, tuple(priors or ()))

    @property
    def names(self) -> Names:
        """Of the coefficients."""
        return self.design.family.names(self.design, self.amounts)

    @property
    def covariance(self) -> Covariance:
        design, values = self.design, self.values
        by_class = (jnp.atleast_1d(values[name]) for name in ("range_km", "smoothness"))
        hours = None if design.lateness is None else values["hour_decay"] * design.lateness
        rest = values.get("nugget", 0.0), self.correlation, hours
        return Covariance._make((design.neighbours, design.distance, *by_class, *rest))

    def regression(
        self, kind: str, names: tuple[str, ...], covariates: Float[Array, "name ..."]
    ) -> Float[Array, "..."]:
        """Some `day` or `site` covariates, each times the coefficient of its name."""
        if not names:
            return jnp.zeros(covariates.shape[1:], covariates.dtype)
        first = getattr(self.names, kind).index(names[0])
        coefficients = self.values[f"{kind}_coefficients"][first : first + len(names)]
        return jnp.tensordot(coefficients.astype(covariates.dtype), covariates, 1)

    def day_regression(self) -> Float[Array, "day"]:
        """v_t' c."""
        return self.regression("day", self.design.names.day, self.design.day_covariates.T)

    def site_terms(self) -> ByDay:
        """x_t(s)' δ + ℓ(s) and the shift, as precise as the site covariates."""
        design, terms = self.design, [] if self.shift is None else [self.shift]
        if (effect := design.lasting) is not None:
            modes = self.values["lasting_modes"]
            terms.append(memo("site_effect", lambda: effect.patterns @ modes))
        if design.threshold is not None:
            terms.append(-design.threshold)
        if design.ungauged_change is not None:
            change = self.regression("day", design.names.day, design.ungauged_change.T)
            terms.append(change[:, None] * ~design.gauged)
        mean = self.regression("site", design.names.site, design.site_covariates)
        return sum((term.astype(mean.dtype) for term in terms), mean)

    def class_log_odds(self) -> Float[Array, "day class"]:
        """log π_tk of the multinomial logit."""
        if self.design.classes == 1:
            return jnp.zeros((self.design.days, 1))
        contrasts = self.design.class_covariates @ self.values["class_coefficients"].T
        return jax.nn.log_softmax(jnp.pad(contrasts, [(0, 0), (0, 1)]))

    def field(self, loc: ByDay, scale: ArrayLike = 1.0, label: ArrayLike = 0) -> GaussianField:
        return GaussianField(loc, memo("factors", self.covariance.factors), scale, label)

    def sample_field(self, process: Distribution) -> ByDay:
        """The site `field`, less the values that the gauges contradict. Kernels find these terms
        in its `infer` entry."""
        field = numpyro.sample("field", process, infer={"terms": self})
        if self.readings is not None:
            agrees = (self.readings.lower <= field) & (field <= self.readings.upper)
            numpyro.factor("readings", jnp.where(agrees.all(), 0.0, -jnp.inf))
        return field


def _checked_shift(shift: ArrayLike, shape: tuple[int, ...]) -> Array | None:
    if isinstance(shift, int | float) and shift == 0:
        return None
    shift = jnp.asarray(shift)
    sizes = zip(shift.shape[::-1], shape[::-1], strict=False)
    if shift.ndim > 2 or any(size not in (1, wanted) for size, wanted in sizes):
        raise ValueError(
            f"`shift` has shape {shift.shape}, which does not broadcast to (day, site) = {shape}. "
            "Give a series of days as `series[:, None]`."
        )
    return shift
