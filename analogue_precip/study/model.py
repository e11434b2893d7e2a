"""The [model] and [sampler] tables: every choice that shapes a fit."""

from typing import Annotated, Any, Literal, Self

from pydantic import AfterValidator, BeforeValidator, Field, PositiveFloat, model_validator

from analogue_precip.readers.options import Day, Text, Texts, listed
from analogue_precip.schema.section import Section


def _increasing(bounds: tuple[float, float]) -> tuple[float, float]:
    if not 0 <= bounds[0] < bounds[1]:
        raise ValueError("give two increasing numbers, neither negative")
    return bounds


Bounds = Annotated[tuple[float, float], AfterValidator(_increasing)]
Pair = tuple[PositiveFloat, PositiveFloat]
Lags = Annotated[tuple[Annotated[int, Field(ge=-10, le=10)], ...], Field(min_length=1)]

_PAPER: dict[str, Any] = {
    "classes": 3,
    "knots": 16,
    "eofs": 10,
    "lags": (0, 1, 2, 3),
    "analogue_gap_days": 0,
    "learned_distance": False,
    "regression": False,
    "lasting_mean": False,
    "season": False,
    "wetness": False,
    "persistence": False,
    "nugget": False,
    "rounding": False,
    "wet_mm": 0.0,
}
QUICK: dict[str, Any] = {"chains": 2, "warmup": 70, "samples": None}
_PRESETS = {"paper": _PAPER, "independent": _PAPER | {"analogue_prior": False}}


class PriorSettings(Section):
    """Each key replaces one of the model's own priors, in both parts."""

    range_km: Bounds | None = Field(
        None,
        description="The bounds of a uniform prior on the Matérn range in km, such as `[10, 500]`.",
    )
    smoothness: Bounds | None = Field(
        None, description="The bounds of a uniform prior on the Matérn smoothness, up to 5."
    )
    degrees_of_freedom: Bounds | None = Field(
        None, description="The bounds of a uniform prior on the noise's degrees of freedom."
    )
    scale: Pair | None = Field(
        None, description="The shape and scale of a gamma prior on the noise's squared scale."
    )
    variance: Pair | None = Field(
        None,
        description="The shape and scale of an inverse gamma prior on the variances of the day "
        "offset and of the paper's basis weights.",
    )
    nugget: Pair | None = Field(
        None, description="The two parameters of a beta prior on the nugget."
    )
    coefficient_sd: PositiveFloat | None = Field(
        None,
        description="The standard deviation of a normal prior on every coefficient of the mean.",
    )
    class_sd: PositiveFloat = Field(
        2.0,
        description="The standard deviation of the normal prior on the paper's class coefficients.",
    )
    lasting_sd: PositiveFloat | None = Field(
        None,
        description="The scale of the priors on the site effect's standard deviations and its "
        "slope in elevation.",
    )

    @model_validator(mode="after")
    def _computable(self) -> Self:
        if self.smoothness and self.smoothness[1] > 5:
            raise ValueError("`smoothness` may reach 5 at most")
        return self


