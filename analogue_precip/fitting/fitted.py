"""A fitted model, and its one self-contained NetCDF file."""

import html
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from analogue_precip.atmosphere.eofs import Eofs
from analogue_precip.atmosphere.regrid import read_around
from analogue_precip.coordinates.calendars import days_between
from analogue_precip.coordinates.places import LocalPlane
from analogue_precip.errors import InputError
from analogue_precip.fitting.checkpoint import UNRELEASED_FORMAT
from analogue_precip.fitting.convergence import Convergence, import_arviz, summarise, unmixed
from analogue_precip.fitting.posterior import state_values
from analogue_precip.fitting.training import Training
from analogue_precip.inference.joint.intensity import day_log_likelihood
from analogue_precip.models.design import Design, Readings
from analogue_precip.storage.files import write_netcdf
from analogue_precip.study.model import ModelSettings, SamplerSettings

FORMAT_VERSION = 3

_WORTH_COMPRESSING = 10_000
_HDF5_SIGNATURE = b"\x89HDF"


@dataclass(frozen=True, eq=False, repr=False)
class Fit:
    """The posterior and all that prediction needs. `tree` is the file's content."""

    tree: xr.DataTree

    @cached_property
    def model(self) -> ModelSettings:
        return ModelSettings.from_stored(self.tree.attrs["model"])

    @cached_property
    def sampler(self) -> SamplerSettings:
        return SamplerSettings.model_validate_json(self.tree.attrs["sampler"])

    @cached_property
    def training(self) -> Training:
        return Training.from_tree(self.model, self.tree)

    @cached_property
    def posterior(self) -> xr.Dataset:
        """The global parameters, by chain and draw."""
        return self.tree["posterior"].to_dataset()

    @cached_property
    def states(self) -> xr.Dataset:
        """Thinned draws of everything, each day's latent values included."""
        return self.tree["states"].to_dataset()

    @property
    def gauges(self) -> xr.DataArray:
        """The readings that were fitted."""
        return self.training.gauges

    @property
    def stations(self) -> xr.Dataset:
        """Every gauge's place, and whether it was `held_out`."""
        return self.training.stations

    @property
    def months(self) -> tuple[int, ...]:
        return tuple(np.unique(self.training.days.month).tolist())

    @property
    def plane(self) -> LocalPlane:
        return self.training.plane

    @property
    def eofs(self) -> Eofs | None:
        return self.training.eofs

    @property
    def components(self) -> xr.DataArray | None:
        return self.training.components

    def __getstate__(self) -> dict[str, xr.DataTree]:
        return {"tree": self.tree}

    def save(self, path: str | Path) -> None:
        tree = self.tree.copy()
        for group in tree.subtree:
            for values in group.data_vars.values():
                if values.size > _WORTH_COMPRESSING and values.dtype.kind in "fi":
                    values.encoding = {"zlib": True, "complevel": 1, "shuffle": True}
        write_netcdf(tree, path)

    def designs(self) -> dict[str, tuple[Design, Readings]]:
        """The arguments of the NumPyro model functions `occurrence` and `intensity`."""
        return self.training.designs

    @cached_property
    def _summary(self) -> pd.DataFrame:
        return summarise(self.posterior)

    def summary(self) -> pd.DataFrame:
        """Each global parameter's mean, sd, R-hat and bulk effective sample size."""
        return self._summary.copy()

    def convergence(self) -> Convergence:
        return Convergence(
            float(self._summary.r_hat.max(skipna=False)),
            float(self._summary.ess_bulk.min(skipna=False)),
            float(self.tree["sample_stats"]["diverging"].mean()),
            tuple(unmixed(self._summary, self.sampler)),
            self.sampler,
        )

    def analogues(self, day: object) -> pd.DataFrame:
        """A day's analogues among the training days, nearest first, with their weights."""
        library, days = self.training.library, self.training.days
        if library is None or self.components is None:
            raise InputError("This fit has no atmosphere, so its days have no analogues.")
        wanted = days_between(day, day, range(1, 13), days)
        row = days.get_indexer(wanted)[0]
        links = library.links if row >= 0 else library.links_of(self.components, wanted)
        row = max(row, 0)
        own = np.asarray((links.day == row) & np.isfinite(links.excess))
        bandwidth = float(np.median(self.posterior.get("occurrence_analogue_bandwidth", np.inf)))
        table = {
            "distance": library.threshold * np.sqrt(links.excess[own] + links.nearest[row] ** 2),
            "weight": np.asarray(links.weights(bandwidth))[own],
        }
        dates = days[np.asarray(links.analogue)[own]].rename("date")
        return pd.DataFrame(table, dates).sort_values("distance")

    def log_likelihood(self) -> xr.DataArray:
        """Each day's log density of its transformed amounts, at each of the thinned `states`.

        The day's class and variance are integrated out; its offset is held. Days with no wet
        gauge are left out.
        """
        chains, draws = self.states.sizes["chain"], self.states.sizes["draw"]
        states = (state_values(self.states, "intensity", i) for i in range(chains * draws))
        values = np.reshape(
            day_log_likelihood(*self.designs()["intensity"], states), (draws, chains, -1)
        )
        like = self.states.intensity_day_offset
        rainy = (self.gauges > self.model.wet_mm).any("station")
        return like.copy(data=values.swapaxes(0, 1)).rename("amounts").isel(time=rainy)

    def to_arviz(self, *, log_likelihood: bool = False) -> Any:
        """The fit for ArviZ. With `log_likelihood`, its thinned states, ready for `az.loo`."""
        groups = {
            name: self.tree[name].to_dataset()
            for name in ("posterior", "sample_stats", "observed_data")
        }
        if log_likelihood:
            groups = {
                "posterior": self.states[list(self.posterior)],
                "log_likelihood": self.log_likelihood().to_dataset(),
            }
        arviz = import_arviz()
        return (
            arviz.InferenceData(**groups)
            if arviz.__version__ < "1"
            else xr.DataTree.from_dict(groups)
        )

    def read_fields(self, files: Sequence[str | Path]) -> xr.Dataset:
        """Read the fitted variables over the fitted region from other files."""
        if self.eofs is None:
            raise InputError("This fit has no atmosphere, so it cannot use fields. Leave them out.")
        return read_around(list(files), self.eofs.reference)

    def __repr__(self) -> str:
        days, library = self.training.days, self.training.library
        text = (
            f"Fit of the {self.model.preset} preset to {self.gauges.sizes['station']} gauges on "
            f"{len(days):,} days, {days[0]:%Y-%m-%d} to {days[-1]:%Y-%m-%d}."
        )
        if library and self.eofs:
            lags = library.stored.lag.to_numpy().tolist()
            text += (
                f" Fields {', '.join(self.eofs.names)} at lags {lags};"
                f" {(library.links.nearest > 1).mean():.0%} of the days have no close analogue."
            )
        return f"{text}\n{self.convergence()}"

    def _repr_html_(self) -> str:
        lines = "".join(f"<p>{html.escape(line)}</p>" for line in repr(self).splitlines())
        table = self._summary.round({"mean": 3, "sd": 3, "r_hat": 3, "ess_bulk": 0}).to_html()
        return f"{lines}<details><summary>Global parameters</summary>{table}</details>"


