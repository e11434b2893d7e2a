"""Draw rain from posterior samples, each under margins of its own."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cache, cached_property, partial
from itertools import chain, count, islice
from typing import Any, NamedTuple

import numpy as np
import xarray as xr
from scipy.special import ndtri

from analogue_precip.fitting.designs import Designer
from analogue_precip.fitting.margins.normals import wet_share
from analogue_precip.fitting.own_covariates import AtSites
from analogue_precip.fitting.posterior import evenly, state_values
from analogue_precip.fitting.predictors import Forcing
from analogue_precip.fitting.sites import Moments, Sites
from analogue_precip.inference.forecast import UNSCALED, Batches, Forecast, batch_size, one_by_one
from analogue_precip.inference.predictive import Blocks, Simulation
from analogue_precip.inference.process import Process
from analogue_precip.models.amounts import Softplus
from analogue_precip.models.covariates import PARTS
from analogue_precip.models.margins import SCORES, Margins
from analogue_precip.models.nearby import Nearby
from analogue_precip.models.storms import NO_STORMS, Storms
from analogue_precip.models.vecchia import maximin_order

_PILOT_DAYS, _PILOT_DRAWS, _MOST_PILOT_SITES = 12_000, (4, 16), 400
_MOST_HELD_VALUES = 2**25


class Departures(NamedTuple):
    """Of the process's law at each site, from its law at the gauges around."""

    threshold: np.ndarray
    centre: np.ndarray
    log_spread: np.ndarray


