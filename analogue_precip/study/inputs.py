"""The [gauges], [atmosphere] and [period] tables of a study file."""

import datetime
from typing import Annotated, Literal, Self

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike, NDArray
from pydantic import AfterValidator, BeforeValidator, Field, model_validator

from analogue_precip.readers.indices import read_indices
from analogue_precip.readers.options import (
    Column,
    DateOrder,
    GaugeOptions,
    Region,
    Span,
    Texts,
    listed,
)
from analogue_precip.schema.section import Section, StudyPath, StudyPaths

Month = Annotated[int, Field(ge=1, le=12)]
Part = Literal["train", "test"]


class GaugeSettings(GaugeOptions):
    precipitation: StudyPaths = Field(min_length=1)
    stations: StudyPaths = Field(default_factory=list)
    holdout: Texts = ()
    climatology: StudyPath | None = None


class AtmosphereSettings(Section):
    files: StudyPaths = Field(default_factory=list, min_length=1)
    variables: Texts = Field(default=(), min_length=1)
    region: Region | None = None
    indices: StudyPaths = Field(default_factory=list, min_length=1)
    index_columns: Annotated[tuple[Column, ...], BeforeValidator(listed)] = ()
    date_order: DateOrder | None = None

    @model_validator(mode="after")
    def _has_something(self) -> Self:
        if bool(self.files) != bool(self.variables) or not (self.files or self.indices):
            raise ValueError("give `files` and their `variables`, or `indices`, or all three")
        if (self.index_columns or self.date_order) and not self.indices:
            raise ValueError("`index_columns` and `date_order` need `indices`")
        return self

    def read_indices(self) -> xr.DataArray | None:
        if not self.indices:
            return None
        return read_indices(self.indices, columns=self.index_columns, date_order=self.date_order)


class PeriodSettings(Section):
    months: Annotated[
        tuple[Month, ...],
        BeforeValidator(listed),
        AfterValidator(lambda months: tuple(dict.fromkeys(months))),
    ] = Field(default=tuple(range(1, 13)), min_length=1)
    train: Span | None = None
    test: Span | None = None

    @model_validator(mode="after")
    def _test_is_unseen(self) -> Self:
        train, test = self.train, self.test
        if train and test and train[0] <= test[1] and test[0] <= train[1]:
            raise ValueError("`train` and `test` overlap; give them separate days")
        return self

    def selects(self, time: ArrayLike, part: Part | None = None) -> NDArray[np.bool_]:
        """Mark the days of the fitted months that lie in `part`.

        Without `train`, every day outside `test` trains.
        """
        days = np.asarray(time, dtype="datetime64[D]")

        def within(span: tuple[datetime.date, datetime.date] | None) -> NDArray[np.bool_]:
            if span is None:
                return np.zeros(days.shape, dtype=bool)
            return (days >= np.datetime64(span[0])) & (days <= np.datetime64(span[1]))

        in_season = np.isin(days.astype("datetime64[M]").astype(int) % 12 + 1, self.months)
        if part == "train":
            return in_season & (within(self.train) if self.train else ~within(self.test))
        return in_season & within(self.test) if part == "test" else in_season
