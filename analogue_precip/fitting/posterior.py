"""Put labels on the sampler's arrays for the fit file, and take them off for prediction."""

from dataclasses import dataclass
from functools import cached_property

import jax
import numpy as np
import xarray as xr

from analogue_precip.fitting.convergence import BOOTSTRAP, DERIVED
from analogue_precip.fitting.designs import PARTS
from analogue_precip.fitting.formats import with_classes
from analogue_precip.fitting.training import Training
from analogue_precip.inference.autoregressive.padding import trim
from analogue_precip.inference.derived import derive, draw_prior
from analogue_precip.inference.predictive import key_at
from analogue_precip.inference.relabel import BY_CLASS, relabel
from analogue_precip.inference.sampling import Arrays, Part, Trace
from analogue_precip.inference.target import Run
from analogue_precip.models.design import INDEX, Names

_FIELD_STEP, _PAIRS, _MOST_SITE_EFFECTS = 1 / 64, 16, 400

_DIMS = {
    **dict.fromkeys(("day_offset", "offset_residual", "label", "day_variance"), ("time",)),
    **dict.fromkeys(("offset_spread", "noise_spread"), ("spread_covariate",)),
    "class_coefficients": ("contrast", "class_covariate"),
    "class_probability": ("time", "class"),
    "basis_weights": ("time", "knot"),
    "lasting_modes": ("mode",),
    "field": ("time", "station"),
    "lasting_mean": ("station",),
}


def _dims(part: str, name: str, count: int) -> tuple[str, ...]:
    if part == "intensity" and name in BY_CLASS:
        return ("class",)
    if name in ("day_coefficients", "site_coefficients"):
        return (f"{part}_{name.removesuffix('coefficients')}covariate",)
    return _DIMS.get(name) or tuple(f"{part}_{name}_dim_{axis}" for axis in range(count))


def evenly(length: int, count: int) -> np.ndarray:
    """`count` evenly spaced draws of the first `length`."""
    return np.linspace(0, length - 1, count).round().astype(int)


def _spread(arrays: Arrays, length: int, count: int) -> Arrays:
    return {name: values[:, evenly(length, count)] for name, values in arrays.items()}


