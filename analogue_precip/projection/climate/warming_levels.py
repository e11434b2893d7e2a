"""Scenarios that need no climate model: the baseline's own weather, so many kelvins warmer."""

from dataclasses import replace

import numpy as np

from analogue_precip.projection.amounts.treatments import Treatments
from analogue_precip.projection.climate.runs import Model, Run
from analogue_precip.study.projection import HISTORICAL, ProjectionOptions


def with_warming_levels(model: Model, options: ProjectionOptions) -> Model:
    """A level has the baseline's random numbers too, so its change holds no weather's chance."""
    baseline, treatment = model.scenarios[HISTORICAL], options.level_treatment

    def warmed(run: Run, kelvin: float) -> Run:
        driver = run.driver()
        # A baseline under the same treatment is scaled for its own slow warming already.
        own = driver.days.warming * (treatment == model.treatment)
        days = replace(driver.days, warming=own + np.float32(kelvin))
        treatments = Treatments(treatment, options.percent_per_kelvin)
        changed = run.driven_by(replace(driver, days=days, treatments=treatments))
        return replace(changed, warming=run.warming + kelvin)

    levels = {
        name: replace(baseline, runs=[warmed(run, kelvin) for run in baseline.runs], kelvin=kelvin)
        for name, kelvin in options.kelvin_by_scenario.items()
    }
    return replace(model, scenarios=model.scenarios | levels)
