"""What the samplers are given: synthetic data from known parameters, or a user's study."""

from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path
from typing import Self

import numpy as np
import pandas as pd
import xarray as xr
from appendix.matrices import AnalogueWeights
from generative import Parts, Setting, draw_training_days, rain_of
from scipy.signal import lfilter

import analogue_precip as ap
from analogue_precip.fitting.designs import Designer
from analogue_precip.fitting.inputs import Inputs
from analogue_precip.fitting.predictors import Forcing
from analogue_precip.fitting.training import Training
from analogue_precip.inference.plan import PACKAGE_MODELS, Part

PAPER = ap.ModelSettings(preset="paper")

# Few parameters and firm priors: a posterior that even the slow samplers can explore.
EASY = ap.ModelSettings(
    preset="paper",
    classes=2,
    knots=3,
    eofs=1,
    lags=(0,),
    analogues=10,
    min_analogues=5,
    priors={
        "range_km": (10, 160),
        "smoothness": (0.3, 1.2),
        "degrees_of_freedom": (4, 15),
        "scale": (1, 15),
        "variance": (3, 3),
        "class_sd": 1,
    },
)
EASY_GAUGES, EASY_DAYS = 10, 100


@dataclass(frozen=True)
class Problem:
    training: Training
    fields: xr.Dataset | None
    truth: Parts | None = None

    @cached_property
    def parts(self) -> dict[str, Part]:
        return Designer(self.training).parts(PACKAGE_MODELS)

    def setting(self, forcing: Forcing) -> Setting:
        network = self.training.network
        basis = network.basis(network.xy, network.place_knots(self.training.model.knots))
        weights = AnalogueWeights(forcing.links, len(self.training.days))
        of_class = np.column_stack([np.ones(len(forcing.days)), forcing.predictors.spread])
        return Setting(network.distance, basis, of_class, weights)

    def redrawn(self, seed: int, *, basis_from_prior: bool = False) -> Self:
        """New synthetic rain at the same gauges, under the same atmosphere."""
        training, rng = self.training, np.random.default_rng(seed)
        setting = self.setting(Designer(training).forcing)
        parameters = true_parameters(training.model.classes, setting.class_covariates.shape[1])
        if basis_from_prior:
            shape, scale = training.model.priors.variance or (1.0, 0.1)
            for values in parameters.values():
                values["basis_variance"] = np.asarray(scale / rng.gamma(shape))
        truth = draw_training_days(setting, parameters, rng)
        gauges = training.gauges.copy(data=rain_of(truth))
        return replace(self, training=replace(training, gauges=gauges), truth=truth)


def true_parameters(classes: int, class_covariates: int) -> Parts:
    """Classes run from light, patchy rain to heavy, widespread rain."""
    analogues = {"analogue_strength": 0.9, "analogue_bandwidth": 0.2}
    occurrence = {
        "range_km": 80.0,
        "smoothness": 0.6,
        "day_coefficients": [-0.3],
        "offset_variance": 0.3,
        "basis_variance": 1.0,
    }
    intensity = {
        "range_km": np.geomspace(30, 120, classes),
        "smoothness": np.linspace(0.5, 0.9, classes),
        "degrees_of_freedom": np.linspace(8, 5, classes),
        "scale": np.geomspace(2, 30, classes),
        "class_coefficients": 0.5 * np.eye(classes - 1, class_covariates, 1),
        "day_coefficients": [4.0],
        "offset_variance": 2.0,
        "basis_variance": 4.0,
    }
    return {
        part: {name: np.asarray(value, float) for name, value in (values | analogues).items()}
        for part, values in {"occurrence": occurrence, "intensity": intensity}.items()
    }


def synthetic(
    gauges: int, days: int, model: ap.ModelSettings = PAPER, new_days: int = 0, seed: int = 0
) -> Problem:
    """Gauges scattered over about 400 km, and fields that run on for `new_days` more."""
    rng = np.random.default_rng(seed)
    fields = _fields(days + new_days, rng)
    coords = {
        "time": fields.time[:days],
        "station": [f"S{number:04d}" for number in range(gauges)],
        "lon": ("station", rng.uniform(-79.5, -74.5, gauges)),
        "lat": ("station", rng.uniform(39.2, 42.8, gauges)),
        "elevation": ("station", np.full(gauges, np.nan)),
    }
    # The paper's analogues depend on the atmosphere alone, so any rain serves to find them.
    stand_in = xr.DataArray(rng.exponential(size=(days, gauges)), coords, ("time", "station"))
    training = Training.prepare(model, Inputs.read(model, stand_in, fields))
    return Problem(training, fields).redrawn(seed + 1)


def from_study(path: Path) -> Problem:
    """A study's training data, under the `paper` preset."""
    study = ap.read_study(path)
    fields = study.read_fields()
    inputs = Inputs.read(PAPER, study.read_gauges("train"), fields, study.gauges.holdout)
    return Problem(Training.prepare(PAPER, inputs), fields)


def _fields(days: int, rng: np.random.Generator) -> xr.Dataset:
    """Two fields of a dozen random patterns each, whose strengths drift from day to day."""
    lat, lon, modes = np.linspace(35, 47, 5), np.linspace(-85, -70, 6), 12

    def field(mean: float, sd: float, units: str) -> tuple:
        strengths = lfilter([1], [1, -0.8], rng.normal(size=(days, modes)), axis=0)
        patterns = rng.normal(size=(modes, len(lat), len(lon)))
        anomaly = np.tensordot(strengths / np.arange(1, modes + 1), patterns, 1)
        return ("time", "lat", "lon"), mean + sd * anomaly, {"units": units}

    return xr.Dataset(
        {"zg500": field(5600, 40, "m"), "tas": field(285, 2, "K")},
        {"time": pd.date_range("1980-01-01", periods=days), "lat": lat, "lon": lon},
    )
