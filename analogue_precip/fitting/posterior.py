"""Put labels on the sampler's arrays for the fit file, and take them off for prediction."""

import numpy as np
import xarray as xr
from scipy.special import gamma, kv

from analogue_precip.fitting.designs import PARTS
from analogue_precip.fitting.drivers import INDEX
from analogue_precip.fitting.training import Training
from analogue_precip.inference.conditional import with_leaps
from analogue_precip.inference.joint.relabel import BY_CLASS, relabel
from analogue_precip.inference.padding import trim
from analogue_precip.inference.sampling import Arrays, Trace
from analogue_precip.models import wetness
from analogue_precip.models.conditional import memory
from analogue_precip.models.design import Design

_FIELD_STEP = 1 / 64

_DAY_AND_GAUGE = {
    "day_offset": ("time",),
    "offset_residual": ("time",),
    "label": ("time",),
    "day_variance": ("time",),
    "basis_weights": ("time", "knot"),
    "lasting_modes": ("mode",),
    "field": ("time", "station"),
    "lasting_mean": ("station",),
}


def _dims(part: str, name: str) -> tuple[str, ...]:
    if part == "intensity" and name in BY_CLASS:
        return ("class",)
    return {
        "day_coefficients": (f"{part}_day_covariate",),
        "site_coefficients": (f"{part}_site_covariate",),
        "class_coefficients": ("contrast", "class_covariate"),
        "offset_spread": ("spread_covariate",),
        "noise_spread": ("spread_covariate",),
        **_DAY_AND_GAUGE,
    }.get(name, ())


def _labelled(training: Training, arrays: dict[str, Arrays]) -> xr.Dataset:
    general, patterns, of_class = map(list, training.drivers)
    day, site = (list(x) * training.model.wetness for x in (wetness.DAY_NAMES, wetness.SITE_NAMES))
    remembers = training.model.offsets == "conditional" and training.model.persistence
    recalled, spread = (list(x) * remembers for x in (memory.SITE_NAMES, memory.SPREAD_NAMES))
    around = {part: list(names) * remembers for part, names in memory.DAY_NAMES.items()}
    dataset = xr.Dataset(
        {
            f"{part}_{name}": (("chain", "draw", *_dims(part, name)), values)
            for part, named in arrays.items()
            for name, values in named.items()
        }
    )
    coords = {
        "chain": np.arange(dataset.sizes["chain"]),
        "draw": np.arange(dataset.sizes["draw"]),
        "class": 1 + np.arange(training.model.classes),
        "contrast": np.arange(1, training.model.classes),
        "class_covariate": of_class + day[1:],
        "spread_covariate": of_class[1:] + day[1:] + spread,
        "occurrence_day_covariate": general + around["occurrence"],
        "intensity_day_covariate": general + day + around["intensity"],
        "occurrence_site_covariate": patterns + recalled,
        "intensity_site_covariate": patterns + site + recalled,
        "time": training.days,
        "station": training.gauges.indexes["station"],
    }
    return dataset.assign_coords({dim: coords[str(dim)] for dim in dataset.dims if dim in coords})


def _spread(arrays: Arrays, length: int, count: int) -> Arrays:
    """`count` evenly spaced draws of the first `length`."""
    chosen = np.linspace(0, length - 1, count).round().astype(int)
    return {name: values[:, chosen] for name, values in arrays.items()}


def _ordered(part: str, arrays: Arrays, like: Arrays) -> Arrays:
    return relabel(arrays, like) if part == "intensity" else arrays


def _draws(traces: dict[str, Trace], lengths: dict[str, int], part: str) -> Arrays:
    """The parts are independent, so the one that ran longer is thinned to the other's length."""
    return _spread(traces[part].draws, lengths[part], min(lengths.values()))


def global_draws(
    training: Training, traces: dict[str, Trace], lengths: dict[str, int]
) -> xr.Dataset:
    draws = {part: _draws(traces, lengths, part) for part in PARTS}
    return _labelled(training, {part: _ordered(part, x, x) for part, x in draws.items()})


