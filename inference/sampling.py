"""Run the chains of both parts side by side, in rounds that can be saved and resumed."""

import os
from collections.abc import Callable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor, wait
from dataclasses import dataclass
from functools import partial
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array
from threadpoolctl import threadpool_limits

from analogue_precip.inference import compiling, quick
from analogue_precip.inference.gibbs import FieldGibbs, GibbsState, State
from analogue_precip.inference.plan import Part
from analogue_precip.inference.target import DAILY, without
from analogue_precip.inference.tuning import BLOCK, measuring_blocks
from analogue_precip.models.design import Values
from analogue_precip.models.randomness import fast_key

Arrays = dict[str, np.ndarray]

_BLOCKS_PER_ROUND = 5


def begin(key: Array, part: Part, given: Values, apart: bool) -> State:
    return FieldGibbs(part.function).start(fast_key(key), part.target, part.plan, apart, given)


def advance(
    key: Array, part: Part, state: State, done: Array, warmup: Array
) -> tuple[State, tuple]:
    """A `BLOCK` of iterations, with each one's global parameters and diagnostics."""
    # A sparse field's steps are long, so seven of them turn far enough.
    kernel = FieldGibbs(part.function, max_tree_depth=4 if part.design.paper else 3)

    def iterate(state: State, turn: tuple[Array, Array]) -> tuple[State, tuple[Values, Values]]:
        before = GibbsState(state, part.plan, turn[0], warmup, turn[1], {})
        after = kernel.sample(before, (part.design, part.readings), {})
        rates = {f"{name}_acceptance_rate": x.accept_prob for name, x in after.transitions.items()}
        main, stats = after.hmc_state, {"diverging": after.diverging}
        stats |= {"acceptance_rate": rates.pop("nuts_acceptance_rate", main.accept_prob)}
        stats |= {"n_steps": main.num_steps, "energy": main.energy}
        return after.chain, (without(after.z, *DAILY), stats | rates)

    keys = jax.random.split(fast_key(key), BLOCK)
    return jax.lax.scan(iterate, state, (done + jnp.arange(BLOCK), keys))


class Trace(NamedTuple):
    """All that one part's chains have done. Arrays lead with the chain, then the draw."""

    blocks: int
    states: State
    draws: Arrays  # global parameters after warm-up
    diagnostics: Arrays
    kept: Arrays  # whole states, evenly thinned
    kept_at: np.ndarray  # their numbers among the blocks after warm-up


