"""Series of rain from a fit, each from one posterior sample, in blocks of days."""

from collections.abc import Iterator, Sequence

import numpy as np
import pandas as pd
import xarray as xr
from scipy.spatial import KDTree

from analogue_precip.errors import InputError
from analogue_precip.fitting.drawer import Drawer
from analogue_precip.fitting.fitted import Fit
from analogue_precip.fitting.own_covariates import CovariateSource, read_covariates
from analogue_precip.fitting.predictors import Forcing, as_sites
from analogue_precip.inference import compiling
from analogue_precip.inference.predictive import Blocks
from analogue_precip.readers.indices import IndexSource, read_indices
from analogue_precip.schema.limits import check_limits

_SAME_PLACE_KM = 1e-3


@compiling.cached()
def make_forcing(
    fit: Fit,
    days: pd.Index,
    fields: xr.Dataset | None = None,
    indices: IndexSource | None = None,
    covariates: CovariateSource | None = None,
) -> Forcing:
    """`fields` are one series on the fit's grid. They and the rest are by default the fit's."""
    fit = fit.current
    components = fit.components if fields is None or fit.eofs is None else fit.eofs.project(fields)
    given = None if indices is None else read_indices(indices)
    return fit.designer.forcings.on(days, components, given, read_covariates(covariates))


class Simulator:
    """Draws at given sites: points, or a grid's `inside` cells in C order."""

    def __init__(self, fit: Fit, sites: xr.Dataset) -> None:
        self.fit, places = fit.current, as_sites(sites)
        check_limits(cells=places.sizes["site"])
        if not places.sizes["site"] or not np.isfinite([places.lon, places.lat]).all():
            raise InputError("Give at least one site, each with a finite `lon` and `lat`.")

        # A site at a fitted gauge is that gauge; the others follow the gauges in the layout.
        gauges = KDTree(fit.plane.to_km(fit.gauges.lon, fit.gauges.lat))
        gap, nearest = gauges.query(fit.plane.to_km(places.lon.to_numpy(), places.lat.to_numpy()))
        named, new = (
            fit.gauges.indexes["station"].get_indexer(places["name"].data),
            gap > _SAME_PLACE_KM,
        )
        self._columns = np.where(named >= 0, named, nearest)
        self._columns[new] = gauges.n + np.arange(new.sum())
        drawn = self.fit.forecast_samples, self.fit.states
        self._drawer = Drawer(self.fit.designer, fit.functions, *drawn, places.isel(site=new))

    def _at_sites(self, blocks: Blocks) -> Blocks:
        for days, rain in blocks:
            if not np.isfinite(rain).all():
                raise InputError(
                    "The draws are not finite. Check the fields and the sites for absurd values."
                )
            yield days, rain.take(self._columns, 1)

    def series(
        self, forcing: Forcing, draws: Sequence[int], seed: int, stream: int = 0
    ) -> Iterator[Blocks]:
        """New days. A draw has the same posterior sample in every stream, but other weather."""
        return map(self._at_sites, self._drawer.forecasts(forcing, seed, draws, stream))

    def kriged(
        self, rows: np.ndarray, draw: int, seed: int, forcing: Forcing | None = None
    ) -> Blocks:
        """The training days at `rows`, given their gauges. A `forcing` is of all those days."""
        readings, forcing = self.fit.gauges.to_numpy(), forcing or self.fit.designer.forcing
        at_gauges = self._columns < readings.shape[1]
        for block, rain in self._at_sites(self._drawer.krige(forcing, rows, seed, draw)):
            read = readings[rows[block]][:, self._columns[at_gauges]]
            rain[:, at_gauges] = np.where(np.isnan(read), rain[:, at_gauges], read)
            yield block, rain
