"""A fitted model, and its one self-contained NetCDF file."""

import html
import warnings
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
from analogue_precip.errors import AnalogueWarning, InputError
from analogue_precip.fitting import calibration, formats, own_models
from analogue_precip.fitting.chains import sample_tree
from analogue_precip.fitting.checkpoint import Origin
from analogue_precip.fitting.convergence import (
    BOOTSTRAP,
    Convergence,
    import_arviz,
    sampled,
    summarise,
    unmixed,
)
from analogue_precip.fitting.designs import Designer
from analogue_precip.fitting.for_arviz import Checks, thinned
from analogue_precip.fitting.margins.left_out import left_out
from analogue_precip.fitting.progress import ProgressBar
from analogue_precip.fitting.training import Training
from analogue_precip.inference import compiling
from analogue_precip.models.design import Design, Readings
from analogue_precip.storage.files import write_netcdf
from analogue_precip.study.model import ModelSettings, SamplerSettings
from analogue_precip.threads import single_threaded

_WORTH_COMPRESSING = 10_000


@dataclass(frozen=True, eq=False, repr=False)
class Fit:
    """A fitted model, which holds the posterior and all that simulating rain needs.

    Get one from `fit` or `load_fit`. As a notebook cell's value, it shows its data, its convergence
    and its parameters.

    Args:
        tree: The content of the fit's file.
        own_functions: Your own model functions, by the name of their part.
    """

    tree: xr.DataTree
    own_functions: own_models.Functions = field(default_factory=dict)

    @cached_property
    def origin(self) -> Origin:
        """What the fit was made from, by which it is matched with a study."""
        return Origin.from_text(formats.current_attributes(self.tree.attrs))

    @property
    def model(self) -> ModelSettings:
        """The model's settings."""
        return self.origin.model

    @property
    def sampler(self) -> SamplerSettings:
        """The sampler's settings."""
        return self.origin.sampler

    @property
    def functions(self) -> tuple[Callable, ...]:
        """The model functions of occurrence and intensity."""
        return own_models.complete(self.origin.functions, self.own_functions)

    @property
    def is_retired(self) -> bool:
        """Whether an earlier version made it, with a model that no longer simulates rain."""
        return formats.is_retired(self.tree.attrs)

    @property
    def current(self) -> "Fit":
        """The fit that simulates rain, which is this one unless it is retired.

        For a retired fit it is today's model, fitted to the readings that the file stores.
        """
        return self._refitted if self.is_retired else self

    @cached_property
    def _refitted(self) -> "Fit":
        functions = self.functions
        warnings.warn(
            "This fit is of an earlier version's model, whose rain is known to be biased. Today's "
            "model is fitted to the readings that it stores, and its file is left as it is. To "
            "spare this step, fit the study again.",
            AnalogueWarning,
            stacklevel=4,
        )
        with ProgressBar(False) as bar, single_threaded(), compiling.cached():
            designer = Designer(self.training.learned())
            origin = self.origin._replace(
                functions=own_models.describe(designer, self.own_functions)
            )
            return Fit(sample_tree(designer, functions, origin, bar), self.own_functions)

    @cached_property
    def _groups(self) -> dict[str, xr.Dataset]:
        return formats.current_groups(self.tree)

    @cached_property
    def training(self) -> Training:
        """The readings, margins and analogues that were settled before sampling."""
        return Training.from_groups(self.model, self._groups)

    @cached_property
    def designer(self) -> Designer:
        """The maker of the model functions' arguments."""
        return Designer(self.training)

    @property
    def posterior(self) -> xr.Dataset:
        """The global parameters and the site effects, by chain and draw."""
        return self._groups["posterior"]

    @property
    def states(self) -> xr.Dataset:
        """Thinned draws of everything, each day's latent values included."""
        return self._groups["states"]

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
        """The calendar months that were fitted, from 1 to 12."""
        return tuple(np.unique(self.training.days.month).tolist())

    @property
    def plane(self) -> LocalPlane:
        """The map projection in which distances are measured."""
        return self.training.plane

    @property
    def eofs(self) -> Eofs | None:
        """The EOFs of the fields, or None for a fit without fields."""
        return self.training.eofs

    @property
    def components(self) -> xr.DataArray | None:
        """The EOFs' scores on every day of the fields, or None for a fit without fields."""
        return self.training.components

    def __getstate__(self) -> dict[str, Any]:
        return {x: v for x, v in vars(self).items() if x in ("tree", "own_functions", "_refitted")}

    def save(self, path: str | Path) -> None:
        """Write the fit to one self-contained NetCDF file.

        Args:
            path: The file to write.
        """
        tree = self.tree.copy()
        for group in tree.subtree:
            for values in group.data_vars.values():
                if values.size > _WORTH_COMPRESSING and values.dtype.kind in "fi":
                    values.encoding = {"zlib": True, "complevel": 1, "shuffle": True}
        write_netcdf(tree, path)

    def designs(self) -> dict[str, tuple[Design, Readings]]:
        """The arguments of the NumPyro model functions `occurrence` and `intensity`."""
        return self.current.designer.designs

    @cached_property
    def _summary(self) -> pd.DataFrame:
        return summarise(self.posterior)

    def summary(self) -> pd.DataFrame:
        """Each global parameter's mean, sd, R-hat, and bulk and tail effective sample sizes."""
        return self._summary.copy()

    def convergence(self) -> Convergence:
        """Judge whether the chains have converged.

        Printed, the result is a sentence. It has `converged`, `max_r_hat`, `min_ess` (bulk or tail)
        and `divergent_share`, and for a quick fit `approximate` and `settled`.
        """
        rows = sampled(self._summary)
        return Convergence(
            float(rows.r_hat.max(skipna=False)),
            float(rows.ess.min(skipna=False)),
            float(self.tree["sample_stats"]["diverging"].mean()),
            tuple(unmixed(self._summary, self.sampler)),
            self.sampler,
        )

    def analogues(self, day: object) -> pd.DataFrame:
        """List a day's analogues among the training days, nearest first.

        Args:
            day: A date that the fit's fields cover.

        Returns:
            The distance and the weight of each analogue, by its date.
        """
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
        if "intensity_class_probability" not in self.states:  # the default has one class
            labels = {"time": self.training.days, "class": [1]}
            return xr.DataArray(1.0, labels, list(labels), "probability")
        return self.states.intensity_class_probability.mean(["chain", "draw"]).rename("probability")

    def left_out(self) -> xr.Dataset | None:
        """Predict each gauge's mean rain and one-day depths from the other gauges.

        The result has the gauge's `own` values, and those `predicted` with a 90% interval. It is
        None for the paper's model.
        """
        normals, regional = self.training.normals, self.training.margins
        if normals is None or regional is None:
            return None
        return left_out(normals, regional).assign_coords(station=self.gauges.indexes["station"])

    def adjustments(self) -> dict[str, float]:
        """How far the fitted process is adjusted to have the margins, in standard deviations."""
        return calibration.adjustments(self.training)

    @property
    def forecast_samples(self) -> xr.Dataset:
        """The draws that hold all that the likelihood and a forecast need."""
        return self.states if self.model.is_paper else self.posterior

    @single_threaded()
    @compiling.cached()
    def log_likelihood(self) -> xr.DataArray:
        """For each day, the log density of which gauges are wet and of yesterday's amounts in mm,
        given all earlier readings. A day that has no tomorrow has its own amounts too.

        The days' own latent values are integrated out. Days with no reading are left out.
        """
        fit = self.current
        return Checks(fit.designer, fit.functions).log_likelihood(thinned(fit.forecast_samples))

    @single_threaded()
    @compiling.cached()
    def to_arviz(
        self,
        *,
        log_likelihood: bool = False,
        prior: bool = False,
        posterior_predictive: bool = False,
    ) -> Any:
        """Give the fit in ArviZ's form.

        With `log_likelihood` or `posterior_predictive`, the posterior is thinned to their draws.

        Args:
            log_likelihood: Whether to add each day's log-likelihood, for `arviz.loo`.
            prior: Whether to add draws from the prior, and their rain.
            posterior_predictive: Whether to add simulated rain on the training days, in mm.

        Returns:
            An `InferenceData`, or from ArviZ 1 on a `DataTree`.
        """
        fit = self.current if log_likelihood or prior or posterior_predictive else self
        groups = {x: fit._groups[x] for x in ("posterior", "sample_stats", "observed_data")}
        if log_likelihood or posterior_predictive:
            checks = Checks(fit.designer, fit.functions)
            draws = thinned(fit.forecast_samples, fit.gauges.size if posterior_predictive else 1)
            groups["posterior"] = draws[list(fit.posterior)]
            stats = groups.pop("sample_stats")
            if not fit.model.is_paper:  # a state has no diagnostics
                groups["sample_stats"] = stats.sel(draw=draws.draw)
            if log_likelihood:
                groups["log_likelihood"] = checks.log_likelihood(draws).to_dataset()
                groups["log_prior"] = checks.log_prior(draws)
            if posterior_predictive:
                groups["posterior_predictive"] = checks.posterior_predictive(draws).to_dataset()
            if log_likelihood and posterior_predictive:
                for name in ("observed_data", "posterior_predictive"):
                    groups[name] = checks.with_amounts(groups[name].precipitation)
        if prior:
            groups["prior"], rain = Checks(fit.designer, fit.functions).prior()
            groups["prior_predictive"] = rain.to_dataset()
        if BOOTSTRAP in groups["posterior"]:
            groups["bootstrap"] = fit.tree["margins"].tail_shape[1:].to_dataset(name=BOOTSTRAP)
            groups["posterior"] = groups["posterior"].drop_vars(BOOTSTRAP)
        arviz = import_arviz()
        return (
            arviz.InferenceData(**groups)
            if arviz.__version__ < "1"
            else xr.DataTree.from_dict(groups)
        )

    def read_fields(self, files: Sequence[str | Path]) -> xr.Dataset:
        """Read the fitted variables over the fitted region from other files.

        Args:
            files: The files, such as a climate model's run.

        Returns:
            Fields for `predict`.
        """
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
    """Open a saved fit, from this version or an earlier one.

    Args:
        path: The fit's NetCDF file.
        occurrence: Your own model function, if the fit was made with one. It is needed to simulate
            rain.
        intensity: Your own model function of intensity, if the fit was made with one.

    Returns:
        The fit.
    """
    fit = Fit(formats.read_tree(path), own := own_models.given_functions(occurrence, intensity))
    if own:
        own_models.check_same(fit.designer, fit.origin.functions, own)
    return fit