@dataclass(frozen=True)
class Schedule:
    chains: int
    warmup: int
    seed: int
    keep: int  # whole states wanted from each chain
    quick: bool = False  # one chain then does two thirds of the warm-up, and all go on from there
    vectorise: bool | None = None  # batch a device's chains; by default on accelerators only

    @property
    def warmup_blocks(self) -> int:
        return -(-self.warmup // BLOCK)

    def blocks_for(self, draws: int) -> int:
        return self.warmup_blocks - (-draws // BLOCK)

    @property
    def shared_blocks(self) -> int:
        return 2 * self.warmup_blocks // 3 if self.quick else 0

    @property
    def measuring_blocks(self) -> int:
        return int(measuring_blocks(self.warmup_blocks))

    def groups(self) -> list[tuple[Any, list[int]]]:
        """Which chains run together, and on which device."""
        devices = jax.local_devices()
        vectorise = devices[0].platform != "cpu" if self.vectorise is None else self.vectorise
        count = min(len(devices), self.chains) if vectorise and not self.quick else self.chains
        split = np.array_split(np.arange(self.chains), count)
        return [(devices[i % len(devices)], group.tolist()) for i, group in enumerate(split)]


def _concatenate(trees: list[Any], axis: int) -> Any:
    if len(filled := [tree for tree in trees if tree]) < 2:
        return filled[0] if filled else {}
    return jax.tree.map(lambda *leaves: np.concatenate(leaves, axis), *filled)


@compiling.once
def _over_chains(function: Callable, alone: bool, **options: Any) -> Callable:
    """`function(key, part, state, ...)` for a group of chains. Batching one would only slow it."""

    def mapped(keys: Array, part: Any, states: Any, *shared: Any) -> Any:
        with compiling.TRACING:
            if not alone:
                each = jax.vmap(lambda key, state: function(key, part, state, *shared))
                return each(keys, states)
            result = function(keys[0], part, jax.tree.map(lambda x: x[0], states), *shared)
            return jax.tree.map(lambda x: x[None], result)

    return compiling.jit(mapped, **options)


def _quickly(keys: np.ndarray, part: Part, states: State, *progress: int) -> tuple[State, tuple]:
    """For a group of one chain."""
    state = jax.tree.map(lambda x: np.asarray(x)[0], states)
    return jax.tree.map(
        lambda x: np.asarray(x)[None], quick.advance(keys[0], part, state, *progress)
    )


def _advancing(part: Part, schedule: Schedule, alone: bool) -> Callable:
    if part.design.paper:
        return _over_chains(advance, alone, effort=part.effort)
    if schedule.quick:
        return _quickly
    return _over_chains(advance, alone, effort=part.effort, storing=True)


def _keys(schedule: Schedule, name: str, chains: list[int], block: int, use: int) -> np.ndarray:
    """A function of the place in the run alone, so that a resumed run repeats an unbroken one."""
    place = [schedule.seed, int(name == "intensity"), block, use]
    return np.array([np.random.SeedSequence([*place, i]).generate_state(2) for i in chains])


def start(name: str, part: Part, schedule: Schedule) -> Trace:
    first, chains = _over_chains(begin, alone=True, effort="least"), range(schedule.chains)
    states = [first(_keys(schedule, name, [i], 0, 0), part, {}, not schedule.quick) for i in chains]
    return Trace(0, jax.device_get(_concatenate(states, 0)), {}, {}, {}, np.empty(0, int))


def _run_group(
    name: str,
    part: Part,
    schedule: Schedule,
    trace: Trace,
    until: int,
    compiled: Callable[[], None],
    device: Any,
    chains: list[int],
) -> tuple[State, Arrays, Arrays, Arrays]:
    advance_group = _advancing(part, schedule, alone=len(chains) == 1)
    part, states = jax.device_put((part, jax.tree.map(lambda x: x[chains], trace.states)), device)
    warmup, draws, diagnostics, kept = schedule.warmup_blocks, [], [], []
    for block in range(trace.blocks, until):
        keys = _keys(schedule, name, chains, block, 1)
        states, record = advance_group(keys, part, states, block * BLOCK, warmup * BLOCK)
        compiled()
        if block >= warmup:
            draws.append(jax.device_get(record[0]))
            diagnostics.append(jax.device_get(record[1]))
            if (block + 1 - warmup) % _keep_every(schedule, until) == 0:
                kept.append(jax.tree.map(_compact, states.values))
    return jax.device_get(states), *(_concatenate(x, 1) for x in (draws, diagnostics, kept))


def _compact(values: Array) -> np.ndarray:
    """A state's value as one draw, with whole fields in single precision."""
    return np.asarray(values, jnp.float32 if values.ndim > 2 else None)[:, None]


def _keep_every(schedule: Schedule, blocks: int) -> int:
    """The widest spacing, a power of two, that still leaves enough states."""
    return 2 ** max((max(blocks - schedule.warmup_blocks, 0) // schedule.keep).bit_length() - 1, 0)


def _extended(schedule: Schedule, trace: Trace, until: int, groups: list[tuple]) -> Trace:
    states, draws, diagnostics, kept = (_concatenate(list(x), 0) for x in zip(*groups, strict=True))
    spacing = _keep_every(schedule, until)
    fresh = np.arange(trace.blocks, until) + 1 - schedule.warmup_blocks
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


def _with_pooled_tunings(trace: Trace) -> Trace:
    """One chain's few Hessians can be unlucky, and it would then take short steps to the end."""
    tunings = {name: tuning.pooled() for name, tuning in trace.states.tunings.items()}
    return trace._replace(states=trace.states._replace(tunings=tunings))


def extend(
    parts: dict[str, Part],
    schedule: Schedule,
    traces: dict[str, Trace],
    draws: dict[str, int],
    compiled: Callable[[], None] = lambda: None,
) -> Iterator[dict[str, Trace]]:
    """Run each part until its chains have `draws`, yielding all traces after every round."""
    groups, goals = schedule.groups(), {name: schedule.blocks_for(draws[name]) for name in draws}
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    pool = ThreadPoolExecutor(max(cores or 1, jax.local_device_count()))
    started: set[str] = set()

    def round_end(name: str) -> int:
        done, stops = traces[name].blocks, (schedule.shared_blocks, schedule.measuring_blocks)
        return min(goals[name], done + _BLOCKS_PER_ROUND, *(x for x in stops if x > done))

    def submit(name: str, end: int) -> list[Future]:
        run = partial(_run_group, name, parts[name], schedule, traces[name], end, compiled)
        first = pool.submit(run, *groups[0])
        if end <= schedule.shared_blocks:
            return [first]
        if name not in started and parts[name].design.paper:
            wait([first])  # one such compilation at a time, since a dense one takes gigabytes
            compiling.release_memory()
        started.add(name)
        return [first, *(pool.submit(run, *group) for group in groups[1:])]

    def gathered(name: str, end: int, jobs: list[Future]) -> Trace:
        results = [job.result() for job in jobs]
        if end > schedule.shared_blocks:
            trace = _extended(schedule, traces[name], end, results)
            # Chains that number their classes differently have different curvatures.
            pools = end == schedule.measuring_blocks and parts[name].design.classes == 1
            return _with_pooled_tunings(trace) if pools else trace
        states = jax.tree.map(lambda x: x[:1].repeat(schedule.chains, 0), results[0][0])
        return traces[name]._replace(blocks=end, states=states)

    try:
        while ends := {
            name: round_end(name) for name in goals if traces[name].blocks < goals[name]
        }:
            # The matrices are small: threads do more good across chains than inside LAPACK.
            with threadpool_limits(1):
                running = {name: submit(name, ends[name]) for name in ends}
                traces = traces | {name: gathered(name, ends[name], running[name]) for name in ends}
            compiling.release_memory()
            yield traces
    finally:
        pool.shutdown(wait=False, cancel_futures=True)