@dataclass(frozen=True)
class Drawer:
    """At the gauges, and then at any `others`. Forecasts come from the `samples`, and kriging from
    whole `states`. A draw takes one by chance, unless all are to be taken `in_turn`."""

    designer: Designer
    functions: tuple[Callable, ...]
    samples: xr.Dataset
    states: xr.Dataset | None = None
    others: xr.Dataset | None = None
    in_turn: bool = False

    @cached_property
    def _places(self) -> xr.Dataset:
        return self.designer.sites(self.others)

    @cached_property
    def _sites(self) -> Sites:
        return Sites(self.designer.training, self.designer.layout(self._places))

    def simulation(
        self,
        forcing: Forcing,
        among: xr.Dataset | None,
        seed: int,
        draw: int,
        stream: int = 0,
        own_terms: bool = True,
    ) -> Simulation:
        """Without `own_terms`, a user's shift and covariates of place are zero."""
        assert among is not None
        sites = len(self._sites.xy)
        if own_terms:
            days = forcing.at(self._places)
        else:
            nothing = AtSites(np.zeros((1, 1), np.float32), np.zeros(sites, int))
            days = forcing.predictors._replace(at_sites=(nothing,) * len(forcing.by_place))
        # Only a model with an effect of each year is compiled for their number.
        years = 1
        if "year" in among.dims:
            years = max(among.sizes["year"], int(days.year_index.max()) + 1)
        processes = [Process(f, years, np.float32(1 if own_terms else 0)) for f in self.functions]
        choices = among.sizes["chain"] * among.sizes["draw"]
        index = draw if self.in_turn else _shuffled(choices, seed, draw)
        states = tuple(state_values(among, part, index) for part in PARTS)
        return Simulation(processes, states, self._sites.layout, days, (seed, draw), stream)

    @cached_property
    def _of_training(self) -> Callable[..., Simulation]:
        """Calibration draws from each sample under many thresholds."""
        return cache(partial(self.simulation, self.designer.forcing, self.samples))

    @cached_property
    def _departures(self) -> Callable[[bool], Departures]:
        return cache(self._find_departures)

    def _find_departures(self, forecast: bool) -> Departures:
        """A site amid the gauges shares more of their storms than any of them does, so its law is
        not theirs. A pilot run finds it, at all the sites or at some that are spread among them."""
        xy, gauges = self._sites.xy, len(self.designer.training.network.xy)
        if len(xy) == gauges:
            return Departures(*np.zeros((3, len(xy))))
        if len(xy) <= gauges + _MOST_PILOT_SITES:
            return self._pilot(forecast)
        some = maximin_order(xy, gauges, gauges + _MOST_PILOT_SITES)
        pilot = replace(self, others=self._places.isel(site=some[gauges:]))._pilot(forecast)
        return Departures(*Nearby.interpolating(xy[some], xy).sum(np.array(pilot)))

    def _pilot_forecasts(self, draws: int, threshold: np.ndarray) -> Iterator[np.ndarray]:
        learned = self.designer.training.margins
        assert learned is not None
        threshold = threshold + self._sites.carry.sum(learned.threshold.data)
        for forecast in self.unscaled(draws, 0, threshold, own_terms=False):
            for days, field in forecast.rain():
                if days.start >= _PILOT_DAYS / max(draws, len(field)):
                    break
                yield from field

    def _pilot_krigings(self, draws: int, threshold: np.ndarray) -> Iterator[np.ndarray]:
        designer = self.designer
        forcing = designer.forcings.as_read(designer.forcing)
        given = UNSCALED, designer.training.readings, designer.shares
        rows = np.arange(min(len(forcing.days), _PILOT_DAYS // draws))
        for draw, first in enumerate(evenly(len(forcing.days) - len(rows) + 1, draws)):
            simulation = self.simulation(forcing, self.states, 0, draw, own_terms=False)
            yield from (x for _, x in simulation.above(threshold).krige(*given, first + rows))

    def _pilot(self, forecast: bool) -> Departures:
        """What a user's terms do at a site is meant, and so no departure."""
        training, carry = self.designer.training, self._sites.carry
        assert training.margins is not None
        wetter, sd = self._sites.expected().wetter, training.margins.occurrence_sd.data
        draws = int(np.clip(_PILOT_DAYS // len(training.days), *_PILOT_DRAWS))
        fields = self._pilot_forecasts if forecast else self._pilot_krigings
        found = Moments.of(fields(draws, -sd * wetter))
        own = np.stack([ndtri(wet_share(found.wet_days, found.days)), found.mean, np.log(found.sd)])
        wet, centre, log_spread = own - carry.sum(own)
        centre -= carry.sum(found.mean) * np.expm1(log_spread)
        return Departures(sd * (wet - wetter), centre, log_spread)

    def _storm_sample(self, seed: int, draw: int) -> int:
        assert self.designer.training.margins is not None
        return _shuffled(self.designer.training.margins.sizes["storm_sample"], seed, draw)

    def _storms(self, seed: int, draw: int) -> Storms:
        if (learned := self.designer.training.margins) is None:
            return NO_STORMS
        slopes = learned.storm_slope.data[self._storm_sample(seed, draw)]
        return Storms(*np.array([learned.storm_threshold.data, slopes], np.float32))

    def _margins(self, seed: int, draw: int, *, forecast: bool) -> tuple[Softplus | Margins, Any]:
        """With the threshold. A forecast draws its own, and maps the process's law onto them.
        Kriging undoes the scoring of the readings instead."""
        training, carry = self.designer.training, self._sites.carry
        if (learned := training.margins) is None:
            return training.scale, 0.0
        sample = 1 + _shuffled(learned.sizes["sample"] - 1, seed, draw) if forecast else 0
        own, local = self._sites.drawn(sample, seed, draw), self._departures(forecast)
        threshold = local.threshold - learned.occurrence_sd.data * own.wetter
        centre, spread, links = local.centre, np.exp(local.log_spread), learned.link.data
        if forecast:
            links = learned.storm_link.data[self._storm_sample(seed, draw)]
            threshold = threshold + carry.sum(learned.threshold.data)
            centre = centre + spread * carry.sum(learned.centre.data)
            spread = spread * carry.sum(learned.spread.data)
        else:  # past any reading's score, the process's own tail must be mapped too
            rarest = training.rarest_score
            beyond = np.array([rarest + x - np.interp(rarest, SCORES, x) for x in links])
            links = np.where(rarest < SCORES, np.minimum(beyond, SCORES), SCORES)
        curve = np.array([np.interp(x, SCORES, y) for x, y in zip(links, own.curve, strict=True)])
        tables = curve, *own[1:4], training.rounding, centre, spread
        return Margins._make(tables), threshold

    def _batches(self, draws: Sequence[int], days: int = 0) -> Iterator[list[int]]:
        """All of one size, so that one program serves and a draw's rounding is always the same.
        The last therefore runs on past the `draws`.

        A batch is held whole for some `days`, unless that would take too much memory.
        """
        size = batch_size(sites := len(self._sites.xy))
        if size * days * sites > _MOST_HELD_VALUES:
            size = 1
        for first in range(0, len(draws), size):
            padded = chain(draws[first : first + size], count(draws[-1] + 1))
            yield list(islice(padded, size))

    def unscaled(
        self, draws: int, seed: int, threshold: Any = 0.0, own_terms: bool = True
    ) -> Iterator[Forecast]:
        """Of the training days: whole batches of at least `draws`."""
        for batch in self._batches(range(draws)):
            each = [self._of_training(seed, x, 0, own_terms).above(threshold) for x in batch]
            yield Forecast(each, self.designer.forcing.links)

    def _forecast(self, forcing: Forcing, seed: int, draws: list[int], stream: int) -> Batches:
        scales, simulations = [], []
        for draw in draws:
            scale, threshold = self._margins(seed, draw, forecast=True)
            simulation = self.simulation(forcing, self.samples, seed, draw, stream)
            scales.append(scale)
            simulations.append(simulation.above(threshold))
        return Forecast(simulations, forcing.links).rain(
            scales, [self._storms(seed, x) for x in draws]
        )

    def forecasts(
        self, forcing: Forcing, seed: int, draws: Sequence[int], stream: int = 0
    ) -> Iterator[Blocks]:
        """A draw has the same sample in every stream."""
        batches = self._batches(draws, len(forcing.days))
        each = (one_by_one(self._forecast(forcing, seed, x, stream)) for x in batches)
        on_own_days = partial(self.designer.training.alignment.on_own_days, forcing.days)
        return map(on_own_days, islice(chain.from_iterable(each), len(draws)))

    def krige(self, forcing: Forcing, rows: np.ndarray, seed: int, draw: int) -> Blocks:
        """The `forcing` is of all the training days."""
        scale, threshold = self._margins(seed, draw, forecast=False)
        as_read = self.designer.forcings.as_read(forcing)
        simulation = self.simulation(as_read, self.states, seed, draw).above(threshold)
        return simulation.krige(scale, self.designer.training.readings, self.designer.shares, rows)


def _shuffled(choices: int, seed: int, draw: int) -> int:
    """So that a few draws still span them all."""
    return np.random.default_rng(seed).permutation(choices)[draw % choices]
