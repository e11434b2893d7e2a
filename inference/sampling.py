"""Run the chains of both parts side by side, in rounds that can be saved and resumed."""

import os
import threading
from collections.abc import Callable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor, wait
from dataclasses import dataclass
from functools import cache, partial
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array
from threadpoolctl import threadpool_limits

from analogue_precip.inference import chain, compiling
from analogue_precip.inference.conditional import ConditionalPart
from analogue_precip.inference.gibbs import State, without_place
from analogue_precip.inference.joint.intensity import IntensityPart
from analogue_precip.inference.joint.iteration import JointMoves
from analogue_precip.inference.joint.occurrence import OccurrencePart
from analogue_precip.inference.kernels.tuning import Adaptation
from analogue_precip.models.design import Design, Readings

Arrays = dict[str, np.ndarray]
Part = ConditionalPart | JointMoves

_STRIDES_PER_ROUND, _FEW_READINGS = 5, 50_000
_TRACING = threading.Lock()  # NumPyro keeps its handlers in one stack for all threads


class Trace(NamedTuple):
    """All that one part's chains have done. Arrays lead with the chain, then the draw."""

    strides: int
    states: State
    draws: Arrays  # global parameters after warm-up
    diagnostics: Arrays
    kept: Arrays  # whole states, evenly thinned
    kept_at: np.ndarray  # their numbers among the strides after warm-up


