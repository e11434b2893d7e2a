"""The default model on large synthetic networks: the cost of an iteration, or a whole quick fit."""

import argparse
import resource
import tempfile
import timeit
from collections.abc import Callable
from pathlib import Path
from time import monotonic, process_time

import jax
import numpy as np
import pandas as pd
import xarray as xr
from scipy.signal import lfilter

import analogue_precip as ap
from analogue_precip.fitting.own_models import DEFAULTS
from analogue_precip.inference import sampling
from analogue_precip.models.devices import is_accelerated

WAVES, ITERATIONS = 200, 10


def synthetic_rain(gauges: int, days: int) -> xr.DataArray:
    """A clipped sum of random waves and local noise, over about 800 km."""
    rng = np.random.default_rng(0)
    place = rng.uniform(0, 8, (2, gauges))
    waves = np.cos(rng.standard_t(1.5, (WAVES, 2)) / 2 @ place + rng.uniform(0, 7, (WAVES, 1)))
    strengths = lfilter([0.9], [1, -0.4], rng.normal(size=(days, WAVES)), axis=0)
    field = strengths @ waves * np.sqrt(2 / WAVES) + 0.35 * rng.normal(size=(days, gauges))
    coords = {
        "time": pd.date_range("2001-01-01", periods=days),
        "station": [f"S{number:04d}" for number in range(gauges)],
        "lon": ("station", place[0]),
        "lat": ("station", 45 + place[1]),
    }
    mm = np.maximum(field - 0.2, 0) ** 1.3 * rng.lognormal(1.8, 0.3, field.shape)
    return xr.DataArray(mm.round(1), coords, ("time", "station"))


def warmed_up(gauges: int, days: int, chains: int = 1) -> Callable[[], object]:
    """What runs `ITERATIONS` of both parts of a full fit's chains, after a short warm-up."""
    designs = ap.designs(synthetic_rain(gauges, days))
    parts = {name: sampling.Part.of(DEFAULTS[name], *given) for name, given in designs.items()}
    schedule = sampling.Schedule(chains, ap.SamplerSettings(quick=True).warmup, seed=0, keep=1)
    traces = {name: sampling.start(name, part, schedule) for name, part in parts.items()}
    *_, traces = sampling.extend(parts, schedule, traces, dict.fromkeys(parts, 0))
    return lambda: list(sampling.extend(parts, schedule, traces, dict.fromkeys(parts, ITERATIONS)))


def kernels_of(run: Callable[[], object]) -> int:
    with tempfile.TemporaryDirectory() as folder:
        with jax.profiler.trace(folder):
            run()
        profile = jax.profiler.ProfileData.from_file(str(next(Path(folder).rglob("*.xplane.pb"))))
    lines = [line for plane in profile.planes for line in plane.lines]
    if is_accelerated():
        return sum(len(list(line.events)) for line in lines if line.name.startswith("Stream"))
    operations = [
        name for line in lines for x in line.events if (name := dict(x.stats).get("hlo_op"))
    ]
    return sum(not name.startswith(("while", "cond", "call")) for name in operations)


def iteration_cost(gauges: int, days: int, chains: int = 1) -> str:
    """Its time, and how many of the compiled program's kernels it runs."""
    run, clock = warmed_up(gauges, days, chains), monotonic if is_accelerated() else process_time
    ms = 1000 * np.median(timeit.repeat(run, timer=clock, repeat=3, number=1)) / ITERATIONS
    return f"{ms:.0f} ms and {kernels_of(run) // ITERATIONS} kernels"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("gauges", type=int, nargs="+")
    parser.add_argument("--days", type=int, default=1365)
    parser.add_argument("--fit", action="store_true")
    arguments = parser.parse_args()
    for gauges in arguments.gauges:
        if not arguments.fit:
            print(gauges, "gauges:", iteration_cost(gauges, arguments.days), flush=True)
            continue
        began, rain = monotonic(), synthetic_rain(gauges, arguments.days)
        fit = ap.fit(rain, sampler=ap.SamplerSettings(quick=True))
        peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e6
        times = f"{monotonic() - began:.0f} s, {process_time():.0f} CPU s"
        print(gauges, f"gauges: {times}, {peak:.1f} GB.", fit.convergence())


if __name__ == "__main__":
    main()
