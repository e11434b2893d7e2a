"""A first, cheap pass: learn how the untreated draws are distributed, to set the treatments by."""

import zlib
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from analogue_precip.projection.amounts import following, thermodynamic
from analogue_precip.projection.amounts.treatments import COMPARED, Treatments
from analogue_precip.projection.climate.runs import Model, Scenario
from analogue_precip.projection.work.pieces import PieceStore, Survey
from analogue_precip.projection.work.scheduling import Work
from analogue_precip.study.projection import HISTORICAL, ProjectionOptions

_SURVEYED_DRAWS = 40


def survey_work(model: Model, options: ProjectionOptions) -> Work:
    """The thermodynamic rate needs only the baseline's draws, and one rate needs none."""
    if model.treatment == "model":
        return [entry for own in _simulated(model).values() for entry in _work(own)]
    treatments = model.treatment, options.warming_levels and options.level_treatment
    return _work(model.scenarios[HISTORICAL]) if "thermodynamic" in treatments else []


def with_treatments(
    model: Model, store: PieceStore[Survey], options: ProjectionOptions, *, measures_warming: bool
) -> Model:
    if not survey_work(model, options):
        return model
    possible = {"thermodynamic": measures_warming, "model": model.treatment == "model"}
    # Without a climate model there is no change of circulation to compare with.
    compares = model.origin and model.treatment in COMPARED
    compared = tuple(name for name in COMPARED if compares and possible.get(name, True))
    baseline = model.scenarios[HISTORICAL]
    drawn_baseline = _counts(baseline, store)
    per_kelvin = thermodynamic.log_factors_per_kelvin(drawn_baseline[0])
    scenarios = {}
    for name, scenario in model.scenarios.items():
        treatments = Treatments(model.treatment, compared=compared, per_kelvin=per_kelvin)
        if scenario.kelvin is not None:
            treatments = Treatments(options.level_treatment, per_kelvin=per_kelvin)
        elif scenario.own_change is not None:
            assert baseline.own_rain is not None and scenario.own_rain is not None
            own = following.own_factors(
                drawn_baseline,
                _counts(scenario, store),
                baseline.own_rain,
                scenario.own_rain,
                scenario.own_change,
                era_weights=scenario.eras.weights,
                draws=options.draws,
                rng=np.random.default_rng([options.seed, zlib.crc32(f"{name} rain".encode())]),
            )
            treatments = replace(treatments, own=own)
        scenarios[name] = replace(scenario, runs=[run.treated(treatments) for run in scenario.runs])
    return replace(model, scenarios=scenarios, compared=compared)


def _simulated(model: Model) -> dict[str, Scenario]:
    return {name: own for name, own in model.scenarios.items() if own.kelvin is None}


def _work(scenario: Scenario) -> Work:
    each = -(-_SURVEYED_DRAWS // len(scenario.runs))
    return [(run, list(run.draws[:each])) for run in scenario.runs]


def _counts(scenario: Scenario, store: PieceStore[Survey]) -> NDArray:
    surveys = (store.load(run, draw) for run, draws in _work(scenario) for draw in draws)
    return sum((survey.counts for survey in surveys), np.zeros(1))
