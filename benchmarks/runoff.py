"""CPU seconds for GR4J on 100 series of 50 years, beside hydrogr's, which is compiled Rust.

Needs `pip install hydrogr`. Its kernel is called directly, without its data frames.
"""

from collections.abc import Callable
from time import process_time

import jax
import numpy as np
from hydrogr._hydrogr import gr4j as compiled_gr4j

from analogue_precip.models.runoff import GR4J, Weather
from analogue_precip.models.water_balance import gr4j

SERIES, DAYS, REPEATS = 100, 18_262, 5


def seconds(work: Callable[[], object]) -> float:
    """The median, after a first call that compiles."""
    times = []
    for _ in range(1 + REPEATS):
        start = process_time()
        jax.block_until_ready(work())
        times.append(process_time() - start)
    return float(np.median(times[1:]))


def main() -> None:
    rng, shape = np.random.default_rng(0), (DAYS, SERIES)
    season = np.sin(np.arange(DAYS) / 58.1)[:, None] + np.zeros(shape)
    weather = Weather(rng.gamma(0.3, 9, shape), rng.normal(8 + 12 * season, 4), 2 + 1.8 * season)
    x = rng.uniform([100, -2, 30, 1], [800, 2, 200, 4], (SERIES, 4))
    rain, demand = weather.rain.T.copy(), weather.evaporation.T.copy()

    def theirs() -> list[np.ndarray]:
        return [
            compiled_gr4j(list(own), *series, own[[0, 2]] * [0.3, 0.5], np.zeros(20), np.zeros(40))[
                3
            ]
            for own, *series in zip(x, rain, demand, strict=True)
        ]

    plain = jax.jit(lambda weather, x: gr4j(weather.rain, weather.evaporation, *x.T).flow)
    whole = jax.jit(GR4J.__call__)
    parameters = {
        name: np.full(SERIES, prior.mean) for name, prior in GR4J.priors.items() if name != "x4"
    }
    parameters |= {f"x{number}": column for number, column in enumerate(x.T, 1)}
    print(f"Largest difference: {abs(plain(weather, x).T - np.array(theirs())).max():.1e} mm/day")
    print(f"hydrogr: {seconds(theirs):.2f} s")
    print(f"GR4J: {seconds(lambda: plain(weather, x)):.2f} s")
    print(f"with snow and warm-up: {seconds(lambda: whole(parameters, weather)):.2f} s")


if __name__ == "__main__":
    main()
