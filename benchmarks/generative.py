"""The paper's model run forwards in plain NumPy, apart from the package's own code for it."""

from typing import NamedTuple

import numpy as np
from appendix.matrices import AnalogueWeights, correlation
from appendix.walks import Values
from scipy import sparse
from scipy.sparse.linalg import bicgstab

Parts = dict[str, Values]  # of "occurrence" and "intensity"


class Setting(NamedTuple):
    """The gauges, and what the atmosphere says of some days."""

    distance: np.ndarray
    basis: np.ndarray
    class_covariates: np.ndarray
    weights: AnalogueWeights  # of these days' analogues among the training days


def draw_training_days(setting: Setting, parameters: Parts, rng: np.random.Generator) -> Parts:
    """Every latent value of the training days, whose offsets are each other's analogues."""

    def offset_residual(values: Values) -> np.ndarray:
        weights = setting.weights(values["analogue_bandwidth"])
        whitener = sparse.eye_array(weights.shape[0]) - values["analogue_strength"] * weights
        own = np.sqrt(values["offset_variance"]) * rng.normal(size=weights.shape[0])
        return bicgstab(whitener, own, rtol=1e-10)[0]

    return {
        part: _draw_days(setting, values, offset_residual(values), rng)
        for part, values in parameters.items()
    }


def draw_new_days(setting: Setting, states: Parts, rng: np.random.Generator) -> np.ndarray:
    """Rain on new days, given the parameters and the training days' offsets."""

    def offset_residual(values: Values) -> np.ndarray:
        average = setting.weights(values["analogue_bandwidth"]) @ values["offset_residual"]
        own = np.sqrt(values["offset_variance"]) * rng.normal(size=len(average))
        return values["analogue_strength"] * average + own

    return rain_of(
        {
            part: _draw_days(setting, values, offset_residual(values), rng)
            for part, values in states.items()
        }
    )


def rain_of(states: Parts) -> np.ndarray:
    wet = states["occurrence"]["field"] > 0
    return np.logaddexp(0, states["intensity"]["field"], out=np.zeros(wet.shape), where=wet)


def _draw_days(
    setting: Setting, values: Values, offset_residual: np.ndarray, rng: np.random.Generator
) -> Values:
    days, (gauges, knots) = len(offset_residual), setting.basis.shape
    latent = {
        "offset_residual": offset_residual,
        "day_offset": values["day_coefficients"][0] + offset_residual,
        "basis_weights": np.sqrt(values["basis_variance"]) * rng.normal(size=(days, knots)),
    }
    label, variance = np.zeros(days, np.int32), np.ones(days)
    if "scale" in values:
        odds = np.c_[setting.class_covariates @ values["class_coefficients"].T, np.zeros(days)]
        label = (odds + rng.gumbel(size=odds.shape)).argmax(axis=1).astype(np.int32)
        freedom = values["degrees_of_freedom"][label]
        variance = values["scale"][label] * freedom / rng.chisquare(freedom)
        latent |= {"label": label, "day_variance": variance}
    noise = rng.standard_normal((days, gauges))
    for k, matern in enumerate(np.column_stack([values["range_km"], values["smoothness"]])):
        root = np.linalg.cholesky(correlation(setting.distance, *matern))
        noise[label == k] = noise[label == k] @ root.T
    mean = latent["day_offset"][:, None] + latent["basis_weights"] @ setting.basis.T
    return values | latent | {"field": mean + np.sqrt(variance)[:, None] * noise}
