"""Sample until the chains have mixed, and gather all that a fit's file holds."""

import time
from collections.abc import Callable, Iterator
from dataclasses import replace
from importlib.metadata import version
from pathlib import Path

import numpy as np
import xarray as xr

from analogue_precip.errors import InputError
from analogue_precip.fitting import checkpoint as checkpoints
from analogue_precip.fitting.calibration import Redraws, calibrate
from analogue_precip.fitting.checkpoint import Origin
from analogue_precip.fitting.convergence import (
    SETTLED_ESS,
    SETTLED_R_HAT,
    sampled,
    summarise,
    unmixed,
)
from analogue_precip.fitting.designs import Designer
from analogue_precip.fitting.drawer import Drawer
from analogue_precip.fitting.formats import TITLE
from analogue_precip.fitting.posterior import Labeller
from analogue_precip.fitting.progress import ProgressBar, draws_needed
from analogue_precip.fitting.training import Training
from analogue_precip.inference import sampling
from analogue_precip.inference.sampling import Schedule, Trace
from analogue_precip.inference.target import Unserved
from analogue_precip.models.covariates import PARTS
from analogue_precip.study.model import SamplerSettings

_FIRST_CHECK, _GROWTH = 300, 1.15
_QUICK_DRAWS, _QUICK_READINGS, _QUICK_GROWTH = (30, 100), 1e8, 4
_STATE_BYTES = 22e6
_CHECKPOINT_SECONDS = 20

Progress = tuple[dict[str, Trace], dict[str, int]]  # the traces, and the draws wanted of each


def _schedule(training: Training, sampler: SamplerSettings) -> Schedule:
    # A compressed field takes about a byte and a half for each reading.
    days, gauges = training.gauges.shape
    affordable = (
        _STATE_BYTES / days / (3 * gauges + 40 + 4 * min(training.model.knots, gauges // 2))
    )
    keep = max(int(min(sampler.states, affordable) // sampler.chains), 1)
    return Schedule(sampler.chains, sampler.warmup, sampler.seed, keep, sampler.quick)


def _plan(training: Training, sampler: SamplerSettings) -> tuple[int, int, SamplerSettings]:
    """The draws at the first check, those that are likely to be needed, and the targets."""
    if draws := sampler.samples:
        return draws, draws, sampler.model_copy(update={"max_samples": draws})
    if not sampler.quick:
        return _FIRST_CHECK, 3 * _FIRST_CHECK, sampler
    # A huge network's posterior is narrow, and its file holds few states.
    draws = int(np.clip(round(_QUICK_READINGS / training.gauges.size, -1), *_QUICK_DRAWS))
    # The paper's chains need thousands of draws to agree, so a few more would only waste time.
    most = min(draws if training.model.is_paper else _QUICK_GROWTH * draws, sampler.max_samples)
    rough = {"r_hat": SETTLED_R_HAT, "ess": SETTLED_ESS, "max_samples": most}
    return draws, draws, sampler.model_copy(update=rough)


def _rounds(
    labeller: Labeller, sampler: SamplerSettings, traces: dict[str, Trace] | None, bar: ProgressBar
) -> Iterator[Progress]:
    """Lengthen each part until it meets the targets. A resumed run retraces the same decisions."""
    training, parts = labeller.designer.training, labeller.parts
    schedule = _schedule(training, sampler)
    traces = traces or {name: sampling.start(name, part, schedule) for name, part in parts.items()}
    first, likely, sampler = _plan(training, sampler)
    lengths, expected = (dict.fromkeys(PARTS, min(x, sampler.max_samples)) for x in (first, likely))
    while True:
        yield traces, lengths
        for traces in sampling.extend(parts, schedule, traces, lengths, bar.compiled):  # noqa: B020
            blocks = [trace.blocks for trace in traces.values()]
            bar.stage("Warm-up" if min(blocks) < schedule.warmup_blocks else "Sampling")
            bar.advance(sum(blocks), sum(map(schedule.blocks_for, expected.values())))
            yield traces, lengths
        draws = labeller.draws(traces, lengths)
        effects = [f"{part}_lasting_mean" for part in PARTS]  # many, and no part of the verdict
        summary = sampled(summarise(draws.drop_vars(effects, errors="ignore")))
        bar.diagnose(summary, sampler)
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


def sample_tree(
    designer: Designer,
    functions: tuple[Callable, ...],
    origin: Origin,
    bar: ProgressBar,
    checkpoint: Path | None = None,
    resumed: dict[str, Trace] | None = None,
) -> xr.DataTree:
    training = designer.training
    bar.stage("Compiling")
    try:
        labeller = Labeller(designer, designer.parts(functions))
    except Unserved as error:
        raise InputError(str(error)) from error
    progress = _sample(labeller, origin, checkpoint, resumed, bar)
    states = labeller.states(*progress, _schedule(training, origin.sampler).keep)
    if not all(np.isfinite(values).all() for values in states.values()):
        raise InputError(
            "Sampling broke down numerically. Run `analogue-precip check` to look for impossible "
            "readings, or narrow the priors."
        )
    posterior = labeller.draws(*progress)
    if training.margins is not None:
        drawer = Drawer(designer, functions, posterior, states)
        learned = calibrate(Redraws(drawer, origin.sampler.seed))
        training = replace(training, margins=training.margins.assign(learned))
    about = {"title": TITLE, "package_version": version("analogue-precip"), **origin.as_text()}
    groups = {
        "/": xr.Dataset(attrs=about),
        "posterior": posterior,
        "sample_stats": labeller.sample_stats(*progress),
        "states": states,
    }
    return xr.DataTree.from_dict(groups | training.to_groups())
