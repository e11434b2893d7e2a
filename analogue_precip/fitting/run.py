"""Fit the model: prepare, sample until the chains have mixed, and label the result."""

import time
import warnings
from collections.abc import Callable, Iterable, Iterator
from dataclasses import replace
from importlib.metadata import version
from pathlib import Path

import numpy as np
import xarray as xr

from analogue_precip.checking.spoilage import warn_of_spoilt_records
from analogue_precip.errors import AnalogueWarning, InputError
from analogue_precip.fitting import checkpoint as checkpoints
from analogue_precip.fitting import own_models
from analogue_precip.fitting.calibration import LARGE_ADJUSTMENT, Redraws, amount_factor, calibrate
from analogue_precip.fitting.checkpoint import Origin
from analogue_precip.fitting.convergence import sampled, summarise, unmixed
from analogue_precip.fitting.designs import PARTS
from analogue_precip.fitting.fitted import Fit
from analogue_precip.fitting.formats import FORMAT_VERSION
from analogue_precip.fitting.own_models import Functions
from analogue_precip.fitting.posterior import Labeller
from analogue_precip.fitting.progress import ProgressBar, draws_needed
from analogue_precip.fitting.training import Training, usable_gauges
from analogue_precip.inference import compiling, sampling
from analogue_precip.inference.sampling import Schedule, Trace
from analogue_precip.inference.target import Unserved
from analogue_precip.models.design import Design, Readings
from analogue_precip.readers.fields.climatology import MapSource, read_climatology
from analogue_precip.readers.indices import IndexSource, read_indices
from analogue_precip.storage.digest import digest
from analogue_precip.storage.files import check_writable
from analogue_precip.study.file import Study
from analogue_precip.study.model import ModelSettings, SamplerSettings
from analogue_precip.threads import single_threaded

_FIRST_CHECK, _GROWTH = 300, 1.15
_QUICK_DRAWS, _QUICK_READINGS = (30, 100), 1e8
_STATE_BYTES = 22e6
_CHECKPOINT_SECONDS = 20
_REAL_WEIGHT, _LEAST_CLASS_SHARE = 0.05, 0.01

Progress = tuple[dict[str, Trace], dict[str, int]]  # the traces, and the draws wanted of each


