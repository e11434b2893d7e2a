"""From the settings and the network to what the model functions are given."""

from typing import Any, NamedTuple

import jax
import numpy as np
from scipy.spatial.distance import cdist
from scipy.special import ndtri

from analogue_precip.fitting.margins.normals import Normals
from analogue_precip.models.analogues import Links
from analogue_precip.models.autoregressive.family import Autoregressive, tabulate_analogues
from analogue_precip.models.autoregressive.lags import Lags, Past
from analogue_precip.models.covariates import Layout
from analogue_precip.models.design import Design, Names, Priors, Readings
from analogue_precip.models.nearby import Nearby
from analogue_precip.models.network import Network
from analogue_precip.models.paper import determinant
from analogue_precip.models.paper.family import Paper
from analogue_precip.models.vecchia import Neighbours, find_neighbours, maximin_order
from analogue_precip.study.model import ModelSettings, PriorSettings

PARTS = ("occurrence", "intensity")
EXACT_SITES = 1_000

Designs = dict[str, tuple[Design, Readings]]

_HEAD_SITES, _NEAR, _WIDE = 500, 20, 12
_MOST_WITH_DISTANCES = 4_096
_COEFFICIENT_SDS = 1.0, 0.5  # on the probit scale, and on that of normal scores
_STORM_KM = 100.0  # the usual range, however small the network
_STORMINESS = 0.4  # fits under priors about zero find 0.25 to 1
_SHARE_OF_VARIANCE = 6.0, 0.08  # a gamma law of the noise's: normal scores have one in all
# Fewer gauges cannot tell the nugget from the smoothness, nor a day's offset from its noise.
_FEW_GAUGES = 8
_FIRM = {
    "smoothness_sd": 0.1,
    "degrees_of_freedom_sd": 0.08,
    "nugget": (4.0, 36.0),
    "offset_spread_sd": 0.15,
    "offset_skew_sd": 0.1,
}


class Observations(NamedTuple):
    """What the gauges saw on the training days."""

    wet: np.ndarray
    present: np.ndarray
    amounts: Readings  # on the process's scale
    scores: np.ndarray  # a value within each of those; zero where it is dry

    @property
    def wet_share(self) -> float:
        return float(self.wet.sum() / self.present.sum())

    @property
    def mean_score(self) -> float:
        return float(self.scores.sum() / self.wet.sum())

    def anomaly_slopes(self, general: np.ndarray, usual_wet: np.ndarray) -> np.ndarray:
        """Of the network's mean anomalies of being wet and of amount, in the predictors."""
        both = self.present * (self.wet - usual_wet), self.wet * (self.scores - self.mean_score)
        known = self.present.any(1)
        means = np.stack(both, -1).sum(1)[known] / self.present[known].sum(1, keepdims=True)
        return np.linalg.lstsq(general[known], means)[0]

    def residuals(self, general: np.ndarray) -> list[np.ndarray]:
        """What a regression on the `general` predictors leaves of each part's daily level."""
        wet, present = self.wet.sum(1), self.present.sum(1)
        levels = ndtri((wet + 0.5) / (present + 1)), self.scores.sum(1) / np.maximum(wet, 1)
        return [
            known * (level - general @ np.linalg.lstsq(general[known], level[known])[0])
            for level, known in zip(levels, (present > 0, wet > 0), strict=True)
        ]


def drawing_neighbours(xy: np.ndarray, gauges: int, exact_sites: int = EXACT_SITES) -> Neighbours:
    """The gauges keep their places and are drawn exactly, as are all of a few sites."""
    if len(xy) <= exact_sites:
        return find_neighbours(xy, np.arange(len(xy)), len(xy))
    head = min(max(gauges, _HEAD_SITES), len(xy))
    return find_neighbours(xy, maximin_order(xy, max(gauges, 1)), head, _NEAR, _WIDE)


class AutoregressiveParts(NamedTuple):
    """What `offsets = "conditional"` adds to a design."""

    model: ModelSettings
    observations: Observations
    residuals: list[np.ndarray]

    def fitting_neighbours(self, xy: np.ndarray) -> Neighbours:
        return find_neighbours(xy, maximin_order(xy))

    def analogues(self, links: Links | None) -> tuple[Any, ...]:
        if links is None or not self.model.analogue_prior:
            return None, None
        return tuple(np.asarray(tabulate_analogues(links, x)) for x in self.residuals)

    def families(self, neighbourhood: np.ndarray, carry: Nearby | None) -> list[Any]:
        if not self.model.persistence:
            return [Autoregressive()] * 2
        seen, start = self.observations, Past.unknown(len(neighbourhood))
        of_days: Any = dict.fromkeys(("follows", "present"))  # `on_days` fills these in
        usual: Any = np.array([seen.wet_share, seen.mean_score], np.float32)
        nearby = Nearby.of(neighbourhood)
        return [Autoregressive(lags=Lags(nearby, x, start, carry=carry, **of_days)) for x in usual]


