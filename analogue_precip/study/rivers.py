"""The `[rivers]` table of a study file."""

from typing import Annotated

from pydantic import AfterValidator, Field

from analogue_precip.readers.discharge import Unit
from analogue_precip.readers.options import Span
from analogue_precip.schema.section import Section, StudyPaths

Files = Annotated[StudyPaths, Field(min_length=1)]


class RiverSettings(Section):
    """What carries the rain of [projection]'s basins to their rivers."""

    discharge: Files = Field(description="Daily mean flows of the gauged basins.")
    units: Unit | None = Field(default=None, description="Of flows whose files state none.")
    temperature: Annotated[str, Field(pattern=r"^\w+$")] | Files = Field(
        union_mode="left_to_right", description="Files of daily means in °C, or a field's name."
    )
    area: str | None = Field(default=None, description="The attribute with the true area in km².")
    calibrate: Span | None = Field(default=None, description="By default, all of the fit's days.")
    return_periods: Annotated[
        tuple[Annotated[float, Field(gt=1)], ...], AfterValidator(lambda x: tuple(sorted(set(x))))
    ] = Field(default=(2, 5, 10, 20, 50, 100, 200, 500, 1_000), min_length=1)
