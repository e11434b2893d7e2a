"""Everything that is settled before sampling, and the model's arguments that follow from it."""

import calendar
import warnings
from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Self

import jax
import numpy as np
import pandas as pd
import xarray as xr

from analogue_precip.atmosphere.eofs import Eofs
from analogue_precip.atmosphere.library import Library
from analogue_precip.atmosphere.manifolds import manifold_from_dataset
from analogue_precip.atmosphere.predictions import rain_targets
from analogue_precip.checking.spoilage import without_spikes
from analogue_precip.coordinates import calendars
from analogue_precip.coordinates.places import LocalPlane, nearest_turn
from analogue_precip.errors import AnalogueWarning, InputError
from analogue_precip.fitting import designs
from analogue_precip.fitting.climatology import log_mean_at
from analogue_precip.fitting.designs import PARTS, Designs, Observations
from analogue_precip.fitting.formats import FORMAT_VERSION, Rules, upgraded_margins
from analogue_precip.fitting.margins import format_3
from analogue_precip.fitting.margins.curve import matched
from analogue_precip.fitting.margins.estimate import fit_margins
from analogue_precip.fitting.margins.normals import Normals
from analogue_precip.fitting.margins.step import find_step
from analogue_precip.fitting.predictors import (
    NamedPredictors,
    add_seasons,
    atmospheric_predictors,
    calendar_of,
    calendar_predictors,
    index_predictors,
    usual_wet,
)
from analogue_precip.inference import compiling
from analogue_precip.inference.sampling import Part
from analogue_precip.models.amounts import AmountScale, Rounding
from analogue_precip.models.analogues import Links
from analogue_precip.models.autoregressive.shares import shares_around
from analogue_precip.models.covariates import Layout, Predictors
from analogue_precip.models.design import Readings
from analogue_precip.models.margins import Margins
from analogue_precip.models.network import Network, separate
from analogue_precip.models.occurrence import occurrence_readings
from analogue_precip.models.vecchia import Neighbours
from analogue_precip.readers.gauges.read import drop_empty, read_gauges
from analogue_precip.schema.limits import check_limits
from analogue_precip.study.model import ModelSettings

_FEWEST_DAYS, _FEWEST_WET = 20, 10


def _among(days: pd.Index, others: pd.Index) -> np.ndarray:
    return np.isin(calendars.day_numbers(days), calendars.day_numbers(others))


def _days_with_fields(gauges: xr.DataArray, fields: xr.Dataset) -> xr.DataArray:
    if fields.sizes.get("member", 1) > 1 or not isinstance(
        fields.indexes["time"], pd.DatetimeIndex
    ):
        raise InputError(
            "The fields to fit on must be one series of real days, such as a reanalysis. "
            "These have several members or a model calendar."
        )
    covered = _among(gauges.indexes["time"], fields.indexes["time"])
    if not covered.any():
        raise InputError("The fields cover none of the training days. Check the periods of both.")
    if not covered.all():
        warnings.warn(
            f"{(~covered).sum()} of {len(covered)} training days have no fields and are left out, "
            f"first {gauges.indexes['time'][~covered][0]:%Y-%m-%d}.",
            AnalogueWarning,
            stacklevel=2,
        )
    return gauges.isel(time=covered)


def _warn_of_unread_months(gauges: xr.DataArray) -> None:
    read = gauges.notnull().any("station").groupby("time.month").any()
    if unread := [calendar.month_name[month] for month in read.month.data[~read.data]]:
        warnings.warn(
            f"No gauge has a training reading in {', '.join(unread)}, so the rain that is drawn "
            "then is a guess. Add gauges or years, or fit the other `months` alone.",
            AnalogueWarning,
            stacklevel=2,
        )