class PaperParts(NamedTuple):
    """What `offsets = "joint"` adds to a design."""

    family: Paper

    def fitting_neighbours(self, xy: np.ndarray) -> Neighbours:
        return drawing_neighbours(xy, len(xy), len(xy))

    def analogues(self, links: Links | None) -> tuple[Any, ...]:
        return None, None

    def families(self, neighbourhood: np.ndarray, carry: Nearby | None) -> list[Any]:
        return [self.family] * 2


def family_parts(
    model: ModelSettings,
    observations: Observations,
    general: np.ndarray,
    links: Links | None,
    follows: np.ndarray,
) -> AutoregressiveParts | PaperParts:
    """The one place at which the family is chosen."""
    if model.offsets == "conditional":
        return AutoregressiveParts(model, observations, observations.residuals(general))
    links = links if model.analogue_prior else None
    table = None if links is None else determinant.tabulate(links)
    return PaperParts(Paper(follows if model.persistence else None, links, table))  # type: ignore[arg-type]


def _priors(model: ModelSettings, part: int, normals: Normals | None) -> Priors:
    """Normal scores and a probit have a known scale, which allows firm priors."""
    given, joint = model.priors.model_dump(exclude={"range_km"}), model.offsets == "joint"
    firm = not joint and (part == 0 or model.transform == "margins")
    given["coefficient_sd"] = given["coefficient_sd"] or (_COEFFICIENT_SDS[part] if firm else 3.0)
    scale = (2.0, 0.4) if firm else (0.1, 10.0)
    if normals is not None and not joint:
        given |= {"least_median_range_km": _STORM_KM, "storminess": _STORMINESS}
        scale = _SHARE_OF_VARIANCE
        if normals.stored.sizes["gauge"] < _FEW_GAUGES:
            given |= {
                x: y for x, y in _FIRM.items() if given.get(x) == getattr(PriorSettings(), x, None)
            }
    given["scale"] = given["scale"] or scale
    return Priors(**given, range_is_bounded=joint or model.priors.range_km is not None)


def _lateness(model: ModelSettings, normals: Normals | None, carry: Nearby | None) -> Any:
    """Any other site keeps the hour that is usual in its district."""
    if normals is None or "lateness" not in normals.stored:
        return None
    if model.offsets == "joint" or not model.persistence:
        return None
    own, district = normals.stored.usual_lateness.data, normals.stored.district_lateness.data
    return own if carry is None else np.append(own, carry.sum(district)[len(own) :])


def make_layout(
    model: ModelSettings,
    network: Network,
    normals: Normals | None,
    parts: AutoregressiveParts | PaperParts,
    names: Names,
    neighbours: Neighbours,
    places: tuple[np.ndarray, np.ndarray, np.ndarray],
    precision: type,
) -> Layout:
    """`places` are the longitudes, latitudes and elevations of sites that start with the gauges."""
    xy, (lon, lat, elevation) = np.asarray(neighbours.xy), places
    interpolates = normals is not None and len(xy) > len(network.xy)
    carry = Nearby.interpolating(network.xy, xy) if interpolates else None
    heights = network.heights(xy, elevation)
    neighbourhood = network.neighbourhood(network.xy if interpolates else xy)
    common: dict[str, Any] = jax.device_put(
        {
            "lon": lon,
            "lat": lat,
            "elevation": network.filled(xy, elevation),
            "gauged": np.arange(len(xy)) < len(network.xy),
            "neighbours": neighbours,
            "distance": cdist(xy, xy) if len(xy) <= _MOST_WITH_DISTANCES else None,
            "range_bounds": np.array(model.priors.range_km or network.range_bounds),
            "basis": network.basis(xy, network.place_knots(model.knots)),
            "lasting": network.site_effect if model.lasting_mean else None,
            "lateness": _lateness(model, normals, carry),
        }
    )
    common |= dict.fromkeys(("year", "day_covariates", "site_covariates", "class_covariates"))
    designs = tuple(
        Design(
            family,
            **common,
            labels=names,
            nugget=model.nugget,
            classes=model.classes**part,
            priors=_priors(model, part, normals),
        )
        for part, family in enumerate(parts.families(neighbourhood, carry))
    )
    arrays: tuple = (
        network.smoother(xy).astype(precision),
        neighbourhood.astype(precision) if model.wetness else None,
        np.zeros(len(xy)) if heights is None else heights,
        np.float64(network.effect_range_km),
        np.isfinite(elevation),
        carry,
        None,
    )
    return jax.device_put(Layout._make((designs, *arrays)))
