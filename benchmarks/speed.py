"""The CPU time of everyday work from an empty compilation cache, beside another version's.

Each piece of work is a process of its own, and its time includes importing the package. `--other`
is a folder in which another version is importable. A study with test years also times `--rival`.
"""

import argparse
import os
import tempfile
from collections.abc import Iterator
from pathlib import Path

from fits import timed

import analogue_precip as ap

COMMAND = "-m", "analogue_precip"
NEW_TERM = """
import sys, numpyro, numpyro.distributions as dist, analogue_precip as ap
from analogue_precip.models.intensity import intensity

def with_trend(design, readings=None):
    slope = numpyro.sample("slope", dist.Normal(0, 0.1))
    intensity(design, readings, shift=slope * (design.year[:, None] - 1990) / 10)

study, quick = ap.read_study(sys.argv[1]), ap.SamplerSettings(quick=True)
ap.fit(study.read_gauges("train"), study.read_fields(), sampler=quick, intensity=with_trend)
"""
PREDICT = """
import sys, analogue_precip as ap

fit = ap.load_fit(sys.argv[1])
days, spacing = fit.gauges.indexes["time"], None
if sys.argv[2] == "grid":
    across = fit.plane.to_km(fit.gauges.lon, fit.gauges.lat)
    days, spacing = days[:365], float(((across.max(0) - across.min(0)).prod() / 8000) ** 0.5)
ap.predict(fit, days[0], days[-1], grid_km=spacing, draws=20 if spacing else 100)
"""


def works(arguments: argparse.Namespace, folder: Path) -> Iterator[tuple[str, str, tuple]]:
    """The name of each, that of its cache, and its command."""
    for study in arguments.studies:
        name, fit = study.stem, folder / f"{study.stem}.nc"
        yield f"quick fit of {name}", name, (*COMMAND, "fit", study, "-o", fit, "--quick")
        if study == arguments.studies[0]:
            yield "the same with a new term, cache warm", name, ("-c", NEW_TERM, study)
        if not ap.read_study(study).period.test:
            yield "predict, 100 draws at its gauges", "gauges", ("-c", PREDICT, fit, "gauges")
            yield "predict, 20 years on 8,000 cells", "grid", ("-c", PREDICT, fit, "grid")
        if arguments.full:
            yield f"full fit of {name}", f"full {name}", (*COMMAND, "fit", study, "-o", fit)
    if arguments.demo:
        yield "the demo", "demo", (*COMMAND, "demo", "-o", folder / "demo")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("studies", type=Path, nargs="+")
    parser.add_argument("--other", type=Path)
    parser.add_argument("--rival", type=Path, help="the neural downscaler's script")
    parser.add_argument("--full", action="store_true", help="also time converged fits")
    parser.add_argument("--demo", action="store_true", help="also time the demo")
    arguments = parser.parse_args()
    paths = [os.environ.get("PYTHONPATH", ""), *([arguments.other] if arguments.other else [])]

    with tempfile.TemporaryDirectory() as scratch:
        folders = [Path(tempfile.mkdtemp(dir=scratch)) for _ in paths]
        for each in zip(*(works(arguments, folder) for folder in folders), strict=True):
            seconds = [
                timed("-P", *command, PYTHONPATH=str(path), XDG_CACHE_HOME=str(folder / cache))
                for (_, cache, command), path, folder in zip(each, paths, folders, strict=True)
            ]
            ours, *other = (x["cpu_seconds"] for x in seconds)
            share = f" against {other[0]}, or {ours / other[0]:.2f}" if other else ""
            print(f"{each[0][0]}: {ours} s{share}", flush=True)
        for study in arguments.studies if arguments.rival else ():
            if ap.read_study(study).period.test:
                took = timed(arguments.rival, study, Path(scratch, "rival.nc"), "mlp")
                print(f"neural rival on {study.stem}: {took['cpu_seconds']} s", flush=True)


if __name__ == "__main__":
    main()
