"""How the time and memory of an iteration grow with the days and the gauges. Linux only."""

import re
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from pathlib import Path
from time import process_time

import jax
import jax.numpy as jnp
from appendix.walks import Values
from problems import synthetic

from analogue_precip.inference import compiling, sampling
from analogue_precip.inference.plan import Part
from analogue_precip.inference.tuning import BLOCK

WARMUP = 20


def measure_apart(gauges: int, days: int, seconds: float) -> dict[str, float]:
    """In a new process, so that its peak memory is its own."""
    with ProcessPoolExecutor(1, get_context("spawn")) as process:
        return process.submit(_measure, gauges, days, seconds).result()


def _peak_mb() -> float:
    # Not `getrusage`, whose peak a new process inherits from its parent.
    return int(re.findall(r"VmHWM:\s*(\d+)", Path("/proc/self/status").read_text())[0]) / 1024


def _measure(gauges: int, days: int, seconds: float) -> dict[str, float]:
    imports_mb, began = _peak_mb(), process_time()
    problem = synthetic(gauges, days)
    parts = problem.parts
    figures = {"gauges": gauges, "days": days, "setup_seconds": process_time() - began}
    costs = {name: _iteration(part, problem.truth[name], seconds) for name, part in parts.items()}
    return (
        figures
        | {f"{name}_ms": ms for name, (ms, _) in costs.items()}
        | {
            "iteration_ms": sum(ms for ms, _ in costs.values()),
            "buffers_mb": sum(mb for _, mb in costs.values()),
            "imports_mb": imports_mb,
            "peak_mb": _peak_mb(),
        }
    )


def _iteration(part: Part, truth: Values, seconds: float) -> tuple[float, float]:
    """CPU milliseconds of an iteration from the true values, and the megabytes that XLA uses."""
    key = jax.random.key(0)
    state = jax.jit(sampling.begin)(key, part, {}, False)
    state = state._replace(
        values={x: jnp.asarray(truth[x], v.dtype) for x, v in state.values.items()}
    )
    advance = (
        compiling.jit(sampling.advance, storing=part.design.paper is None)
        .lower(key, part, state, 0, WARMUP)
        .compile()
    )
    done, began = 0, process_time()
    while done <= WARMUP or process_time() - began < seconds:
        state, _ = jax.block_until_ready(advance(jax.random.key(done), part, state, done, WARMUP))
        done += BLOCK
        began = process_time() if done == WARMUP else began
    memory = advance.memory_analysis()
    used = memory.argument_size_in_bytes + memory.temp_size_in_bytes + memory.output_size_in_bytes
    return 1000 * (process_time() - began) / (done - WARMUP), used / 2**20
