"""From the settings and the network to what the model functions are given."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
import numpyro.distributions as dist
import xarray as xr
from scipy.spatial.distance import cdist
from scipy.special import ndtri

from analogue_precip.coordinates.places import nearest_turn
from analogue_precip.fitting.predictors import Forcing, Forcings, as_sites
from analogue_precip.fitting.training import Training
from analogue_precip.inference import compiling
from analogue_precip.inference.plan import Part
from analogue_precip.models import site_effect
from analogue_precip.models.covariates import PARTS, Covariates
from analogue_precip.models.design import Design, Paper, Readings
from analogue_precip.models.history import Past
from analogue_precip.models.lags import Lags
from analogue_precip.models.layout import Layout, Predictors
from analogue_precip.models.nearby import Nearby
from analogue_precip.models.paper import determinant
from analogue_precip.models.shares import shares_around
from analogue_precip.models.vecchia import Neighbours, find_neighbours, maximin_order
from analogue_precip.study.model import PriorSettings

EXACT_SITES = 1_000

_HEAD_SITES, _NEAR, _WIDE = 500, 20, 12
_MOST_WITH_DISTANCES = 4_096
_FEW_GAUGES = 8
_UNSET: Any = None  # until `Layout.on_days` fills it in


def drawing_neighbours(xy: np.ndarray, gauges: int, exact_sites: int = EXACT_SITES) -> Neighbours:
    """The gauges keep their places and are drawn exactly, as are all of a few sites."""
    if len(xy) <= exact_sites:
        return find_neighbours(xy, np.arange(len(xy)), len(xy))
    head = min(max(gauges, _HEAD_SITES), len(xy))
    return find_neighbours(xy, maximin_order(xy, max(gauges, 1)), head, _NEAR, _WIDE)


def _priors(given: PriorSettings) -> dict[str, dist.Distribution]:
    """Those that the settings change, by their parameters' names."""
    priors: dict[str, dist.Distribution] = {
        name: dist.Uniform(*bounds)
        for name in ("range_km", "smoothness", "degrees_of_freedom")
        if (bounds := getattr(given, name))
    }
    if given.scale:
        priors["scale"] = dist.Gamma(given.scale[0], 1 / given.scale[1])
    if given.variance:
        priors["offset_variance"] = priors["basis_variance"] = dist.InverseGamma(*given.variance)
    if given.nugget:
        priors["nugget"] = dist.Beta(*given.nugget)
    if sd := given.coefficient_sd:
        priors["day_coefficients"] = priors["site_coefficients"] = dist.Normal(0.0, sd)
    if sd := given.lasting_sd:
        laws = dist.HalfNormal(sd), dist.HalfNormal(sd), dist.Normal(0.0, sd)
        priors |= zip(site_effect.PARAMETERS, laws, strict=True)
    return priors


def _both_designs(layout: Layout, predictors: Predictors, present: Any, *rain: Any) -> tuple:
    return layout.on_days(predictors, present), layout.on_days(predictors, present, *rain)