def usable_gauges(
    gauges: xr.DataArray, fields: xr.Dataset | None, holdout: Iterable[str], wet_mm: float
) -> tuple[xr.DataArray, xr.Dataset]:
    """The readings to fit, and every gauge's place. Held-out readings go no further."""
    gauges, holdout = read_gauges(gauges), [holdout] if isinstance(holdout, str) else list(holdout)
    check_limits(gauges=gauges.sizes["station"], days=gauges.sizes["time"])
    unplaced = gauges.station[gauges.lon.isnull() | gauges.lat.isnull()].to_numpy().tolist()
    if unplaced:
        raise InputError(f"Gauges {unplaced} have no coordinates. Give them in a station list.")
    if unknown := sorted(set(holdout) - set(gauges.indexes["station"])):
        raise InputError(f"The held-out gauges {unknown} are not among the gauges. Check the ids.")
    held_out = gauges.station.isin(holdout).to_numpy()
    fitted = gauges.isel(station=~held_out)
    if fields is not None:
        fitted = _days_with_fields(fitted, fields)
    days, wet = fitted.sizes["time"], int((fitted > wet_mm).sum())
    if days < _FEWEST_DAYS or wet < _FEWEST_WET:
        raise InputError(
            f"There are {days} training days and {wet} wet readings to fit; "
            f"at least {_FEWEST_DAYS} and {_FEWEST_WET} are needed. "
            "Lengthen the period, or hold fewer gauges out."
        )
    fitted = drop_empty(fitted)
    _warn_of_unread_months(fitted)
    stations = gauges.isel(time=0, drop=True).coords.to_dataset()
    stations = stations.assign_coords(held_out=("station", held_out))
    return fitted, stations.isel(
        station=held_out | stations.station.isin(fitted.station).to_numpy()
    )


