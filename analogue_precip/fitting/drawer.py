"""Draw rain from kept states, each under margins of its own."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
import xarray as xr

from analogue_precip.fitting.designs import PARTS
from analogue_precip.fitting.margins import SITE_TERMS, term_of
from analogue_precip.fitting.posterior import state_values
from analogue_precip.fitting.training import Training
from analogue_precip.inference.predictive import Blocks, Sample, effect_at_sites, key_at
from analogue_precip.models.amounts import AmountScale
from analogue_precip.models.analogues import Links
from analogue_precip.models.covariates import Layout, Predictors
from analogue_precip.models.margins import SCORES, Margins


@dataclass(frozen=True)
class Drawer:
    """At the sites of `layout`."""

    training: Training
    functions: tuple[Callable, ...]
    states: xr.Dataset
    layout: Layout

    def sample(self, index: int, seed: int, draw: int, threshold: float = 0.0) -> Sample:
        """It rains where occurrence's field passes `threshold`."""
        first, second = (state_values(self.states, part, index) for part in PARTS)
        if "day_coefficients" in first:
            intercept = self.states.indexes["occurrence_day_covariate"] == "intercept"
            first["day_coefficients"] = first["day_coefficients"] - threshold * intercept
        return Sample(
            self.functions, self.layout, (first, second), self.training.predictors, seed, draw
        )

    def _index(self, seed: int, draw: int) -> int:
        """Shuffled, so that a few draws still span the whole run."""
        count = self.states.sizes["chain"] * self.states.sizes["draw"]
        return np.random.default_rng(seed).permutation(count)[draw % count]

    def _scale(self, seed: int, draw: int, *, forecast: bool) -> AmountScale | Margins:
        """A forecast draws its own margins. Kriging undoes those that scored the readings."""
        if (margins := self.training.margins) is None:
            return self.training.scale
        count = margins.sizes["sample"] - 1
        index = forecast * (1 + np.random.default_rng(seed).permutation(count)[draw % count])
        curve, terms = margins.curve.data[index], []
        for number, name in enumerate(SITE_TERMS):
            term = term_of(margins, name, index)
            pattern = effect_at_sites(key_at(seed, draw, 4, number), self.layout, term)
            terms.append(np.exp(term["level"] + pattern))
        scores = margins.link.data
        if not forecast:  # past any reading's score, the process's own tail must be mapped too
            rarest = self.training.rarest_score if self.training.began_in > 3 else SCORES[-1]
            beyond = rarest + scores - np.interp(rarest, SCORES, scores)
            scores = np.where(rarest < SCORES, np.minimum(beyond, SCORES), SCORES)
        curve = np.interp(scores, SCORES, curve)
        return Margins._make((curve, *terms, self.training.rounding))

    def forecast(
        self,
        predictors: Predictors,
        links: Links | None,
        seed: int,
        draw: int,
        stream: int = 0,
        index: Any = None,
    ) -> Blocks:
        """A draw has the same state, by default of its own choice, in every stream."""
        margins, index = self.training.margins, self._index(seed, draw) if index is None else index
        sample = self.sample(
            index, seed, draw, 0.0 if margins is None else float(margins.threshold)
        )
        return sample.forecast(self._scale(seed, draw, forecast=True), predictors, links, stream)

    def krige(self, rows: np.ndarray, seed: int, draw: int) -> Blocks:
        sample, training = self.sample(self._index(seed, draw), seed, draw), self.training
        return sample.krige(
            self._scale(seed, draw, forecast=False), training.predictors, training.readings, rows
        )
