"""Series of rain from a fit, one posterior sample at a time and in blocks of days."""

from typing import NamedTuple

import jax
import numpy as np
import pandas as pd
import xarray as xr
from scipy.spatial import KDTree

from analogue_precip.coordinates import calendars
from analogue_precip.errors import InputError
from analogue_precip.fitting.designs import PARTS
from analogue_precip.fitting.fitted import Fit
from analogue_precip.fitting.margins import SITE_TERMS, term_of
from analogue_precip.fitting.posterior import state_values
from analogue_precip.inference.compiling import cache_compiled_code
from analogue_precip.inference.predictive.fields import Known, krige_lasting
from analogue_precip.inference.predictive.series import Blocks, Sample, key_at
from analogue_precip.models.amounts import AmountScale
from analogue_precip.models.analogues import Links
from analogue_precip.models.covariates import Drivers
from analogue_precip.models.margins import SCORES, Margins
from analogue_precip.readers.indices import IndexSource, read_indices
from analogue_precip.schema.limits import check_limits

_SAME_PLACE_KM = 1e-3


class Forcing(NamedTuple):
    """Some days, and all that their atmosphere says of them."""

    days: pd.Index
    drivers: Drivers
    links: Links | None

    @property
    def novel(self) -> np.ndarray:
        """Whether each day lacks a close analogue."""
        return (
            np.zeros(len(self.days), bool)
            if self.links is None
            else np.asarray(self.links.nearest > 1)
        )


def make_forcing(
    fit: Fit, days: pd.Index, fields: xr.Dataset | None = None, indices: IndexSource | None = None
) -> Forcing:
    """`fields` are one series on the fit's grid. They and `indices` are by default the fit's."""
    library, components, links = fit.training.library, fit.components, None
    if library is not None and fit.eofs is not None and components is not None:
        components = components if fields is None else fit.eofs.project(fields)
        links = library.links_of(components, days)
    named = fit.training.drivers_on(
        days, components, None if indices is None else read_indices(indices)
    )
    drivers = named.stacked(fit.gauges.sizes["station"])
    if library is not None:
        drivers = drivers._replace(patterns=np.asarray(drivers.patterns, np.float32))  # type: ignore[arg-type]
    return Forcing(days, drivers, links)


class Simulator:
    """Draws at given sites: points, or a grid's `inside` cells in C order."""

    def __init__(self, fit: Fit, sites: xr.Dataset) -> None:
        cache_compiled_code()
        self.fit, network = fit, fit.training.network
        inside = sites.inside.to_numpy() if "inside" in sites.variables else slice(None)
        lon, lat, elevation = (
            sites[name].to_numpy()[inside] for name in ("lon", "lat", "elevation")
        )
        check_limits(cells=len(lon))
        if not len(lon) or not np.isfinite([lon, lat]).all():
            raise InputError("Give at least one site, each with a finite `lon` and `lat`.")
        xy, gauges = fit.plane.to_km(lon, lat), len(network.xy)

        # A site at a fitted gauge is that gauge; the others follow the gauges in the layout.
        gap, self._columns = KDTree(fit.plane.to_km(fit.gauges.lon, fit.gauges.lat)).query(xy)
        if "station" in sites.indexes:
            named = fit.gauges.indexes["station"].get_indexer(sites.indexes["station"])
            self._columns = np.where((named >= 0) & (gap <= _SAME_PLACE_KM), named, self._columns)
        new = gap > _SAME_PLACE_KM
        self._columns[new] = gauges + np.arange(new.sum())
        self._layout = fit.training.layout(
            np.vstack([network.xy, xy[new]]), np.concatenate([network.elevation, elevation[new]])
        )

        margins = fit.training.margins
        self._threshold = np.float64(0 if margins is None else margins.threshold)

    def _sample(self, draw: int, seed: int, *, forecast: bool) -> Sample:
        # Shuffled, so that a few draws still span the whole run.
        count = self.fit.states.sizes["chain"] * self.fit.states.sizes["draw"]
        index = np.random.default_rng(seed).permutation(count)[draw % count]
        states = tuple(state_values(self.fit.states, part, index) for part in PARTS)
        layout = self._layout._replace(threshold=forecast * self._threshold)
        return Sample.of(layout, states, seed, draw)

    def _scale(self, draw: int, seed: int, *, forecast: bool) -> AmountScale | Margins:
        """A forecast draws its own margins. Kriging undoes those that scored the readings."""
        training, margins = self.fit.training, self.fit.training.margins
        if margins is None:
            return training.scale
        count = margins.sizes["sample"] - 1
        index = forecast * (1 + np.random.default_rng(seed).permutation(count)[draw % count])
        curve, terms = margins.curve.data[index], []
        for number, name in enumerate(SITE_TERMS):
            term = term_of(margins, name, index)
            pattern = krige_lasting(key_at(seed, draw, 4, number), self._layout, term)
            terms.append(np.exp(term["level"] + pattern))
        if forecast:
            curve = np.interp(margins.link.data, SCORES, curve)
        return Margins._make((curve, *terms, training.resolution))

    def _at_sites(self, blocks: Blocks) -> Blocks:
        for days, rain in blocks:
            if not np.isfinite(rain).all():
                raise InputError(
                    "The draws are not finite. Check the fields and the sites for absurd values."
                )
            yield days, rain.take(self._columns, 1)

    def series(self, forcing: Forcing, draw: int, seed: int, stream: int = 0) -> Blocks:
        """New days. A draw has the same posterior sample in every stream, but other weather."""
        weather = forcing.drivers, forcing.links, calendars.follows(forcing.days), stream
        scale = self._scale(draw, seed, forecast=True)
        blocks = self.fit.training.series(self._sample(draw, seed, forecast=True), scale, *weather)
        factor = np.float32(self.fit.tree.attrs["amount_factor"])
        return ((days, factor * rain) for days, rain in self._at_sites(blocks))

    def kriged(self, rows: np.ndarray, draw: int, seed: int) -> Blocks:
        """The training days at `rows`, given their gauges."""
        sample, readings = self._sample(draw, seed, forecast=False), self.fit.gauges.to_numpy()
        (first, second), (days, gauges) = sample.states, readings.shape
        by_day = (
            self.fit.training.drivers.stacked(gauges),
            (first["offset_residual"], second["offset_residual"]),
            (
                Known._make((first["field"], np.zeros(days, np.int32), np.ones(days))),
                Known(second["field"], second["label"], second["day_variance"]),
            ),
            ~np.isnan(readings),
        )
        scale, at_gauges = self._scale(draw, seed, forecast=False), self._columns < gauges
        chosen = jax.tree.map(lambda x: x[rows], by_day)
        for block, rain in self._at_sites(
            sample.independent_blocks((3,), scale, len(rows), *chosen)
        ):
            read = readings[rows[block]][:, self._columns[at_gauges]]
            rain[:, at_gauges] = np.where(np.isnan(read), rain[:, at_gauges], read)
            yield block, rain