@dataclass(frozen=True)
class Training:
    model: ModelSettings
    gauges: xr.DataArray
    stations: xr.Dataset
    eofs: Eofs | None = None
    components: xr.DataArray | None = None
    library: Library | None = None
    indices: xr.DataArray | None = None
    climatology: xr.DataArray | None = None
    normals: Normals | None = None
    margins: xr.Dataset | None = None
    began_in: int = FORMAT_VERSION  # the format whose rules the fit follows

    @classmethod
    def prepare(
        cls,
        model: ModelSettings,
        gauges: xr.DataArray,
        stations: xr.Dataset,
        fields: xr.Dataset | None,
        indices: xr.DataArray | None = None,
        climatology: xr.DataArray | None = None,
        began_in: int = FORMAT_VERSION,
    ) -> Self:
        bare = cls(
            model, gauges, stations, indices=indices, climatology=climatology, began_in=began_in
        )
        if indices is not None:
            index_predictors(indices, bare.days, bare.days)  # refuse bad ones before the slow steps
        if model.transform == "margins":
            bare = bare._with_margins()
        elif climatology is not None:
            raise InputError(
                'A `climatology` guides the margins, so it needs `transform = "margins"`.'
            )
        if fields is None:
            return bare
        if "member" in fields.dims:
            fields = fields.isel(member=0, drop=True)
        training = _among(fields.indexes["time"], bare.days)
        eofs = Eofs.fit(fields.isel(time=training), model.eofs)
        components = eofs.project(fields)
        # Predictions are covariates of the process, which sees a gauge's rain over its own scale.
        mm = relative = bare.mm
        if isinstance(bare.scale, Margins):
            relative = mm / bare.scale.scale[bare.month].mean(0)
        targets = rain_targets(relative, mm > model.wet_mm, bare.network.distance)
        library = Library.fit(model, components, bare.days, targets)
        return replace(bare, eofs=eofs, components=components, library=library)

    def _with_margins(self) -> Self:
        model, step = self.model, self.rounding.step
        if not self.rules.has_normals:
            wet, days = self.mm > model.wet_mm, calendars.day_numbers(self.days)
            return replace(
                self, margins=format_3.fit_margins(self.mm, wet, days, self.network, step)
            )
        guide = self.guide(self.gauges.lon.to_numpy(), self.gauges.lat.to_numpy())
        options: dict = {"wet_mm": model.wet_mm, "step": step, "seasonal": model.season}
        normals, margins = fit_margins(
            self.gauges.copy(data=self.mm), self.network, guide, **options
        )
        return replace(self, normals=normals, margins=margins)

    def to_groups(self) -> dict[str, xr.Dataset]:
        groups = {
            "observed_data": self.gauges.to_dataset(name="precipitation"),
            "stations": self.stations,
        }
        if self.indices is not None:
            groups["indices"] = self.indices.to_dataset(name="value")
        if self.climatology is not None:
            groups["climatology"] = self.climatology.to_dataset(name="precipitation")
        if self.normals is not None:
            groups["normals"] = self.normals.stored
        if self.margins is not None:
            groups["margins"] = self.margins
        if self.eofs and self.library and self.components is not None:
            groups["eofs"], groups["library"] = self.eofs.dataset, self.library.stored
            groups["components"] = self.components.to_dataset()
            if self.library.manifold:
                groups["manifold"] = self.library.manifold.to_dataset()
        return groups

    @classmethod
    def from_tree(
        cls, model: ModelSettings, tree: xr.DataTree, began_in: int = FORMAT_VERSION
    ) -> Self:
        groups = {name: group.to_dataset() for name, group in tree.children.items()}
        rain = model, groups["observed_data"].precipitation, groups["stations"]
        indices = groups["indices"].value if "indices" in groups else None
        bare = cls(
            *rain,
            indices=indices,
            climatology=groups["climatology"].precipitation if "climatology" in groups else None,
            normals=Normals(groups["normals"]) if "normals" in groups else None,
            margins=upgraded_margins(groups["margins"]) if "margins" in groups else None,
            began_in=began_in,
        )
        if "eofs" not in groups:
            return bare
        manifold = manifold_from_dataset(groups["manifold"]) if "manifold" in groups else None
        library = Library(model, groups["library"], manifold)
        components = groups["components"].components
        return replace(bare, eofs=Eofs(groups["eofs"]), components=components, library=library)

    @property
    def days(self) -> pd.Index:
        return self.gauges.indexes["time"]

    @cached_property
    def month(self) -> np.ndarray:
        return calendars.months_of(self.days)

    @property
    def rules(self) -> Rules:
        return Rules.of(self.began_in)

    @cached_property
    def mm(self) -> np.ndarray:
        """The readings as they are fitted."""
        return without_spikes(self.gauges) if self.rules.has_normals else self.gauges.to_numpy()

    def guide(self, lon: np.ndarray, lat: np.ndarray) -> np.ndarray:
        """The climatology's log mean rain; without one, zero."""
        return 0.0 * lon if self.climatology is None else log_mean_at(self.climatology, lon, lat)

    @cached_property
    def plane(self) -> LocalPlane:
        return LocalPlane.around(self.gauges.lon, self.gauges.lat)

    @cached_property
    def network(self) -> Network:
        xy = separate(self.plane.to_km(self.gauges.lon, self.gauges.lat))
        return Network(xy, self.gauges.elevation.to_numpy())

    @property
    def links(self) -> Links | None:
        return self.library.links if self.library else None

    @cached_property
    def rounding(self) -> Rounding:
        """From the smallest common reading, and the readings' spacing."""
        if not self.model.rounding:
            return Rounding()
        mm = self.gauges.to_numpy()
        smallest = float(np.quantile(mm[wet := mm > self.model.wet_mm], 0.01, method="lower"))
        return Rounding(
            min(find_step(mm, wet), smallest) if self.rules.finds_step else smallest, smallest
        )

    @cached_property
    def scale(self) -> AmountScale | Margins:
        """Between the readings and the intensity process."""
        if self.margins is None:
            power = self.model.power if self.model.transform == "power" else None
            return AmountScale(power, self.rounding)
        if self.normals is None:
            tables = format_3.estimate(self.margins)
        else:
            months = self.normals.by_month(self.normals.at_gauges())
            tables = matched(self.margins, months, self.margins.power.data)
        return Margins._make((*tables, self.rounding, 0.0, 1.0))

    @property
    def rarest_score(self) -> float:
        """No normal score is rarer than one in the whole record could show."""
        return np.inf if self.margins is None else np.sqrt(2 * np.log(self.gauges.size))

    @cached_property
    def observations(self) -> Observations:
        mm, rarest = self.mm, self.rarest_score
        wet = mm > self.model.wet_mm
        amounts = self.rounding.readings(
            lambda x: np.clip(self.scale.forward(x, self.month), -rarest, rarest), mm, wet
        )
        return Observations(wet, ~np.isnan(mm), amounts, np.asarray(_middle(amounts)))

    @cached_property
    def readings(self) -> list[Readings]:
        return jax.device_get(
            [occurrence_readings(*self.observations[:2]), self.observations.amounts]
        )

    def _named(
        self,
        days: pd.Index,
        components: xr.DataArray | None,
        predictions: Any,
        indices: xr.DataArray | None,
    ) -> NamedPredictors:
        if self.library is None or components is None:
            named = calendar_predictors(self.model, days)
        else:
            named = atmospheric_predictors(self.library, components, days, predictions)
        if self.normals is not None:
            add_seasons(named, self.model, self.normals, days)
        if self.indices is not None:
            named.general.update(index_predictors(self.indices, days, self.days, indices))
        elif indices is not None:
            raise InputError("This fit has no indices, so it cannot use any. Leave them out.")
        return named

    @cached_property
    def _own_named(self) -> NamedPredictors:
        out_of_fold = self.library and self.library.stored.guesses.to_numpy()
        return self._named(self.days, self.components, out_of_fold, None)

    @cached_property
    def _general(self) -> np.ndarray:
        return np.column_stack(list(self._own_named.general.values()))

    @cached_property
    def _family(self) -> Any:
        return designs.family_parts(
            self.model, self.observations, self._general, self.links, calendars.follows(self.days)
        )

    @cached_property
    def _anomaly_slopes(self) -> np.ndarray:
        assert self.normals is not None
        return self.observations.anomaly_slopes(self._general, usual_wet(self.normals)[self.month])

    def _stacked(self, named: NamedPredictors, days: pd.Index, links: Links | None) -> Predictors:
        found = named.stacked(days, len(self.network.xy))
        found = found._replace(analogues=self._family.analogues(links))
        if (normals := self.normals) is None:
            return found
        anomalies = np.asarray(found.general) @ self._anomaly_slopes
        return found._replace(calendar=calendar_of(self.model, normals, days, anomalies))

    @cached_property
    def predictors(self) -> Predictors:
        return self._stacked(self._own_named, self.days, self.links)

    def predictors_on(
        self, days: pd.Index, components: xr.DataArray | None, indices: xr.DataArray | None
    ) -> tuple[Predictors, Links | None]:
        links, predictions = (None, None)
        if self.library is not None and components is not None:
            links, predictions = self.library.read(components, days)
        return self._stacked(
            self._named(days, components, predictions, indices), days, links
        ), links

    def _layout(self, neighbours: Neighbours, others: tuple, precision: type) -> Layout:
        own = (self.gauges[name].to_numpy() for name in ("lon", "lat", "elevation"))
        lon, lat, elevation = (
            np.append(*pair) for pair in zip(own, others or ([],) * 3, strict=True)
        )
        places, names = (nearest_turn(lon, lon[0]), lat, elevation), self._own_named.names
        return designs.make_layout(
            self.model,
            self.network,
            self.normals,
            self._family,
            names,
            neighbours,
            places,
            precision,
        )

    def layout(self, *others: np.ndarray) -> Layout:
        """For drawing at the gauges, and at `others`: longitudes, latitudes and elevations."""
        xy = np.vstack([self.network.xy, *([self.plane.to_km(*others[:2])] if others else [])])
        return self._layout(
            designs.drawing_neighbours(xy, len(self.network.xy)), others, np.float32
        )

    @cached_property
    def shares(self) -> np.ndarray:
        days = jax.device_get(self.predictors)
        late = days.calendar and days.calendar.lateness
        return shares_around(*self.observations[:2], days.follows, late)

    @cached_property
    def designs(self) -> Designs:
        """The arguments of the two model functions."""
        neighbours, (wet, present, *_) = (
            self._family.fitting_neighbours(self.network.xy),
            self.observations,
        )
        layout = self._layout(neighbours, (), np.float64 if neighbours.head else np.float32)
        both = compiling.jit(_both_designs, hasty=True)(
            layout, self.predictors, present, wet, self.shares
        )
        return dict(zip(PARTS, zip(both, jax.device_put(self.readings), strict=True), strict=True))

    def parts(self, functions: tuple[Callable, ...]) -> dict[str, Part]:
        return {
            name: Part.of(f, *self.designs[name], snug=self.rules.pads_snugly)
            for name, f in zip(PARTS, functions, strict=True)
        }


_middle = jax.jit(lambda readings: readings.middle)


def _both_designs(layout: Layout, predictors: Predictors, present: Any, *rain: Any) -> tuple:
    return layout.on_days(predictors, present), layout.on_days(predictors, present, *rain)