@dataclass(frozen=True)
class Designer:
    training: Training

    @cached_property
    def forcings(self) -> Forcings:
        return Forcings(self.training)

    @property
    def forcing(self) -> Forcing:
        """Of the training days."""
        return self.forcings.of_training

    @cached_property
    def _offset_links(self) -> tuple:
        model = self.training.model
        links = self.forcing.links if model.analogue_prior else None
        follows = self.forcing.predictors.follows if model.persistence else None
        return follows, links, None if links is None else determinant.tabulate(links)

    def _of_paper(self, xy: np.ndarray) -> list[dict]:
        """The entries of each part's design that are the paper's alone."""
        model, network = self.training.model, self.training.network
        paper = Paper(network.basis(xy, network.place_knots(model.knots)), *self._offset_links)  # type: ignore[arg-type]
        mixture = replace(paper, classes=model.classes, class_sd=model.priors.class_sd)
        return [{"paper": paper}, {"paper": mixture}]

    def _of_default(self, carry: Nearby | None) -> list[dict]:
        training, seen, lateness = self.training, self.training.observations, None
        assert training.normals is not None
        stored, gauges = training.normals.stored, len(training.network.xy)
        if "lateness" in stored and training.model.persistence:
            lateness = stored.usual_lateness.data
            if carry is not None:  # any other site keeps the hour that is usual in its district
                lateness = np.append(lateness, carry.sum(stored.district_lateness.data)[gauges:])
        has = {
            "persistence": training.model.persistence,
            "seasons": self.forcings.has_seasons,
            "hours": lateness is not None,
        }
        features = frozenset(name for name, on in has.items() if on)
        nearby, usual = Nearby.of(training.network.neighbourhood), jnp.float32(seen.mean_score)
        return [
            {
                "lags": Lags(part, features, nearby, usual, Past.unknown(gauges), _UNSET, carry),
                "lateness": lateness,
                "wet_probit": ndtri(min(seen.wet_share, 0.99)),
                "few_gauges": gauges < _FEW_GAUGES,
            }
            for part in PARTS
        ]

    def _layout(self, sites: xr.Dataset, neighbours: Neighbours, precision: type) -> Layout:
        model, network, xy = self.training.model, self.training.network, np.asarray(neighbours.xy)
        lon, lat, elevation = (sites[name].to_numpy() for name in ("lon", "lat", "elevation"))
        carry = Nearby.interpolating(network.xy, xy) if len(xy) > len(network.xy) else None
        shared: dict[str, Any] = jax.device_put(
            {
                "lon": nearest_turn(lon, lon[0]),
                "lat": lat,
                "elevation": network.filled(xy, elevation),
                "gauged": np.arange(len(xy)) < len(network.xy),
                "neighbours": neighbours,
                "distance": cdist(xy, xy) if len(xy) <= _MOST_WITH_DISTANCES else None,
                "range_bounds": np.array(network.range_bounds),
                "given": Covariates(_UNSET, _UNSET, _UNSET, self.forcing.names),
                "lasting": network.site_effect if model.lasting_mean else None,
                "priors": _priors(model.priors),
            }
        )
        designs = tuple(
            Design(_UNSET, _UNSET, **shared, **own, nugget=model.nugget)
            for own in (self._of_paper(xy) if model.is_paper else self._of_default(carry))
        )
        heights = network.heights(xy, elevation)
        arrays: tuple = (
            network.smoother(xy).astype(precision),
            network.neighbourhood.astype(precision) if model.wetness else None,
            np.zeros(len(xy)) if heights is None else heights,
            np.float64(network.effect_range_km),
            np.isfinite(elevation),
        )
        return jax.device_put(Layout._make((designs, *arrays, carry, None)))

    def sites(self, others: xr.Dataset | None = None) -> xr.Dataset:
        """The gauges, and then any `others` from `as_sites`."""
        gauges = as_sites(self.training.gauges)
        return gauges if others is None else xr.concat([gauges, others], "site")

    def layout(self, sites: xr.Dataset) -> Layout:
        """For drawing at some `sites`, of which the gauges are the first."""
        known = self.training.network.xy
        xy = self.training.plane.to_km(sites.lon.to_numpy(), sites.lat.to_numpy())
        xy[: len(known)] = known
        return self._layout(sites, drawing_neighbours(xy, len(known)), np.float32)

    @cached_property
    def shares(self) -> np.ndarray:
        seen = self.training.observations
        days = jax.device_get(self.forcings.as_read(self.forcing).predictors)
        return shares_around(seen.wet, seen.present, days.follows, days.lateness)

    @cached_property
    def designs(self) -> dict[str, tuple[Design, Readings]]:
        """The arguments of the two model functions."""
        training, xy, sites = self.training, self.training.network.xy, self.sites()
        if training.model.is_paper:
            layout = self._layout(sites, drawing_neighbours(xy, len(xy), len(xy)), np.float64)
        else:
            layout = self._layout(sites, find_neighbours(xy, maximin_order(xy)), np.float32)
        every_day, seen = np.arange(len(training.days)), training.observations
        days = self.forcings.as_read(self.forcing).at(sites).at(every_day)
        both = compiling.jit(_both_designs, "least")(
            layout, days, seen.present, seen.wet, self.shares
        )
        return {
            part: (replace(design, years=len(self.forcings.years)), jax.device_put(readings))
            for part, design, readings in zip(PARTS, both, training.readings, strict=True)
        }

    def parts(self, functions: tuple[Callable, ...]) -> dict[str, Part]:
        each = zip(PARTS, functions, strict=True)
        return {x: Part.of(function, *self.designs[x]) for x, function in each}
