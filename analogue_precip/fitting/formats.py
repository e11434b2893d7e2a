"""What earlier formats of fits and checkpoints mean today."""

from typing import Any, NamedTuple, Self

import numpy as np
import xarray as xr

from analogue_precip.models.margins import MONTHS
from analogue_precip.study.model import ModelSettings, SamplerSettings

FORMAT_VERSION = 4
UNRELEASED_FORMAT = 2  # its model has a term that is gone


class Rules(NamedTuple):
    """What a fit does only if it began in format 4 or later."""

    finds_step: bool  # from the readings' spacing, not as their smallest
    has_normals: bool  # and with them seasons, hours, slow levels and a cap on wild readings
    maps_kriged_tail: bool
    keeps_site_effects: bool
    pads_snugly: bool  # a checkpoint's states have the padded sizes

    @classmethod
    def of(cls, version: int) -> Self:
        return cls._make([version > 3] * len(cls._fields))


def upgraded_margins(margins: xr.Dataset) -> xr.Dataset:
    """Format 3 has one threshold and one quantile map for all months and gauges."""
    if "centre" in margins:
        return margins
    zeros = xr.DataArray(np.zeros(margins.sizes["gauge"]), dims="gauge")
    every = {"threshold": margins.threshold + zeros, "link": margins.link}
    by_month = {name: x.expand_dims(month=MONTHS) for name, x in every.items()}
    return margins.assign(**by_month, centre=zeros, spread=zeros + 1)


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


def sampler_as_asked_in(sampler: SamplerSettings, version: int) -> SamplerSettings:
    if version > 3 or sampler.quick or sampler.warmup != SamplerSettings().warmup:
        return sampler
    return sampler.model_copy(update={"warmup": 300})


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
