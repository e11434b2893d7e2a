"""Save the sampler's progress, and refuse to resume it on other inputs or settings."""

import hashlib
import zipfile
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from analogue_precip.errors import InputError
from analogue_precip.files import atomic
from analogue_precip.inference.chain import State
from analogue_precip.inference.sampling import Trace
from analogue_precip.inference.tuning import Tuning
from analogue_precip.section import Section

FORMAT_VERSION = 1


class Fingerprint(NamedTuple):
    inputs: str
    settings: str


def fingerprint(data: list[xr.Dataset], settings: list[Section]) -> Fingerprint:
    inputs = hashlib.sha256()
    for dataset in data:
        for name, variable in dataset.variables.items():
            values = variable.to_numpy()
            if values.dtype.kind == "M":
                values = values.astype("datetime64[s]")
            inputs.update(str(name).encode())
            inputs.update(
                str(values.tolist()).encode() if values.dtype.kind in "OUT" else values.tobytes()
            )
    written = "".join(section.model_dump_json() for section in settings)
    return Fingerprint(inputs.hexdigest(), hashlib.sha256(written.encode()).hexdigest())


def save(path: Path, mark: Fingerprint, traces: dict[str, Trace]) -> None:
    arrays = {"format_version": np.array(FORMAT_VERSION), "fingerprint": np.array(mark)}
    for part, trace in traces.items():
        groups: dict[str, dict[str, Any]] = {
            "progress": {"strides": np.array(trace.strides), "kept_at": trace.kept_at},
            "values": trace.states.values,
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


def load(path: Path, mark: Fingerprint, parts: tuple[str, ...]) -> dict[str, Trace]:
    cure = "Run without --resume to start afresh."
    try:
        with path.open("rb") as file, np.load(file) as stored:
            arrays = dict(stored)
        version, found = int(arrays["format_version"]), Fingerprint(*arrays["fingerprint"])
    except (OSError, EOFError, ValueError, KeyError, TypeError, zipfile.BadZipFile) as error:
        raise InputError(f"{path}: is damaged, or is not a checkpoint. {cure}") from error
    if version > FORMAT_VERSION:
        raise InputError(f"{path}: was written by a newer analogue-precip. Upgrade to resume it.")
    for what, then, now in zip(Fingerprint._fields, found, mark, strict=True):
        if then != now:
            raise InputError(
                f"{path}: the {what} have changed since this checkpoint. Restore them. Or: {cure}"
            )

    def group(part: str, name: str) -> dict[str, Any]:
        prefix = f"{part}/{name}/"
        return {key.removeprefix(prefix): x for key, x in arrays.items() if key.startswith(prefix)}

    def states(part: str) -> State:
        curvatures, steps = group(part, "curvature"), group(part, "log_step")
        return State(
            group(part, "values"), {name: Tuning(curvatures[name], steps[name]) for name in steps}
        )

    return {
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
