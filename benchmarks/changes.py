"""How often does a change's 95% interval miss the true change, when a climate model is followed?

Synthetic arrays stand in for the climate model's rain and for the draws, so nothing is fitted. With
no true change, a miss is a change claimed. The last line printed is JSON.
"""

import argparse
import json

import numpy as np
import pandas as pd
from scipy import signal
from scipy.spatial.distance import cdist

from analogue_precip.projection import extremes
from analogue_precip.projection.amounts.following import own_factors
from analogue_precip.projection.amounts.own_change import GROUPS, own_change
from analogue_precip.projection.amounts.regions import find_regions, surroundings
from analogue_precip.projection.amounts.tally import Tally
from analogue_precip.projection.amounts.treatments import Days, Treatments

PERIODS = (2, 20, 100)
DAYS = 90  # in a season
SITES = np.array([[10.0, 10], [50, 15], [30, 50]])  # of one basin, in km
REGIONS = find_regions(SITES)
AROUND, POOLING = surroundings(SITES[REGIONS.central()])
PLACES = np.concatenate([SITES, AROUND])
RANGE_KM, PERSISTENCE, SEASON_SD = 300, 0.4, 0.15
SHARED = 0.5  # of a draw's variance, which the model's atmosphere explains


def weather(places: np.ndarray, shape: tuple[int, ...], rng: np.random.Generator) -> np.ndarray:
    """A persistent Gaussian field, by `shape` and then by place."""
    root = np.linalg.cholesky(np.exp(-cdist(places, places) / RANGE_KM))
    shocks = rng.standard_normal((*shape, len(places))) @ root.T
    return signal.lfilter([np.sqrt(1 - PERSISTENCE**2)], [1, -PERSISTENCE], shocks, axis=-2)


def run(seasons: int, draws: int, rng: np.random.Generator) -> tuple[np.ndarray, np.ndarray]:
    """The model's rain by day and place, and the draws by draw, day and site."""
    field = weather(PLACES, (seasons * DAYS,), rng)
    field += rng.normal(0, SEASON_SD, (seasons, 1)).repeat(DAYS, axis=0)
    noise = weather(SITES, (draws, seasons * DAYS), rng)
    drawn = np.sqrt(SHARED) * field[:, : len(SITES)] + np.sqrt(1 - SHARED) * noise
    own = 4 * np.expm1(0.8 * (field + 0.2).clip(min=0))
    return own, 8 * np.expm1(0.8 * (drawn - 0.2).clip(min=0))


def counted(rain: np.ndarray, group: np.ndarray) -> np.ndarray:
    tally = Tally(group.max() + 1, 1, rain.shape[-1])
    tally.add(rain, group, np.zeros_like(group))
    return tally.counts


def trial(seasons: int, draws: int, factor: float, rng: np.random.Generator) -> np.ndarray:
    """Bounds of the change in percent: of the mean, and of the level at each period."""
    (own_past, past), (own_future, future) = (run(seasons, draws, rng) for _ in range(2))
    season = np.arange(seasons).repeat(DAYS)
    places = np.r_[REGIONS.central(), len(SITES) : len(PLACES)]
    own = [counted(x[:, places], season % GROUPS)[:, None] for x in (own_past, factor * own_future)]
    factors = own_factors(
        *(
            REGIONS.pooling() @ counted(x.reshape(-1, len(SITES)), np.zeros(x[..., 0].size, int))
            for x in (past, future)
        ),
        *(x[..., : len(POOLING), :].sum(axis=0) for x in own),
        own_change(*own, POOLING),
        era_weights=np.ones((seasons, 1)),
        draws=draws,
        rng=rng,
    )
    days = Days(np.zeros(len(season), "f4"), season, 0 * season, 0 * season)
    apply = Treatments("model", own=factors).apply
    future = np.array(
        [apply("model", x, days, slice(None), REGIONS, at) for at, x in enumerate(future)]
    )
    basins = [x.mean(axis=-1).reshape(draws, seasons, DAYS) for x in (future, past)]
    means = [extremes.mean(x.mean(axis=-1), rng) for x in basins]
    levels = [extremes.return_levels(x.max(axis=-1), PERIODS, rng) for x in basins]
    return np.concatenate([own.percent_change(baseline) for own, baseline in (means, levels)])


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--percent", type=float, default=0, help="the true change of every amount")
    parser.add_argument("--seasons", type=int, default=30, help="in each run")
    parser.add_argument("--draws", type=int, default=100)
    parser.add_argument("--replicates", type=int, default=200)
    parser.add_argument("--seed", type=int, default=0)
    given = parser.parse_args()
    rng, truth = np.random.default_rng(given.seed), given.percent
    trials = [
        trial(given.seasons, given.draws, 1 + truth / 100, rng) for _ in range(given.replicates)
    ]
    lower, central, upper = np.moveaxis(trials, -1, 0)
    columns = {
        "missed": ((truth < lower) | (upper < truth)).mean(axis=0),
        "claimed": ((lower > 0) | (upper < 0)).mean(axis=0),
        "median": np.median(central, axis=0),
        "sd": central.std(axis=0),
        "width": np.median(upper - lower, axis=0),
    }
    table = pd.DataFrame(columns, ["mean", *(f"{x}-year" for x in PERIODS)]).round(3)
    print(table)
    print(json.dumps(table.to_dict("index")))


if __name__ == "__main__":
    main()