def _shared_variance(training: Training, draws: xr.Dataset) -> xr.DataArray:
    """The covariance of two gauges' occurrence noise, averaged over the network's pairs."""
    distance = training.network.distance
    apart = (
        np.quantile(distance[distance > 0], (np.arange(16) + 0.5) / 16) if distance.any() else [1]
    )
    order = draws.occurrence_smoothness
    scaled = np.sqrt(2 * order) * xr.DataArray(apart, dims="pair") / draws.occurrence_range_km
    matern = 2 ** (1 - order) / gamma(order) * scaled**order * kv(order, scaled)
    return (1 - draws.get("occurrence_nugget", 0.0)) * matern.mean("pair")


def with_derived(training: Training, draws: xr.Dataset) -> xr.Dataset:
    """Add what the sampler does not hold: the indices' effects by name, the margins' tail, and
    what stands for the offsets' variance where occurrence has none."""
    names = [name for name in training.drivers.general if name.startswith(INDEX)]
    for part in PARTS * bool(names):
        dim = f"{part}_day_covariate"
        effects = draws[f"{part}_day_coefficients"].sel({dim: names}).rename({dim: "index"})
        labels = [name.removeprefix(INDEX) for name in names]
        draws = draws.assign({f"{part}_index_effect": effects.assign_coords(index=labels)})
    if "occurrence_offset_variance" not in draws:
        draws = draws.assign(occurrence_offset_variance=_shared_variance(training, draws))
    if training.margins is not None:
        shape = draws.sizes["chain"], draws.sizes["draw"]
        independent = np.random.default_rng(0).choice(training.margins.tail_shape[1:], shape)
        draws = draws.assign(intensity_tail_shape=(("chain", "draw"), independent))
    return draws


def sample_stats(
    training: Training, traces: dict[str, Trace], lengths: dict[str, int]
) -> xr.Dataset:
    count, by_part = min(lengths.values()), {}
    for part in PARTS:
        by_part[part] = _spread(traces[part].diagnostics, lengths[part], count)
        if training.model.offsets == "conditional":
            by_part[part] = with_leaps(by_part[part], traces[part].states)
    stats = _labelled(training, by_part)
    return stats.assign(diverging=stats.occurrence_diverging | stats.intensity_diverging)


def _expected_offsets(design: Design, states: Arrays) -> np.ndarray:
    assert design.conditional is not None
    offsets = states["day_coefficients"] @ np.asarray(design.day_covariates).T
    if (yesterday := design.conditional.yesterday) is not None:
        offsets += states["persistence"][..., None] * np.asarray(yesterday)
    if (table := design.conditional.analogues) is not None:
        average = memory.analogue_mean(np.asarray(table), states["analogue_bandwidth"][..., None])
        offsets += states["analogue_strength"][..., None] * average
    return offsets


def kept_states(
    training: Training, traces: dict[str, Trace], lengths: dict[str, int], wanted: int
) -> xr.Dataset:
    """Whole states, with what prediction needs of them."""
    count, states = min(wanted, *(len(trace.kept_at) for trace in traces.values())), {}
    for part in PARTS:
        design, trace = training.designs[part][0], traces[part]
        state = _ordered(
            part, _spread(trace.kept, len(trace.kept_at), count), _draws(traces, lengths, part)
        )
        covariates = np.asarray(design.day_covariates)
        if design.conditional is not None:
            state = trim(state, *training.gauges.shape)
            if part == "occurrence":
                state["day_offset"] = _expected_offsets(design, state)
            else:
                state["label"] = np.zeros(state["day_offset"].shape, np.int32)
            if training.model.persistence:  # kriging takes other days' rain as part of the residual
                covariates = covariates[:, : -len(memory.DAY_NAMES[part])]
        # Coarse enough to compress well, and never zero, so that signs stay.
        state["field"] = (np.floor(state["field"] / _FIELD_STEP) + 0.5) * _FIELD_STEP
        explained = state["day_coefficients"][..., : covariates.shape[1]] @ covariates.T
        state["offset_residual"] = state["day_offset"] - explained
        if design.lasting is not None:
            state["lasting_mean"] = state["lasting_modes"] @ np.asarray(design.lasting.vectors).T
        states[part] = state
    return _labelled(training, states)


def state_values(states: xr.Dataset, part: str, index: int) -> Arrays:
    """One part of one kept state. Consecutive indices take the chains in turn."""
    draw, chain = divmod(
        index % (states.sizes["chain"] * states.sizes["draw"]), states.sizes["chain"]
    )
    return {
        str(name).removeprefix(f"{part}_"): values.data[chain, draw]
        for name, values in states.variables.items()
        if str(name).startswith(part) and values.dims[0] == "chain"
    }
