"""Save the sampler's progress, and refuse to resume it on other inputs or settings."""

import zipfile
from collections.abc import Mapping
from pathlib import Path
from typing import Any, NamedTuple, Self

import numpy as np

from analogue_precip.errors import InputError
from analogue_precip.fitting.formats import FORMAT_VERSION
from analogue_precip.inference.gibbs import State
from analogue_precip.inference.sampling import Trace
from analogue_precip.inference.tuning import Tuning
from analogue_precip.models.covariates import PARTS
from analogue_precip.storage.files import atomic
from analogue_precip.study.model import ModelSettings, SamplerSettings

_UNREADABLE = OSError, EOFError, ValueError, KeyError, TypeError, zipfile.BadZipFile


class CannotResume(InputError):
    """The checkpoint is not this run's."""


class Origin(NamedTuple):
    """What a run was made from. Settings are kept whole, so that a release can add to them."""

    inputs: str  # a digest
    model: ModelSettings
    sampler: SamplerSettings
    functions: str = "{}"  # the user's own, as `own_models` describes them

    def as_text(self) -> dict[str, Any]:
        settings = {
            "model": self.model.model_dump_json(),
            "sampler": self.sampler.model_dump_json(),
        }
        return self._asdict() | settings | {"format_version": FORMAT_VERSION}

    @classmethod
    def from_text(cls, stored: Mapping[Any, Any]) -> Self:
        return cls(
            str(stored["inputs"]),
            ModelSettings.model_validate_json(str(stored["model"])),
            SamplerSettings.model_validate_json(str(stored["sampler"])),
            str(stored["functions"]),
        )


def save(path: Path, origin: Origin, traces: dict[str, Trace]) -> None:
    arrays: dict[str, Any] = origin.as_text()
    for part, trace in traces.items():
        groups: dict[str, dict[str, Any]] = {
            "progress": {"blocks": np.array(trace.blocks), "kept_at": trace.kept_at},
            "values": trace.states.values,
            "auxiliary": trace.states.auxiliary,
            "curvature": {name: x.curvature for name, x in trace.states.tunings.items()},
            "log_step": {name: x.log_step for name, x in trace.states.tunings.items()},
            "draws": trace.draws,
            "diagnostics": trace.diagnostics,
            "kept": trace.kept,
        }
        for group, named in groups.items():
            arrays |= {f"{part}/{group}/{name}": values for name, values in named.items()}
    with atomic(path) as temporary, temporary.open("wb") as file:
        np.savez(file, allow_pickle=False, **arrays)


def is_old(path: Path) -> bool:
    """Whether it is a checkpoint of an earlier format, from which no run goes on."""
    try:
        with path.open("rb") as file, np.load(file) as stored:
            return int(stored["format_version"]) < FORMAT_VERSION
    except _UNREADABLE:
        return False


def load(path: Path, origin: Origin) -> dict[str, Trace]:
    cure = "Run without --resume to start afresh."
    try:
        with path.open("rb") as file, np.load(file) as stored:
            arrays = dict(stored)
        found = None if arrays["format_version"] > FORMAT_VERSION else Origin.from_text(arrays)
    except _UNREADABLE as error:
        raise CannotResume(f"{path}: is damaged, or is not a checkpoint. {cure}") from error
    if found is None:
        raise InputError(f"{path}: was written by a newer analogue-precip. Upgrade to resume it.")
    if found != origin:
        what = "settings" if found.inputs == origin.inputs else "inputs"
        what = what if found.functions == origin.functions else "model functions"
        raise CannotResume(
            f"{path}: the {what} have changed since this checkpoint. Restore them. Or: {cure}"
        )

    def group(part: str, name: str) -> dict[str, Any]:
        prefix = f"{part}/{name}/"
        return {key.removeprefix(prefix): x for key, x in arrays.items() if key.startswith(prefix)}

    def states(part: str) -> State:
        curvatures, steps = group(part, "curvature"), group(part, "log_step")
        tunings = {name: Tuning(curvatures[name], steps[name]) for name in steps}
        return State(group(part, "values"), group(part, "auxiliary"), tunings)

    return {
        part: Trace(
            int(group(part, "progress")["blocks"]),
            states(part),
            group(part, "draws"),
            group(part, "diagnostics"),
            group(part, "kept"),
            group(part, "progress")["kept_at"],
        )
        for part in PARTS
    }
