"""What earlier formats of fits and checkpoints mean today."""

from typing import Any

import numpy as np
import xarray as xr

from analogue_precip.study.model import ModelSettings

FORMAT_VERSION = 4
UNRELEASED_FORMAT = 2  # its model has a term that is gone


def as_asked_in(model: ModelSettings, version: int) -> ModelSettings:
    """What the same request meant under the defaults of a format."""
    if version == 1:
        model = model.as_in_format_1()
    if version > 3:
        return model
    wide = {
        "coefficient_sd": model.priors.coefficient_sd or 3.0,
        "scale": model.priors.scale or (0.1, 10.0),
    }
    return model.model_copy(update={"priors": model.priors.model_copy(update=wide)})


def with_classes(states: xr.Dataset) -> xr.Dataset:
    """`intensity_label` counts from zero, and `intensity_class` as the coordinate does.

    A state with no probabilities, as before format 4, is sure of its own class.
    """
    if "class" not in states.coords:
        return states
    number = states.intensity_label + np.int32(1)
    sure = (number == states["class"]).transpose(..., "class").astype(np.float32)
    return states.assign(
        intensity_class=number,
        intensity_class_probability=states.get("intensity_class_probability", sure),
    )


def upgraded_checkpoint(arrays: dict[str, Any]) -> dict[str, Any]:
    """Before format 4, the auxiliary variables lay among the values."""
    arrays = {key.replace("/values/place_", "/auxiliary/"): x for key, x in arrays.items()}
    for part in ("occurrence", "intensity"):
        own = f"{part}/diagnostics/"
        if f"{own}diverging" in arrays and f"{own}n_steps" not in arrays:  # format 3's leapfrog
            rate, angle = arrays[f"{own}acceptance_rate"], np.exp(arrays[f"{part}/log_step/field"])
            steps = np.ceil(2 / angle).clip(1, 12).astype(int)[:, None]
            arrays |= {
                f"{own}field_acceptance_rate": rate,
                f"{own}n_steps": steps.repeat(rate.shape[1], 1),
            }
    return arrays