@dataclass(frozen=True)
class Schedule:
    chains: int
    warmup: int
    seed: int
    keep: int  # whole states wanted from each chain
    vectorise: bool | None = None  # batch a device's chains; by default on accelerators only

    @property
    def warmup_strides(self) -> int:
        return -(-self.warmup // chain.STRIDE)

    def strides_for(self, draws: int) -> int:
        return self.warmup_strides - (-draws // chain.STRIDE)

    def shared_strides(self, part: Part) -> int:
        """One chain of a conditional part climbs to the posterior, and all go on from there."""
        return isinstance(part, ConditionalPart) * 2 * self.warmup_strides // 3

    def adaptation(self, stride: int) -> Adaptation:
        """Curvature is measured often at first. The last fifth of warm-up only settles steps."""
        warmup = self.warmup_strides
        measure = stride < min(4, max(warmup, 1)) or (stride < 0.8 * warmup and stride % 3 == 0)
        rate = (stride < warmup) * 0.8 / (1 + stride) ** 0.6
        return Adaptation(rate, measure, early=stride < min(4, warmup // 3))

    def groups(self) -> list[tuple[Any, list[int]]]:
        """Which chains run together, and on which device."""
        devices = jax.local_devices()
        vectorise = devices[0].platform != "cpu" if self.vectorise is None else self.vectorise
        count = min(len(devices), self.chains) if vectorise else self.chains
        split = np.array_split(np.arange(self.chains), count)
        return [(devices[i % len(devices)], group.tolist()) for i, group in enumerate(split)]


def _concatenate(trees: list[Any], axis: int) -> Any:
    filled = [tree for tree in trees if tree]
    if len(filled) < 2:
        return filled[0] if filled else {}
    return jax.tree.map(lambda *leaves: np.concatenate(leaves, axis), *filled)


@cache
def _over_chains(function: Callable, alone: bool, hasty: bool) -> Callable:
    """`function(key, part, state, ...)` for a group of chains. Batching one would only slow it."""

    def mapped(keys: Array, part: Any, states: Any, *shared: Any) -> Any:
        with _TRACING:
            if not alone:
                each = jax.vmap(lambda key, state: function(key, part, state, *shared))
                return each(keys, states)
            result = function(keys[0], part, jax.tree.map(lambda x: x[0], states), *shared)
            return jax.tree.map(lambda x: x[None], result)

    return compiling.jit(mapped, hasty=hasty)


def _begin(key: Array, part: Any, values: dict) -> State:
    return part.untuned(key, values)


def _keys(schedule: Schedule, part: Any, chains: list[int], stride: int, use: int) -> np.ndarray:
    """A function of the place in the run alone, so that a resumed run repeats an unbroken one."""
    place = [schedule.seed, int(part.amounts), stride, use]
    return np.array([np.random.SeedSequence([*place, i]).generate_state(2) for i in chains])


def part_of(design: Design, readings: Readings, *, amounts: bool) -> Part:
    if design.conditional is not None:
        return ConditionalPart.of(design, readings, amounts=amounts)
    return JointMoves((IntensityPart if amounts else OccurrencePart).of(design, readings))


def parts_of(designs: dict[str, tuple[Design, Readings]]) -> dict[str, Part]:
    return {name: part_of(*given, amounts=name == "intensity") for name, given in designs.items()}


def start(part: Part, schedule: Schedule) -> Trace:
    values = jax.tree.map(lambda x: x[None], part.rough_values())
    begin = _over_chains(_begin, alone=True, hasty=True)
    states = [begin(_keys(schedule, part, [i], 0, 0), part, values) for i in range(schedule.chains)]
    return Trace(0, jax.device_get(_concatenate(states, 0)), {}, {}, {}, np.empty(0, int))


def _run_group(
    part: Part,
    schedule: Schedule,
    trace: Trace,
    until: int,
    compiled: Callable[[], None],
    device: Any,
    chains: list[int],
) -> tuple[State, Arrays, Arrays, Arrays]:
    small = isinstance(part, ConditionalPart) and part.readings.lower.size <= _FEW_READINGS
    advance = _over_chains(chain.advance, alone=len(chains) == 1, hasty=small)
    part, states = jax.device_put((part, jax.tree.map(lambda x: x[chains], trace.states)), device)
    warmup, draws, diagnostics, kept = schedule.warmup_strides, [], [], []
    for stride in range(trace.strides, until):
        keys = _keys(schedule, part, chains, stride, 1)
        states, record = advance(keys, part, states, schedule.adaptation(stride))
        compiled()
        if stride >= warmup:
            draws.append(jax.device_get(record[0]))
            diagnostics.append(jax.device_get(record[1]))
            if (stride + 1 - warmup) % _keep_every(schedule, until) == 0:
                kept.append(jax.tree.map(_compact, without_place(states.values)))
    return jax.device_get(states), *(_concatenate(x, 1) for x in (draws, diagnostics, kept))


def _compact(values: Array) -> np.ndarray:
    """A state's value as one draw, with whole fields in single precision."""
    return np.asarray(values, jnp.float32 if values.ndim > 2 else None)[:, None]


def _keep_every(schedule: Schedule, strides: int) -> int:
    """The widest spacing, a power of two, that still leaves enough states."""
    return 2 ** max(
        (max(strides - schedule.warmup_strides, 0) // schedule.keep).bit_length() - 1, 0
    )


def _extended(schedule: Schedule, trace: Trace, until: int, groups: list[tuple]) -> Trace:
    states, draws, diagnostics, kept = (_concatenate(list(x), 0) for x in zip(*groups, strict=True))
    spacing = _keep_every(schedule, until)
    fresh = np.arange(trace.strides, until) + 1 - schedule.warmup_strides
    still = trace.kept_at % spacing == 0
    earlier = trace.kept if still.all() else {name: x[:, still] for name, x in trace.kept.items()}
    return Trace(
        until,
        states,
        _concatenate([trace.draws, draws], 1),
        _concatenate([trace.diagnostics, diagnostics], 1),
        _concatenate([earlier, kept], 1),
        np.concatenate([trace.kept_at[still], fresh[(fresh > 0) & (fresh % spacing == 0)]]),
    )


def extend(
    parts: dict[str, Part],
    schedule: Schedule,
    traces: dict[str, Trace],
    draws: dict[str, int],
    compiled: Callable[[], None] = lambda: None,
) -> Iterator[dict[str, Trace]]:
    """Run each part until its chains have `draws`, yielding all traces after every round."""
    groups, goals = schedule.groups(), {name: schedule.strides_for(draws[name]) for name in draws}
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    pool = ThreadPoolExecutor(max(cores or 1, jax.local_device_count()))
    started: set[str] = set()

    def round_end(name: str) -> int:
        done, shared = traces[name].strides, schedule.shared_strides(parts[name])
        return min(shared if done < shared else goals[name], done + _STRIDES_PER_ROUND)

    def submit(name: str, end: int) -> list[Future]:
        run = partial(_run_group, parts[name], schedule, traces[name], end, compiled)
        first = pool.submit(run, *groups[0])
        if end <= schedule.shared_strides(parts[name]):
            return [first]
        if name not in started and isinstance(parts[name], JointMoves):
            wait([first])  # one such compilation at a time, since each takes gigabytes
            compiling.release_memory()
        started.add(name)
        return [first, *(pool.submit(run, *group) for group in groups[1:])]

    def gathered(name: str, end: int, jobs: list[Future]) -> Trace:
        results = [job.result() for job in jobs]
        if end > schedule.shared_strides(parts[name]):
            return _extended(schedule, traces[name], end, results)
        states = jax.tree.map(lambda x: x[:1].repeat(schedule.chains, 0), results[0][0])
        return traces[name]._replace(strides=end, states=states)

    try:
        while ends := {
            name: round_end(name) for name in goals if traces[name].strides < goals[name]
        }:
            # The matrices are small: threads do more good across chains than inside LAPACK.
            with threadpool_limits(1):
                running = {name: submit(name, ends[name]) for name in ends}
                traces = traces | {name: gathered(name, ends[name], running[name]) for name in ends}
            compiling.release_memory()
            yield traces
    finally:
        pool.shutdown(wait=False, cancel_futures=True)
