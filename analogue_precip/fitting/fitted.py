"""A fitted model, and its one self-contained NetCDF file."""

import html
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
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
from analogue_precip.fitting import calibration, checks, own_models
from analogue_precip.fitting.checkpoint import Origin
from analogue_precip.fitting.convergence import (
    BOOTSTRAP,
    Convergence,
    import_arviz,
    sampled,
    summarise,
    unmixed,
)
from analogue_precip.fitting.formats import FORMAT_VERSION, UNRELEASED_FORMAT, with_classes
from analogue_precip.fitting.margins.left_out import left_out
from analogue_precip.fitting.posterior import likelihood_draws
from analogue_precip.fitting.training import Training
from analogue_precip.inference import compiling
from analogue_precip.models.design import Design, Readings
from analogue_precip.storage.files import write_netcdf
from analogue_precip.study.model import ModelSettings, SamplerSettings
from analogue_precip.threads import single_threaded

_WORTH_COMPRESSING = 10_000
_HDF5_SIGNATURE = b"\x89HDF"


@dataclass(frozen=True, eq=False, repr=False)
class Fit:
    """The posterior and all that prediction needs. `tree` is the file's content."""

    tree: xr.DataTree
    own_functions: own_models.Functions = field(default_factory=dict)

    @cached_property
    def origin(self) -> Origin:
        return Origin.from_text(self.tree.attrs)

    @property
    def model(self) -> ModelSettings:
        return self.origin.model

    @property
    def sampler(self) -> SamplerSettings:
        return self.origin.sampler

    @property
    def functions(self) -> tuple[Callable, ...]:
        """The model functions of occurrence and intensity."""
        return own_models.complete(self.origin.functions, self.own_functions)

    @cached_property
    def training(self) -> Training:
        return Training.from_tree(self.model, self.tree, self.origin.began_in)

    @cached_property
    def posterior(self) -> xr.Dataset:
        """The global parameters, by chain and draw."""
        return self.tree["posterior"].to_dataset()

    @cached_property
    def states(self) -> xr.Dataset:
        """Thinned draws of everything, each day's latent values included."""
        return with_classes(self.tree["states"].to_dataset())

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

    def __getstate__(self) -> dict[str, Any]:
        return {"tree": self.tree, "own_functions": self.own_functions}

    def __setstate__(self, state: dict[str, Any]) -> None:
        self.__dict__.update({"own_functions": {}} | state)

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
        """Each global parameter's mean, sd, R-hat, and bulk and tail effective sample sizes."""
        return self._summary.copy()

    def convergence(self) -> Convergence:
        rows = sampled(self._summary)
        return Convergence(
            float(rows.r_hat.max(skipna=False)),
            float(rows.ess.min(skipna=False)),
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
        links = library.links if row >= 0 else library.read(self.components, wanted)[0]
        row = max(row, 0)
        own = np.asarray((links.day == row) & np.isfinite(links.excess))
        bandwidth = float(np.median(self.posterior.get("occurrence_analogue_bandwidth", np.inf)))
        table = {
            "distance": library.threshold * np.sqrt(links.excess[own] + links.nearest[row] ** 2),
            "weight": np.asarray(links.weights(bandwidth))[own],
        }
        dates = days[np.asarray(links.analogue)[own]].rename("date")
        return pd.DataFrame(table, dates).sort_values("distance")

    def class_probabilities(self) -> xr.DataArray:
        """Each training day's posterior probability of each class."""
        return self.states.intensity_class_probability.mean(["chain", "draw"]).rename("probability")

    def left_out(self) -> xr.Dataset | None:
        """Each gauge's `own` mean rain and one-day depths, and those `predicted` from the others
        with a 90% interval. None under a fixed transform, or for a fit of an earlier format."""
        normals, regional = self.training.normals, self.training.margins
        if normals is None or regional is None:
            return None
        return left_out(normals, regional).assign_coords(station=self.gauges.indexes["station"])

    def adjustments(self) -> dict[str, float]:
        """How far the fitted process is adjusted to have the margins, in standard deviations."""
        return calibration.adjustments(self.training)

    @cached_property
    def _for_likelihood(self) -> tuple[xr.Dataset, bool]:
        """As many draws as hold all that the likelihood needs, and whether they are `states`."""
        if self.model.offsets == "joint" or not self.training.rules.keeps_site_effects:
            return self.states, True
        if "site_effects" in self.tree:
            effects = self.tree["site_effects"].to_dataset()
            return self.posterior.sel(draw=effects.draw).merge(effects), False
        if self.model.lasting_mean:
            return self.states, True
        return self.posterior.isel(draw=likelihood_draws(self.posterior)), False

    @single_threaded()
    @compiling.cached()
    def log_likelihood(self) -> xr.DataArray:
        """Each day's log density of its readings in mm, wet and dry, given the days before.

        The day's own latent values are integrated out. Days with no reading are left out.
        """
        return checks.log_likelihood(self.training, self.functions, self._for_likelihood[0])

    @single_threaded()
    @compiling.cached()
    def to_arviz(
        self,
        *,
        log_likelihood: bool = False,
        prior: bool = False,
        posterior_predictive: bool = False,
    ) -> Any:
        """The fit for ArviZ, with the groups asked for. Their rain is in mm, on the training days.

        With `log_likelihood`, the posterior is thinned to the same draws, ready for `az.loo`.
        """
        groups = {
            x: self.tree[x].to_dataset() for x in ("posterior", "sample_stats", "observed_data")
        }
        if log_likelihood:
            draws, are_states = self._for_likelihood
            groups["posterior"] = draws[list(self.posterior)]
            groups["log_likelihood"] = self.log_likelihood().to_dataset()
            if not are_states:
                groups["sample_stats"] = groups["sample_stats"].sel(draw=draws.draw)
        if prior:
            groups["prior"], rain = checks.prior(self.training, self.functions)
            groups["prior_predictive"] = rain.to_dataset()
        if posterior_predictive:
            given = self.training, self.functions, self.states, self.tree.attrs["amount_factor"]
            groups["posterior_predictive"] = checks.posterior_predictive(*given).to_dataset()
        if BOOTSTRAP in groups["posterior"]:
            groups["bootstrap"] = self.tree["margins"].tail_shape[1:].to_dataset(name=BOOTSTRAP)
            groups["posterior"] = groups["posterior"].drop_vars(BOOTSTRAP)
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
        table = self._summary.round(
            {"mean": 3, "sd": 3, "r_hat": 3, "ess_bulk": 0, "ess_tail": 0}
        ).to_html(na_rep="")
        return f"{lines}<details><summary>Global parameters</summary>{table}</details>"


def load_fit(
    path: str | Path, *, occurrence: Callable | None = None, intensity: Callable | None = None
) -> Fit:
    """Open a file written by `fit`. To draw from a fit of your own model, give its functions."""
    fit = Fit(_read(path), own := own_models.given_functions(occurrence, intensity))
    if own:
        own_models.check_same(fit.training, fit.origin.functions, own)
    return fit


def _read(path: str | Path) -> xr.DataTree:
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
            return xr.DataTree.from_dict({k: x.load() for k, x in tree.to_dict().items()})
    except (OSError, RuntimeError) as error:
        raise InputError(
            f"{path}: is truncated or damaged. Copy it again, or fit again."
        ) from error
