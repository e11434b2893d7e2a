"""What each term of the default model earns, on training years alone.

Each variant is a short fit to the first days of 16 gauges of each study, so that all share their
compiled code. It then forecasts those days, whose predicted rain comes from other blocks of years.
A variant is a list of [model] keys in TOML, such as 'season=false, nugget=false'.
"""

import argparse
import sys
import tomllib
import warnings
from importlib import import_module
from pathlib import Path

import numpy as np
import pandas as pd

import analogue_precip as ap
from analogue_precip.study.file import Study

GAUGES, DAYS, DRAWS, FLOOD_DRAWS = 16, 1536, 200, 20
SAMPLER = ap.SamplerSettings(quick=True, chains=1)
TERMS = "analogue_prior learned_distance lasting_mean season wetness persistence nugget rounding"


def figures(study: Study, variant: str) -> dict[str, float]:
    """The five scores' geometric mean, and drawn over observed statistics."""
    score, floods = import_module("score"), import_module("floods")
    rain = study.read_gauges("train").isel(time=slice(DAYS))
    rain = rain.isel(station=rain.notnull().mean("time").to_numpy() > 0.8)
    rain = rain.isel(station=slice(None, None, max(rain.sizes["station"] // GAUGES, 1)))
    model = ap.ModelSettings(**tomllib.loads(f"model = {{{variant}}}")["model"])
    fit = ap.fit(
        rain[:, :GAUGES], study.read_fields(), model=model, sampler=SAMPLER, progress=False
    )
    observed = fit.gauges.to_pandas().dropna(how="all")
    days = observed.index
    draws = ap.predict(fit, days[0], days[-1], draws=DRAWS).sel(time=days).to_numpy()
    judged = score.judge(draws, observed, observed.max(axis=1).median())

    places = fit.gauges.station.coords.to_dataset().to_dataframe()
    frame = days, floods.seasons(days, sorted(set(days.month))), floods.areas(places)
    records = np.where(observed.isna(), np.nan, draws[:FLOOD_DRAWS])
    maxima = pd.DataFrame([floods.statistics(record, *frame) for record in records]).median()
    maxima /= floods.statistics(observed.to_numpy(), *frame)
    return {
        "score": np.exp(np.mean([np.log(judged[name]) for name in score.SCORES])),
        **{name: judged[name] for name in ("wet_wet", "area_lag1")},
        **maxima[["gauge_1day_usual", "network_3day_usual"]],
    }


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("studies", type=ap.read_study, nargs="+")
    parser.add_argument("--variants", nargs="+", default=[f"{x}=false" for x in TERMS.split()])
    parser.add_argument("--scripts", type=Path, required=True, help="the folder of score.py")
    arguments = parser.parse_args()
    sys.path.append(str(arguments.scripts))
    warnings.simplefilter("ignore")

    def table(variant: str) -> pd.DataFrame:
        return pd.DataFrame({x.path.stem: figures(x, variant) for x in arguments.studies}).T

    default = table("")
    print("default", default.round(3), sep="\n", flush=True)
    for variant in arguments.variants:
        rows = table(variant)
        rows["score"] /= default.score
        print(variant, rows.round(3), sep="\n", flush=True)


if __name__ == "__main__":
    main()