def _schedule(training: Training, sampler: SamplerSettings) -> Schedule:
    # A compressed field takes about a byte and a half for each reading.
    daily = (40 + 4 * min(training.model.knots, training.gauges.sizes["station"] // 2)) * len(
        training.days
    )
    affordable = _STATE_BYTES / (3 * training.gauges.size + daily)
    keep = max(int(min(sampler.states, affordable) // sampler.chains), 1)
    return Schedule(sampler.chains, sampler.warmup, sampler.seed, keep, apart=not sampler.quick)


def _quick_draws(training: Training) -> int:
    """Fewer of a huge network, whose posterior is narrow and whose file holds few states."""
    return int(np.clip(round(_QUICK_READINGS / training.gauges.size, -1), *_QUICK_DRAWS))


def _rounds(
    labeller: Labeller, sampler: SamplerSettings, traces: dict[str, Trace] | None, bar: ProgressBar
) -> Iterator[Progress]:
    """Lengthen each part until it meets the targets. A resumed run retraces the same decisions."""
    training, parts, schedule = (
        labeller.training,
        labeller.parts,
        _schedule(labeller.training, sampler),
    )
    traces = traces or {name: sampling.start(name, part, schedule) for name, part in parts.items()}
    fixed = sampler.samples or (_quick_draws(training) if sampler.quick else None)
    lengths = dict.fromkeys(PARTS, fixed or min(_FIRST_CHECK, sampler.max_samples))
    expected = dict.fromkeys(PARTS, fixed or min(3 * _FIRST_CHECK, sampler.max_samples))
    while True:
        yield traces, lengths
        for traces in sampling.extend(parts, schedule, traces, lengths, bar.compiled):  # noqa: B020
            blocks = [trace.blocks for trace in traces.values()]
            bar.stage("Warm-up" if min(blocks) < schedule.warmup_blocks else "Sampling")
            bar.advance(sum(blocks), sum(map(schedule.blocks_for, expected.values())))
            yield traces, lengths
        summary = sampled(summarise(labeller.draws(traces, lengths)[0]))  # as the verdict sees it
        bar.diagnose(summary, sampler)
        if fixed:
            return
        slow = unmixed(summary, sampler)
        behind = [part for part in PARTS if slow.str.startswith(part).any()]
        # A part that is thinned to the other's length can be held back by that length alone.
        if behind and min(lengths.values()) * sampler.chains < 4 * sampler.ess:
            behind.append(min(PARTS, key=lengths.__getitem__))
        longer = {
            part: min(50 * int(np.ceil(_GROWTH * lengths[part] / 50)), sampler.max_samples)
            for part in behind
        }
        if lengths | longer == lengths:
            return
        expected = lengths | {
            part: draws_needed(summary[summary.index.str.startswith(part)], lengths[part], sampler)
            for part in behind
        }
        lengths = lengths | longer


def _sample(
    labeller: Labeller,
    origin: Origin,
    checkpoint: Path | None,
    resumed: dict[str, Trace] | None,
    bar: ProgressBar,
) -> Progress:
    saved_at, latest = -np.inf, None
    try:
        for latest in _rounds(labeller, origin.sampler, resumed, bar):
            if checkpoint and time.monotonic() - saved_at > _CHECKPOINT_SECONDS:
                checkpoints.save(checkpoint, origin, latest[0])
                saved_at = time.monotonic()
    finally:
        if checkpoint and latest:
            checkpoints.save(checkpoint, origin, latest[0])
    assert latest is not None
    return latest


def _assemble(labeller: Labeller, origin: Origin, own: Functions, progress: Progress) -> Fit:
    training, (draws, effects) = labeller.training, labeller.draws(*progress)
    attributes = {
        "title": "analogue-precip fit",
        "format_version": FORMAT_VERSION,
        "package_version": version("analogue-precip"),
        **origin.as_text(),
        "amount_factor": 1.0,
    }
    keep = _schedule(training, origin.sampler).keep
    groups = {
        "/": xr.Dataset(attrs=attributes),
        "posterior": draws,
        "sample_stats": labeller.sample_stats(*progress),
        "states": labeller.states(*progress, keep),
        **({"site_effects": effects} if effects else {}),
    }
    if not all(np.isfinite(values).all() for values in groups["states"].values()):
        raise InputError(
            "Sampling broke down numerically. Run `analogue-precip check` to look for impossible "
            "readings, or narrow the priors."
        )
    redraws = Redraws(
        training, own_models.with_defaults(own), groups["states"], origin.sampler.seed
    )
    if training.model.match_mean:
        groups["/"].attrs["amount_factor"] = amount_factor(redraws)
    if training.margins is not None:
        training = replace(training, margins=training.margins.assign(calibrate(redraws)))
    return Fit(xr.DataTree.from_dict(groups | training.to_groups()), own)


def _check_posterior(result: Fit) -> None:
    model, freedom = result.model, result.posterior.get("intensity_degrees_of_freedom")
    needed = 2 / model.power if model.transform == "power" else 2
    chance = 0.0 if freedom is None else float((freedom <= needed).any("class").mean())
    if chance > _REAL_WEIGHT and model.transform != "margins":
        warnings.warn(
            f"With probability {chance:.0%}, a class has {needed:.3g} degrees of freedom or fewer: "
            "its rain has infinite variance, and some draws will be absurdly large. "
            "Raise the lower bound of `degrees_of_freedom` under [model.priors].",
            AnalogueWarning,
            stacklevel=3,
        )
    shares = result.class_probabilities().mean("time") if model.classes > 1 else np.ones(1)
    if shares.min() < _LEAST_CLASS_SHARE:
        warnings.warn(
            f"A class holds only {float(shares.min()):.1%} of the days, so its parameters are "
            "little more than their priors. Fit fewer `classes`.",
            AnalogueWarning,
            stacklevel=3,
        )
    for name, size in result.adjustments().items():
        if size > LARGE_ADJUSTMENT:
            warnings.warn(
                f"To give the gauges' rain, the fitted process had to be adjusted by {size:.2f} "
                f"standard deviations (`{name}`). It describes them poorly: read the checks of "
                "`evaluate` before you trust it.",
                AnalogueWarning,
                stacklevel=3,
            )
    if not (result.sampler.quick or result.convergence().converged):
        warnings.warn("The chains have not converged.", AnalogueWarning, stacklevel=3)


def _inputs(
    gauges: xr.DataArray,
    fields: xr.Dataset | None,
    holdout: Iterable[str],
    model: ModelSettings,
    indices: IndexSource | None,
    climatology: MapSource | None,
) -> tuple[xr.DataArray, xr.Dataset, xr.Dataset | None, xr.DataArray | None, xr.DataArray | None]:
    """The arguments of `Training.prepare` that follow the model."""
    usable = usable_gauges(gauges, fields, holdout, model.wet_mm)
    guide = None if climatology is None else read_climatology(climatology, usable[0])
    return *usable, fields, None if indices is None else read_indices(indices), guide


def _digest(
    gauges: xr.DataArray,
    stations: xr.Dataset,
    fields: xr.Dataset | None,
    *others: xr.DataArray | None,
) -> str:
    datasets = [gauges.to_dataset(name="precipitation"), stations, fields or xr.Dataset()]
    return digest(datasets + [x.to_dataset(name="value") for x in others if x is not None])


def designs(
    gauges: xr.DataArray,
    fields: xr.Dataset | None = None,
    *,
    holdout: Iterable[str] = (),
    model: ModelSettings | None = None,
    indices: IndexSource | None = None,
) -> dict[str, tuple[Design, Readings]]:
    """The design and readings of `occurrence` and of `intensity`, as `fit` would make them."""
    model = model or ModelSettings()
    with single_threaded():
        return Training.prepare(
            model, *_inputs(gauges, fields, holdout, model, indices, None)
        ).designs


def fit(
    gauges: xr.DataArray,
    fields: xr.Dataset | None = None,
    *,
    holdout: Iterable[str] = (),
    model: ModelSettings | None = None,
    sampler: SamplerSettings | None = None,
    checkpoint: str | Path | None = None,
    resume: bool = False,
    progress: bool = True,
    indices: IndexSource | None = None,
    occurrence: Callable | None = None,
    intensity: Callable | None = None,
    climatology: MapSource | None = None,
) -> Fit:
    """Fit the model to every day in `gauges`.

    `fields` may run beyond those days: the fit keeps their components, and can then predict them.
    The gauges named in `holdout` are not fitted. With `resume`, sampling continues from
    `checkpoint` if that exists, and ends on the same draws as an unbroken run. `indices` are
    daily or monthly series, such as ENSO, that enter both parts' day mean. `occurrence` and
    `intensity` are your own NumPyro models, of a design and readings, which call the package's.
    `climatology` is a map of mean rain, which guides the places between the gauges.
    """
    model, sampler = model or ModelSettings(), sampler or SamplerSettings()
    own = own_models.given_functions(occurrence, intensity)
    # The matrices are small: threads do more good across folds and chains than inside LAPACK.
    with ProgressBar(progress) as bar, single_threaded(), compiling.cached():
        inputs = _inputs(gauges, fields, holdout, model, indices, climatology)
        warn_of_spoilt_records(inputs[0])
        origin, resumed, training = Origin(_digest(*inputs), model, sampler), None, None
        if checkpoint is not None:
            check_writable(checkpoint := Path(checkpoint))
        bar.stage("Analogues")
        if own:
            training = Training.prepare(model, *inputs)
            origin = origin._replace(functions=own_models.describe(training, own))
        if checkpoint is not None and resume and checkpoint.exists():
            origin, resumed = checkpoints.load(checkpoint, origin, PARTS)
        training = training or Training.prepare(origin.model, *inputs, began_in=origin.began_in)
        bar.stage("Compiling")
        try:
            labeller = Labeller(training, training.parts(own_models.with_defaults(own)))
            sampled_so_far = _sample(labeller, origin, checkpoint, resumed, bar)
        except Unserved as error:
            raise InputError(str(error)) from error
        result = _assemble(labeller, origin, own, sampled_so_far)
    _check_posterior(result)
    return result


def fit_study(study: Study, output: Path, *, resume: bool = False, progress: bool = True) -> Fit:
    """Fit a study's training period and save it, with a checkpoint beside it meanwhile."""
    check_writable(output)
    checkpoint = output.with_name(f"{output.name}.checkpoint")
    result = fit(
        study.read_gauges("train"),
        study.read_fields(),
        holdout=study.gauges.holdout,
        model=study.model,
        sampler=study.sampler,
        checkpoint=checkpoint,
        resume=resume,
        progress=progress,
        indices=study.indices,
        climatology=study.gauges.climatology,
    )
    result.save(output)
    checkpoint.unlink()
    return result


def is_fit_of(study: Study, result: Fit) -> bool:
    """Whether `result` came from this study's training data and settings."""
    gauges, fields = study.read_gauges("train"), study.read_fields()
    others = study.model, study.indices, study.gauges.climatology
    inputs = _inputs(gauges, fields, study.gauges.holdout, *others)
    return Origin(_digest(*inputs), study.model, study.sampler).matches(result.tree.attrs)
