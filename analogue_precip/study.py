"""The study file: one TOML file that names the inputs and holds every setting."""

import tomllib
from pathlib import Path

import xarray as xr

from analogue_precip.evaluation.settings import EvaluationSettings
from analogue_precip.projection.settings import ProjectionSettings
from analogue_precip.readers.fields import read_fields
from analogue_precip.readers.gauges import read_gauges
from analogue_precip.readers.settings import (
    AtmosphereSettings,
    GaugeSettings,
    Part,
    PeriodSettings,
)
from analogue_precip.section import Section
from analogue_precip.settings import ModelSettings, SamplerSettings


class Study(Section):
    path: Path
    gauges: GaugeSettings
    atmosphere: AtmosphereSettings | None = None
    period: PeriodSettings = PeriodSettings()
    model: ModelSettings = ModelSettings()
    sampler: SamplerSettings = SamplerSettings()
    evaluation: EvaluationSettings = EvaluationSettings()
    projection: ProjectionSettings | None = None

    def read_gauges(self, part: Part | None = None) -> xr.DataArray:
        rain = read_gauges(self.gauges.precipitation, self.gauges.stations or None)
        return rain.isel(time=self.period.selects(rain.time, part))

    def read_fields(self, files=None, *, margin=0.0) -> xr.Dataset | None:
        if self.atmosphere is None:
            return None
        return read_fields(
            files or self.atmosphere.files,
            self.atmosphere.variables,
            region=self.atmosphere.region,
            margin=margin,
        )


def read_study(path: str | Path) -> Study:
    path = Path(path)
    return Study.model_validate(
        tomllib.loads(path.read_text()) | {"path": path}, context={"folder": path.parent}
    )
