"""Put labels on the sampler's arrays for the fit file, and take them off for prediction."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import jax
import numpy as np
import xarray as xr

from analogue_precip.fitting.convergence import BOOTSTRAP, DERIVED
from analogue_precip.fitting.designs import Designer
from analogue_precip.inference.derived import derive, draw_prior
from analogue_precip.inference.plan import Part
from analogue_precip.inference.predictive import key_at
from analogue_precip.inference.relabel import relabel
from analogue_precip.inference.sampling import Arrays, Trace
from analogue_precip.inference.target import plate_axes
from analogue_precip.models.covariates import PARTS
from analogue_precip.models.variables import VARIABLES

_FIELD_STEP = 1 / 64
_DIMS_OF_PLATES = {"year": "year", "site": "station", "class": "class"}


def evenly(length: int, count: int) -> np.ndarray:
    """`count` evenly spaced draws of the first `length`."""
    return np.linspace(0, length - 1, count).round().astype(int)


def _spread(arrays: Arrays, length: int, count: int) -> Arrays:
    return {name: values[:, evenly(length, count)] for name, values in arrays.items()}


def _described(part: str, name: str) -> dict[str, str]:
    if (variable := VARIABLES.get(name)) is None:
        return {"long_name": f"{part}: `{name}` of the user's model function", "units": "unknown"}
    return {"long_name": f"{part}: {variable.long_name}", "units": variable.units}


def with_tail_shapes(draws: xr.Dataset, margins: xr.Dataset) -> xr.Dataset:
    shape = draws.sizes["chain"], draws.sizes["draw"]
    shapes = np.random.default_rng(0).choice(margins.tail_shape[1:], shape)
    about = _described("intensity", "tail_shape") | {"source": "bootstrap, not MCMC"}
    return draws.assign({BOOTSTRAP: (("chain", "draw"), shapes, about)})


def _plates(part: Part) -> dict[str, dict[str, int]]:
    found: dict = {}

    def note(part: Part) -> None:
        run = part.target.plain
        found.update({name: plate_axes(run.sites[name]) for name in run.sampled})

    jax.eval_shape(note, part)
    return found


@dataclass(frozen=True)
class Labeller:
    """The parts are independent, so the one that ran longer is thinned to the other's length."""

    designer: Designer
    parts: dict[str, Part]

    @cached_property
    def _coords(self) -> dict[str, Any]:
        training, names = self.designer.training, {x: self.parts[x].design.names for x in PARTS}
        classes = 1 + np.arange(training.model.classes)
        return {
            "class": classes,
            "contrast": classes[:-1],
            "class_covariate": ["intercept", *names["intensity"].spread],
            "spread_covariate": list(names["intensity"].spread),
            **{f"{part}_day_covariate": list(names[part].day) for part in PARTS},
            **{f"{part}_site_covariate": list(names[part].site) for part in PARTS},
            "time": training.days,
            "year": self.designer.forcings.years.to_numpy(),
            "station": training.gauges.indexes["station"],
        }

    @cached_property
    def _plates(self) -> dict[str, dict]:
        return {name: _plates(part) for name, part in self.parts.items()}

    def _dims(self, part: str, name: str, count: int) -> list[str]:
        if name in VARIABLES and len(VARIABLES[name].dims) == count:
            return [dim.format(part=part) for dim in VARIABLES[name].dims]
        dims = [f"{part}_{name}_dim_{axis}" for axis in range(count)]
        for plate, axis in self._plates[part].get(name, {}).items():
            dims[axis] = _DIMS_OF_PLATES.get(plate, dims[axis])
        return dims

    def _labelled(self, arrays: dict[str, Arrays]) -> xr.Dataset:
        """With what the sampler does not hold: the model's other quantities, and the tail."""
        variables, training = {}, self.designer.training
        for part, sampled in arrays.items():
            derived = derive(self.parts[part], sampled)
            if "label" in (every := sampled | derived):
                every["class"] = every.pop("label").astype(np.int32) + 1
            for name, values in every.items():
                about = _described(part, name) | ({"source": DERIVED} if name in derived else {})
                dims = "chain", "draw", *self._dims(part, name, values.ndim - 2)
                variables[f"{part}_{name}"] = dims, values, about
        draws = self._numbered(xr.Dataset(variables))
        return draws if training.margins is None else with_tail_shapes(draws, training.margins)

    def _numbered(self, dataset: xr.Dataset) -> xr.Dataset:
        coords = self._coords | {x: np.arange(dataset.sizes[x]) for x in ("chain", "draw")}
        return dataset.assign_coords({x: coords[x] for x in dataset.dims if x in coords})

    def draws(self, traces: dict[str, Trace], lengths: dict[str, int]) -> xr.Dataset:
        """All that belongs to no day."""
        draws = {x: _spread(traces[x].draws, lengths[x], min(lengths.values())) for x in PARTS}
        return self._labelled({part: relabel(own, own) for part, own in draws.items()})

    def sample_stats(self, traces: dict[str, Trace], lengths: dict[str, int]) -> xr.Dataset:
        count = min(lengths.values())
        stats = xr.Dataset(
            {
                f"{part}_{name}": (("chain", "draw"), values)
                for part in PARTS
                for name, values in _spread(traces[part].diagnostics, lengths[part], count).items()
            }
        )
        return self._numbered(stats).assign(
            energy=lambda x: x.occurrence_energy + x.intensity_energy,
            diverging=lambda x: x.occurrence_diverging | x.intensity_diverging,
        )

    def states(self, traces: dict[str, Trace], lengths: dict[str, int], wanted: int) -> xr.Dataset:
        """Whole states, with what prediction needs of them."""
        count, kept = min(wanted, *(len(trace.kept_at) for trace in traces.values())), {}
        for part, trace in traces.items():
            like = _spread(trace.draws, lengths[part], min(lengths.values()))
            kept[part] = relabel(_spread(trace.kept, len(trace.kept_at), count), like)
        states = self._labelled(kept)
        for part in PARTS:  # coarse enough to compress well, and never zero, so that signs stay
            field = states[f"{part}_field"]
            field.data = (np.floor(field.data / _FIELD_STEP) + 0.5) * _FIELD_STEP
        return states

    def prior(self, count: int) -> xr.Dataset:
        """One chain of draws from the prior, as `states` without a field."""
        drawn = {}
        for number, (name, part) in enumerate(self.parts.items()):
            each = [draw_prior(key_at(number, draw), part) for draw in range(count)]
            drawn[name] = jax.tree.map(lambda *x: np.stack(x)[None], *each)
        return self._labelled(drawn).drop_vars(BOOTSTRAP, errors="ignore")


def of_part(draws: xr.Dataset, part: str) -> Mapping[str, xr.Variable]:
    """By the names that they have in the model function."""
    return {
        str(name).removeprefix(f"{part}_"): values
        for name, values in draws.variables.items()
        if str(name).startswith(part) and name != BOOTSTRAP and "chain" in values.dims
    }


def state_values(states: xr.Dataset, part: str, index: int) -> Arrays:
    """One part of one kept state. Consecutive indices take the chains in turn."""
    chains = states.sizes["chain"]
    draw, chain = divmod(index % (chains * states.sizes["draw"]), chains)
    values = {name: x.data[chain, draw] for name, x in of_part(states, part).items()}
    if "class" in values:
        values["label"] = values.pop("class") - 1
    return values