class ModelSettings(Section):
    """The `preset` chooses the model and its defaults, and any other key changes only itself.

    The defaults shown are those of the default model. The paper's has 3 `classes`, 16 `knots`, 10
    `eofs` and the `lags` 0 to 3. Its `analogue_gap_days` and `wet_mm` are zero, and of the switches
    only `analogue_prior` is on.
    """

    preset: Literal["default", "paper", "independent"] = Field(
        "default",
        description="`paper` is the paper's model, and `independent` is that model without "
        "analogues (its M1).",
    )
    classes: int = Field(
        1,
        ge=1,
        le=6,
        description="The number of Student-t processes in the paper's mixture. The default model "
        "has one.",
    )
    knots: int = Field(
        0,
        ge=0,
        le=200,
        description="The number of knots in the paper's daily basis, of which there is at most "
        "one for every two gauges. The default model has none.",
    )
    eofs: int = Field(20, ge=1, le=100, description="The number of EOFs kept of each field.")
    lags: Lags | None = Field(
        None,
        description="The days before a day whose fields count for it, where -1 is tomorrow. "
        "Without this key they are learned.",
    )
    embedding: Literal["eofs", "laplacian", "diffusion", "som"] = Field(
        "eofs",
        description="The space in which the distance between two days is measured: the EOFs, "
        "Laplacian eigenmaps, a diffusion map or a self-organising map.",
    )
    embedding_dimensions: int = Field(
        10,
        ge=1,
        le=100,
        description="The number of dimensions of an embedding other than the EOFs.",
    )
    analogue_prior: bool = Field(True, description="Whether a day's analogues inform its offset.")
    analogues: int = Field(
        30,
        ge=1,
        le=500,
        description="The mean number of analogues of a day, which sets the distance within which "
        "days are analogues.",
    )
    min_analogues: int = Field(
        15,
        ge=1,
        le=500,
        description="Every day has at least this many analogues, however far they are.",
    )
    analogue_gap_days: int = Field(
        10,
        ge=0,
        description="Training days that are this close in time are not each other's analogues.",
    )
    learned_distance: bool = Field(
        True,
        description="Whether the distance gives more weight to the patterns that change the rain.",
    )
    regression: bool = Field(
        True,
        description="Whether the rain that a kernel regression on the EOFs predicts is a "
        "covariate.",
    )
    lasting_mean: bool = Field(
        True, description="Whether each gauge has a site effect, with a trend in elevation."
    )
    season: bool = Field(True, description="Whether the model has an annual cycle.")
    wetness: bool = Field(True, description="Whether amounts depend on how many gauges are wet.")
    persistence: bool = Field(True, description="Whether a day depends on the days before.")
    nugget: bool = Field(True, description="Whether part of the noise is local.")
    rounding: bool = Field(
        True, description="Whether a reading stands for all the amounts that round to it."
    )
    wet_mm: float = Field(0.05, ge=0, description="A reading of up to this many mm is dry.")
    trusted_gauges: Texts = Field(
        (), description="The ids of gauges that are fitted as they are, whatever `check` finds."
    )
    trusted_readings: dict[Text, Annotated[tuple[Day, ...], BeforeValidator(listed)]] = Field(
        default_factory=dict,
        description="The days of readings that are true although no neighbour bears them out, so "
        'that they count in full: `{ "G1" = ["2016-05-27"] }`.',
    )
    priors: PriorSettings = Field(PriorSettings(), description="The table `[model.priors]`.")

    @model_validator(mode="before")
    @classmethod
    def _fill_defaults(cls, given: Any) -> Any:
        return (
            _PRESETS.get(str(given.get("preset")), {}) | given if isinstance(given, dict) else given
        )

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if not self.is_paper and (self.classes > 1 or self.knots):
            raise ValueError(
                '`classes` and `knots` are of the paper\'s model: add `preset = "paper"`'
            )
        return self

    @property
    def is_paper(self) -> bool:
        return self.preset != "default"


class SamplerSettings(Section):
    """How long to sample. The flags of `analogue-precip fit` override these keys."""

    quick: bool = Field(
        False,
        description="Whether to make an approximate fit from short chains. Then `chains` and "
        "`warmup` default to 2 and 70. Each chain makes 100 draws, or as few as 30 "
        "beyond a million readings, and up to four times as many if the chains "
        "disagree.",
    )
    chains: int = Field(4, ge=1, le=64, description="The number of Markov chains.")
    warmup: int = Field(
        200, ge=0, le=100_000, description="The number of warm-up iterations of each chain."
    )
    samples: int | None = Field(
        None,
        ge=4,
        le=100_000,
        description="The number of draws of each chain. Without this key, sampling goes on until "
        "`r_hat` and `ess` are met.",
    )
    max_samples: int = Field(
        5000, ge=4, le=100_000, description="The most draws that a chain makes to meet them."
    )
    r_hat: float = Field(
        1.01, gt=1, description="The R-hat that every global parameter must reach."
    )
    ess: PositiveFloat = Field(
        400,
        description="The bulk and tail effective sample size that every global parameter must "
        "reach.",
    )
    states: int = Field(
        200,
        ge=1,
        le=10_000,
        description="The number of posterior samples that are kept with each day's latent values, "
        "as far as they fit in about 22 MB. Interpolation and the paper's model draw from them.",
    )
    seed: int = Field(0, ge=0, description="The same seed gives the same fit.")

    @model_validator(mode="before")
    @classmethod
    def _shorten_quick(cls, given: Any) -> Any:
        return QUICK | given if isinstance(given, dict) and given.get("quick") is True else given
