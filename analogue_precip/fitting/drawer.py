"""Draw rain from kept states, each under margins of its own."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import takewhile
from typing import Any, NamedTuple

import numpy as np
import xarray as xr
from scipy.special import ndtri

from analogue_precip.fitting.designs import PARTS
from analogue_precip.fitting.margins.normals import wet_share
from analogue_precip.fitting.own_models import DEFAULTS
from analogue_precip.fitting.posterior import state_values
from analogue_precip.fitting.sites import UNSCALED, Moments, Sites
from analogue_precip.fitting.training import Training
from analogue_precip.inference.predictive import Blocks, Sample
from analogue_precip.models.amounts import AmountScale
from analogue_precip.models.analogues import Links
from analogue_precip.models.covariates import Layout, Predictors
from analogue_precip.models.margins import MONTHS, SCORES, Margins
from analogue_precip.models.nearby import Nearby
from analogue_precip.models.vecchia import maximin_order

_PILOT_DAYS, _PILOT_DRAWS, _MOST_PILOT_SITES = 12_000, (4, 16), 400


class Departures(NamedTuple):
    """Of the process's law at each site, from its law at the gauges around."""

    threshold: np.ndarray
    centre: np.ndarray
    log_spread: np.ndarray


@dataclass(frozen=True)
class Drawer:
    """At the sites of `layout`."""

    training: Training
    functions: tuple[Callable, ...]
    states: xr.Dataset
    layout: Layout
    amount_factor: float = 1.0

    @cached_property
    def _sites(self) -> Sites:
        return Sites(self.training, self.layout)

    def sample(self, index: int, seed: int, draw: int, threshold: Any = 0.0) -> Sample:
        """It rains where occurrence's field passes `threshold`, by month and site."""
        table: Any = np.broadcast_to(threshold, (MONTHS, len(self._sites.xy))).astype(np.float32)
        states = tuple(state_values(self.states, part, index) for part in PARTS)
        layout = self.layout._replace(threshold=table)
        return Sample(self.functions, layout, states, self.training.predictors, seed, draw)

    @cached_property
    def _occurrence_sd(self) -> float:
        """Of the field within a month, by which a threshold moves the probit of the wet share."""
        month, field = (
            self.training.predictors.month,
            self.states.occurrence_field[0, -1].to_numpy(),
        )
        means = np.array([field[month == x].mean(0) for x in np.unique(month)])
        return float(np.sqrt(max(field.var(0).mean() - means.var(0).mean(), 1)))

    @cached_property
    def _departures(self) -> Departures:
        """A site amid the gauges shares more of their storms than any of them does, so its law is
        not theirs. A pilot run finds it, at all the sites or at some that are spread among them."""
        training, xy, gauges = self.training, self._sites.xy, len(self.training.network.xy)
        if self.layout.carry is None:
            return Departures(*np.zeros((3, len(xy))))
        if len(xy) <= gauges + _MOST_PILOT_SITES:
            return self._pilot()
        some, design = maximin_order(xy, gauges, gauges + _MOST_PILOT_SITES), self.layout.designs[0]
        places = (np.asarray(x)[some[gauges:]] for x in (design.lon, design.lat, design.elevation))
        pilot = replace(self, layout=training.layout(*places))._pilot()
        return Departures(*Nearby.interpolating(xy[some], xy).sum(np.array(pilot)))

    def _pilot(self) -> Departures:
        training, carry, wetter = self.training, self._sites.carry, self._sites.expected().wetter
        assert training.margins is not None
        threshold = carry.sum(training.margins.threshold.data) - self._occurrence_sd * wetter
        draws = int(np.clip(_PILOT_DAYS // len(training.days), *_PILOT_DRAWS))

        def fields() -> Iterator[np.ndarray]:
            for draw in range(draws):
                sample = self.sample(self._index(0, draw), 0, draw, threshold)
                # What a user's shift does at a site is meant, and so no departure.
                sample.call(tuple(DEFAULTS.values()))
                blocks = sample.forecast(UNSCALED, training.predictors, training.links, 0)
                yield from (
                    x for _, x in takewhile(lambda x: x[0].start < _PILOT_DAYS / draws, blocks)
                )

        found = Moments.of(fields())
        own = np.stack([ndtri(wet_share(found.wet_days, found.days)), found.mean, np.log(found.sd)])
        wet, centre, log_spread = own - carry.sum(own)
        centre -= carry.sum(found.mean) * np.expm1(log_spread)
        return Departures(self._occurrence_sd * (wet - wetter), centre, log_spread)

    def _index(self, seed: int, draw: int) -> int:
        return _shuffled(self.states.sizes["chain"] * self.states.sizes["draw"], seed, draw)

    def _margins(
        self, seed: int, draw: int, *, forecast: bool
    ) -> tuple[AmountScale | Margins, Any]:
        """With the threshold. A forecast draws its own, and maps the process's law onto them.
        Kriging undoes the scoring of the readings instead."""
        if (learned := self.training.margins) is None:
            return self.training.scale, 0.0
        sample = forecast * (1 + _shuffled(learned.sizes["sample"] - 1, seed, draw))
        own, carry, local = (
            self._sites.drawn(sample, seed, draw),
            self._sites.carry,
            self._departures,
        )
        threshold = local.threshold - self._occurrence_sd * own.wetter
        centre, spread, links = local.centre, np.exp(local.log_spread), learned.link.data
        if forecast:
            threshold = threshold + carry.sum(learned.threshold.data)
            centre = centre + spread * carry.sum(learned.centre.data)
            spread = spread * carry.sum(learned.spread.data)
        else:  # past any reading's score, the process's own tail must be mapped too
            rarest = (
                self.training.rarest_score if self.training.rules.maps_kriged_tail else SCORES[-1]
            )
            beyond = np.array([rarest + x - np.interp(rarest, SCORES, x) for x in links])
            links = np.where(rarest < SCORES, np.minimum(beyond, SCORES), SCORES)
        curve = np.array([np.interp(x, SCORES, y) for x, y in zip(links, own.curve, strict=True)])
        tables = curve, *own[1:4], self.training.rounding, centre, spread
        return Margins._make(tables), threshold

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
        index = self._index(seed, draw) if index is None else index
        scale, threshold = self._margins(seed, draw, forecast=True)
        blocks = self.sample(index, seed, draw, threshold).forecast(
            scale, predictors, links, stream
        )
        return ((days, np.float32(self.amount_factor) * rain) for days, rain in blocks)

    def krige(self, rows: np.ndarray, seed: int, draw: int) -> Blocks:
        (scale, threshold), training = self._margins(seed, draw, forecast=False), self.training
        sample = self.sample(self._index(seed, draw), seed, draw, threshold)
        return sample.krige(scale, training.predictors, training.readings, training.shares, rows)


def _shuffled(count: int, seed: int, draw: int) -> int:
    """So that a few draws still span them all."""
    return np.random.default_rng(seed).permutation(count)[draw % count]