def load_fit(path: str | Path) -> Fit:
    """Open a file written by `fit`."""
    other_kind = f"{path}: is not an analogue-precip fit. Give a file that `fit` wrote."
    try:
        with Path(path).open("rb") as file:
            signature = file.read(len(_HDF5_SIGNATURE))
    except OSError as error:
        raise InputError(f"{path}: cannot be read ({error.strerror}). Check the path.") from error
    if not _HDF5_SIGNATURE.startswith(signature):
        raise InputError(other_kind)
    try:
        with xr.open_dataset(path, engine="netcdf4", decode_cf=False) as root:
            attributes = root.attrs
        if attributes.get("title") != "analogue-precip fit":
            raise InputError(other_kind)
        if attributes["format_version"] > FORMAT_VERSION:
            raise InputError(
                f"{path}: has format {attributes['format_version']}, newer than this version reads "
                f"({FORMAT_VERSION}). Upgrade analogue-precip."
            )
        if attributes["format_version"] == UNRELEASED_FORMAT:
            raise InputError(f"{path}: has a format that no release wrote. Fit again.")
        with xr.open_datatree(path, engine="netcdf4") as tree:
            # `tree.load()` would skip a variable that shares its name with a group.
            return Fit(xr.DataTree.from_dict({k: x.load() for k, x in tree.to_dict().items()}))
    except (OSError, RuntimeError) as error:
        raise InputError(
            f"{path}: is truncated or damaged. Copy it again, or fit again."
        ) from error
