"""What ArviZ needs to check and compare fits: draws of the training days, and their likelihood."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from functools import partial
from itertools import chain, islice

import numpy as np
import xarray as xr

from analogue_precip.fitting.designs import Designer
from analogue_precip.fitting.drawer import Drawer
from analogue_precip.fitting.posterior import Labeller, state_values
from analogue_precip.inference.forecast import one_by_one
from analogue_precip.inference.likelihood import day_log_likelihoods, log_priors
from analogue_precip.inference.predictive import Blocks
from analogue_precip.models.covariates import PARTS

_PRIOR_DRAWS, _MOST_DRAWS, _MOST_VALUES = 100, 400, 50_000_000


def thinned(draws: xr.Dataset, values_in_each: int = 1) -> xr.Dataset:
    """As many as time and memory allow."""
    most = min(_MOST_DRAWS, _MOST_VALUES // values_in_each) // draws.sizes["chain"]
    return draws.isel(draw=slice(None, None, -(-draws.sizes["draw"] // max(most, 1))))


def _by_draw(values: Iterable, like: xr.Dataset, name: str, **coords: object) -> xr.DataArray:
    """Consecutive `values` take the chains in turn."""
    array = np.array(list(values))
    array = array.reshape(like.sizes["draw"], like.sizes["chain"], *array.shape[1:]).swapaxes(0, 1)
    labels = {"chain": like.chain, "draw": like.draw, **coords}
    return xr.DataArray(array, labels, list(labels), name)


@dataclass(frozen=True)
class Checks:
    """Each takes `draws` of the posterior or, for the paper's model, whole states."""

    designer: Designer
    functions: tuple[Callable, ...]

    def _rain(self, draws: xr.Dataset, series: Iterable[Blocks]) -> xr.DataArray:
        """A gap in the readings is one here too."""
        gauges = self.designer.training.gauges
        each = (np.concatenate([block for _, block in blocks]) for blocks in series)
        rain = _by_draw(each, draws, "precipitation", time=gauges.time, station=gauges.station)
        return rain.where(gauges.notnull()).assign_attrs(units="mm/day")

    def posterior_predictive(self, draws: xr.Dataset) -> xr.DataArray:
        drawer = Drawer(self.designer, self.functions, draws, in_turn=True)
        every = range(draws.sizes["chain"] * draws.sizes["draw"])
        return self._rain(draws, drawer.forecasts(self.designer.forcing, 0, every))

    def prior(self) -> tuple[xr.Dataset, xr.DataArray]:
        """Parameters, and their rain under the margins or transform that scored the readings."""
        training = self.designer.training
        count = int(np.clip(_MOST_VALUES // training.gauges.size, 2, _PRIOR_DRAWS))
        drawn = Labeller(self.designer, self.designer.parts(self.functions)).prior(count)

        drawer = Drawer(self.designer, self.functions, drawn, in_turn=True)
        rain = (x.rain([training.scale] * len(x.simulations)) for x in drawer.unscaled(count, 0))
        series = islice(chain.from_iterable(map(one_by_one, rain)), count)
        return drawn.drop_dims("time", errors="ignore"), self._rain(drawn, series)

    def _each(self, draws: xr.Dataset, part: str) -> Iterable[dict]:
        count = draws.sizes["chain"] * draws.sizes["draw"]
        return (state_values(draws, part, index) for index in range(count))

    def log_prior(self, draws: xr.Dataset) -> xr.Dataset:
        found = []
        for part, function in zip(PARTS, self.functions, strict=True):
            given = self.designer.designs[part]
            each = [log_priors(function, *given, values) for values in self._each(draws, part)]
            found += [
                _by_draw((x[name] for x in each), draws, f"{part}_{name}") for name in each[0]
            ]
        return xr.merge(found)

    def _log_jacobian(self) -> np.ndarray:
        """By day, from a mass or a density of the field to a density of the millimetres."""
        training, seen = self.designer.training, self.designer.training.observations
        forward = partial(training.scale.forward, month=training.month)
        mm = np.where(seen.wet, training.mm, 1.0).astype(float)
        lower, upper = training.rounding.span(mm)
        slope = (np.asarray(forward(1.001 * mm)) - np.asarray(forward(0.999 * mm))) / (0.002 * mm)
        exact = np.equal(*seen.amounts)
        slope = np.where(exact, slope.clip(1e-12), 1 / (upper - lower).clip(1e-12))
        return np.log(slope).sum(1, where=seen.wet)

    @property
    def _read(self) -> np.ndarray:
        return np.asarray(self.designer.training.observations.present.any(1))

    @property
    def _holds_yesterday(self) -> np.ndarray:
        return (
            self._read
            & np.roll(self._read, 1)
            & np.asarray(self.designer.forcing.predictors.follows)
        )

    def _term_of_amounts(self) -> np.ndarray:
        """A day's amounts are given tomorrow's wet gauges, so they count to tomorrow's term."""
        rows = np.arange(len(self._read))
        return np.where(np.append(self._holds_yesterday[1:], False), rows + 1, rows)

    def log_likelihood(self, draws: xr.Dataset) -> xr.DataArray:
        training = self.designer.training
        terms, of_amounts = (
            day_log_likelihoods(function, *self.designer.designs[part], self._each(draws, part))
            for part, function in zip(PARTS, self.functions, strict=True)
        )
        np.add.at(terms.T, self._term_of_amounts(), (of_amounts + self._log_jacobian()).T)
        by_day = _by_draw(terms, draws, "amounts", time=training.days)
        return by_day.isel(time=self._read)

    def with_amounts(self, rain: xr.DataArray) -> xr.Dataset:
        """With a number for each term of the likelihood: the mean rain of its earliest day."""
        rows = np.arange(len(self._read))
        earliest = np.where(self._holds_yesterday, rows - 1, rows)
        amounts = rain.mean("station").isel(time=earliest).assign_coords(time=rain.time)
        both = xr.Dataset({"precipitation": rain, "amounts": amounts.assign_attrs(units="mm/day")})
        return both.isel(time=self._read)