def likelihood_draws(draws: xr.Dataset) -> slice:
    return slice(None, None, -(-draws.sizes["chain"] * draws.sizes["draw"] // _MOST_SITE_EFFECTS))


def with_tail_shapes(draws: xr.Dataset, margins: xr.Dataset) -> xr.Dataset:
    shape = draws.sizes["chain"], draws.sizes["draw"]
    shapes = np.random.default_rng(0).choice(margins.tail_shape[1:], shape)
    return draws.assign({BOOTSTRAP: (("chain", "draw"), shapes, {"source": "bootstrap, not MCMC"})})


def _names(part: Part) -> Names:
    found = []
    jax.eval_shape(lambda x: found.append(Run.of(x.model, {}, x.plan.memos).terms.names), part)
    return found[0]


@dataclass(frozen=True)
class Labeller:
    """The parts are independent, so the one that ran longer is thinned to the other's length."""

    training: Training
    parts: dict[str, Part]

    @cached_property
    def _coords(self) -> dict:
        first, second = (_names(self.parts[part]) for part in PARTS)
        classes = 1 + np.arange(self.training.model.classes)
        return {
            "class": classes,
            "contrast": classes[:-1],
            "class_covariate": list(second.of_class),
            "spread_covariate": list(second.spread),
            "occurrence_day_covariate": list(first.day),
            "intensity_day_covariate": list(second.day),
            "occurrence_site_covariate": list(first.site),
            "intensity_site_covariate": list(second.site),
            "time": self.training.days,
            "station": self.training.gauges.indexes["station"],
        }

    @cached_property
    def _pairs(self) -> np.ndarray:
        """Of gauges, at evenly spaced quantiles of their distance."""
        distance = self.training.network.distance
        pairs = np.column_stack(np.triu_indices(len(distance), len(distance) > 1))
        ranks = ((np.arange(_PAIRS) + 0.5) / _PAIRS * len(pairs)).astype(int)
        return pairs[distance[tuple(pairs.T)].argsort()[ranks]]

    def _labelled(self, arrays: dict[str, Arrays]) -> xr.Dataset:
        dataset = xr.Dataset(
            {
                f"{part}_{name}": (("chain", "draw", *_dims(part, name, values.ndim - 2)), values)
                for part, named in arrays.items()
                for name, values in trim(named, *self.training.gauges.shape).items()
            }
        )
        coords = self._coords | {x: np.arange(dataset.sizes[x]) for x in ("chain", "draw")}
        return dataset.assign_coords({x: coords[x] for x in dataset.dims if x in coords})

    def _whole(self, arrays: dict[str, Arrays]) -> xr.Dataset:
        """With what the sampler does not hold: the model's other quantities, the indices' effects
        by name, and the margins' tail."""
        derived = {x: derive(self.parts[x], self._pairs, own) for x, own in arrays.items()}
        draws = self._labelled({part: arrays[part] | derived[part] for part in PARTS})
        for part in PARTS:
            for name in derived[part]:
                draws[f"{part}_{name}"].attrs["source"] = DERIVED
        for part in PARTS:
            dim = f"{part}_day_covariate"
            if dim in draws.dims and (
                names := [x for x in self._coords[dim] if x.startswith(INDEX)]
            ):
                effects = draws[f"{part}_day_coefficients"].sel({dim: names}).rename({dim: "index"})
                labels = [name.removeprefix(INDEX) for name in names]
                draws[f"{part}_index_effect"] = effects.assign_coords(index=labels)
        margins = self.training.margins
        return draws if margins is None else with_tail_shapes(draws, margins)

    def draws(
        self, traces: dict[str, Trace], lengths: dict[str, int]
    ) -> tuple[xr.Dataset, xr.Dataset]:
        """The global parameters, and the site effects at some of the same draws."""
        draws = {x: _spread(traces[x].draws, lengths[x], min(lengths.values())) for x in PARTS}
        whole = self._whole({part: relabel(own, own) for part, own in draws.items()})
        means = [name for name in whole if str(name).endswith("lasting_mean")]
        effects = whole[means].isel(draw=likelihood_draws(whole), missing_dims="ignore")
        return whole.drop_dims(["mode", "station"], errors="ignore"), effects.astype(np.float32)

    def sample_stats(self, traces: dict[str, Trace], lengths: dict[str, int]) -> xr.Dataset:
        count = min(lengths.values())
        stats = self._labelled(
            {x: _spread(traces[x].diagnostics, lengths[x], count) for x in PARTS}
        )
        if "occurrence_energy" in stats and "intensity_energy" in stats:
            stats["energy"] = stats.occurrence_energy + stats.intensity_energy
        return stats.assign(diverging=stats.occurrence_diverging | stats.intensity_diverging)

    def states(self, traces: dict[str, Trace], lengths: dict[str, int], wanted: int) -> xr.Dataset:
        """Whole states, with what prediction needs of them."""
        count, kept = min(wanted, *(len(trace.kept_at) for trace in traces.values())), {}
        for part, trace in traces.items():
            like = _spread(trace.draws, lengths[part], min(lengths.values()))
            kept[part] = relabel(_spread(trace.kept, len(trace.kept_at), count), like)
        states = self._whole(kept)
        for part in PARTS:  # coarse enough to compress well, and never zero, so that signs stay
            field = states[f"{part}_field"]
            field.data = (np.floor(field.data / _FIELD_STEP) + 0.5) * _FIELD_STEP
        if "intensity_label" not in states:
            states["intensity_label"] = xr.zeros_like(states.intensity_day_offset, np.int32)
        return with_classes(states)

    def prior(self, count: int) -> xr.Dataset:
        """One chain of draws from the prior, as `states` without a field."""
        drawn = {}
        for number, (name, part) in enumerate(self.parts.items()):
            each = [draw_prior(key_at(number, draw), part) for draw in range(count)]
            drawn[name] = jax.tree.map(lambda *x: np.stack(x)[None], *each)
        return self._whole(drawn).drop_vars(BOOTSTRAP, errors="ignore")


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
