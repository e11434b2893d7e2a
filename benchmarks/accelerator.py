"""Fitting and simulating on whatever device JAX has, with synthetic gauges of Germany's size.

Each is run twice, so that the difference is the time to compile. Times are by the clock.
`national.py` gives the time of one chain's iteration, for a CPU to compare with.
"""

import argparse
from collections.abc import Callable
from time import monotonic
from typing import Any

import jax
from national import iteration_cost, synthetic_rain

import analogue_precip as ap


def twice(name: str, work: Callable[[], Any]) -> Any:
    seconds = []
    for _ in range(2):
        began = monotonic()
        result = work()
        seconds.append(monotonic() - began)
    print(f"{name}: {seconds[0]:.1f} s at first, and {seconds[1]:.1f} s once compiled", flush=True)
    return result


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    for name, default in {"gauges": 151, "days": 1464, "chains": 16, "draws": 200}.items():
        parser.add_argument(f"--{name}", type=int, default=default)
    arguments = parser.parse_args()
    rain = synthetic_rain(arguments.gauges, arguments.days)
    sampler = ap.SamplerSettings(chains=arguments.chains, warmup=70, samples=50)
    first, last = rain.indexes["time"][[0, -1]]

    print(jax.devices())
    fit = twice(f"{sampler.chains} chains", lambda: ap.fit(rain, sampler=sampler, progress=False))
    twice(f"{arguments.draws} draws", lambda: ap.predict(fit, first, last, draws=arguments.draws))
    print(fit.convergence())
    print("An iteration:", iteration_cost(arguments.gauges, arguments.days, sampler.chains))


if __name__ == "__main__":
    main()
