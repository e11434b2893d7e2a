"""Save the sampler's progress, and refuse to resume it on other inputs or settings."""

import zipfile
from collections.abc import Mapping
from pathlib import Path
from typing import Any, NamedTuple, Self

import numpy as np

from analogue_precip.errors import InputError
from analogue_precip.fitting.formats import (
    FORMAT_VERSION,
    UNRELEASED_FORMAT,
    as_asked_in,
    sampler_as_asked_in,
    upgraded_checkpoint,
)
from analogue_precip.inference.gibbs import State
from analogue_precip.inference.nuts import Tuning
from analogue_precip.inference.sampling import Trace
from analogue_precip.storage.files import atomic
from analogue_precip.study.model import ModelSettings, SamplerSettings


class CannotResume(InputError):
    """The checkpoint is not this run's."""


class Origin(NamedTuple):
    """What a run was made from. Settings are kept whole, so that a release can add to them."""

    inputs: str  # a digest
    model: ModelSettings
    sampler: SamplerSettings
    functions: str = "{}"  # the user's own, as `own_models` describes them
    began_in: int = FORMAT_VERSION  # a resumed run keeps the defaults of its first format

    def as_text(self) -> dict[str, Any]:
        return self._asdict() | {
            x: getattr(self, x).model_dump_json() for x in ("model", "sampler")
        }

    @classmethod
    def from_text(cls, stored: Mapping[Any, Any]) -> Self:
        return cls(
            str(stored["inputs"]),
            ModelSettings.from_stored(str(stored["model"])),
            SamplerSettings.model_validate_json(str(stored["sampler"])),
            str(stored.get("functions", "{}")),
            int(stored.get("began_in", stored["format_version"])),
        )

    def matches(self, stored: Mapping[Any, Any]) -> bool:
        """Whether a stored run was asked for as this one is, under the defaults of its format."""
        found = self.from_text(stored)
        models = self.model, as_asked_in(self.model, found.began_in)
        samplers = self.sampler, sampler_as_asked_in(self.sampler, found.began_in)
        same = (found.inputs, found.functions) == (self.inputs, self.functions)
        return same and found.model in models and found.sampler in samplers


def save(path: Path, origin: Origin, traces: dict[str, Trace]) -> None:
    arrays: dict[str, Any] = {"format_version": FORMAT_VERSION, **origin.as_text()}
    for part, trace in traces.items():
        groups: dict[str, dict[str, Any]] = {
            "progress": {"strides": np.array(trace.blocks), "kept_at": trace.kept_at},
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


def load(path: Path, origin: Origin, parts: tuple[str, ...]) -> tuple[Origin, dict[str, Trace]]:
    """The run goes on under the checkpoint's own settings, which are returned."""
    cure = "Run without --resume to start afresh."
    try:
        with path.open("rb") as file, np.load(file) as stored:
            arrays = upgraded_checkpoint(dict(stored))
        found = None if arrays["format_version"] > FORMAT_VERSION else Origin.from_text(arrays)
    except (OSError, EOFError, ValueError, KeyError, TypeError, zipfile.BadZipFile) as error:
        raise CannotResume(f"{path}: is damaged, or is not a checkpoint. {cure}") from error
    if found is None:
        raise InputError(f"{path}: was written by a newer analogue-precip. Upgrade to resume it.")
    if arrays["format_version"] == UNRELEASED_FORMAT:
        raise CannotResume(f"{path}: has a format that no release wrote. {cure}")
    if not origin.matches(arrays):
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

    return found, {
        part: Trace(
            int(group(part, "progress")["strides"]),
            states(part),
            group(part, "draws"),
            group(part, "diagnostics"),
            group(part, "kept"),
            group(part, "progress")["kept_at"],
        )
        for part in parts
    }
