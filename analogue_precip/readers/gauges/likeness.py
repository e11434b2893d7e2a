"""Tell columns of rain from other variables, by their headings, units and values."""

import re
from collections.abc import Callable, Iterable, Mapping, Sequence

import numpy as np
from numpy.typing import NDArray

from analogue_precip.coordinates.units import HAIR_MM
from analogue_precip.errors import InputError
from analogue_precip.readers.findings import flag, some
from analogue_precip.readers.tables.headings import words_of


def _any_of(patterns: str) -> re.Pattern[str]:
    return re.compile("|".join(patterns.split()))


_ALL_PRECIPITATION = _any_of(
    r"(daily|total)?(precip\w*|prcp) prec prectot\w* ppt pcp rsk neerslag "
    r"niederschlag(s(hoe?he|summe|menge))? nederbord\w* nedbor opady? srazky csapadek yagis осадки"
    r" 降水量 강수량"
)
_RAIN = _any_of(
    r"(daily|total)?rain(fall)?(amount)? pluies? lluvias? pioggia chuvas? hujan "
    r"regen(menge|summe)?"
)
_SNOW = _any_of("snow(fall)? prsn sf neige nieve neve (neu)?schnee")
_PERHAPS_RAIN = _any_of("p pp pr rr rs tp")
# No gauge is called one of these, but "Snow Hill" and "Wind River" are gauges.
_OTHER_ANYWHERE = _any_of(
    r"t(max|min|avg|mean|med|moy|obs|dew|2m|mk|xk|nk) (max|min|mean|air)temp \w*temperat(u|uu)r\w* "
    r"tas(max|min)? dewp(oint)? h?um[ie]di?[tda]\w* \w*feuchte (rh|ws|qv)\d+m pressure pressao "
    r"presion pression luftdruck wind(speed|dir\w*|gust\w*) sunshine sonnenschein\w* insola\w* "
    r"radia[tc]\w* evap\w* discharge streamflow runoff abfluss caudal vazao snow(fall|depth) snwd "
    r"schneehoe?he flags? qc quality qualitat attributes duration hours probability cumulative"
)
_OTHER_ALONE = _any_of(
    r"temp tair wind vento viento vent gusts? speed direction dir snow neige nieve neve schnee swe "
    r"sun solar srad rad cloud cover dew point pres press slp mslp flow stage level depth soil "
    r"moisture visibility pet eto? et0 etp rh rhum hum relative code status source"
)
_QUALIFIER = _any_of(
    r"daily day d total tot totale?s? sum summe amount height hoehe max min mean avg average "
    r"maximum minimum of in the per air sea water observed obs diari[oa] acumulad[oa] curah mm "
    r"millimet\w+ inch(es)? \d+[mh]?"
)
_OTHER_UNIT = re.compile(
    r"[°º˚] ?[cf]?|℃|deg.*|celsius|fahrenheit|kelvin|%|percent|[hk]pa|mb(ar)?|(k?m|mi) ?/ ?[sh]|"
    r"m s-1|mph|kph|knots?|kts?|m(3|³).*|cfs|cumecs|l/s|[mk]?[wj]h? ?/? ?c?m.*|hours?|hrs?|oktas?"
)
_OTHER_UNIT_BENEATH = ("C", "F", "K", "h")  # in a heading, "Hill (C)" may be a gauge
_ASIDE = re.compile(r"[(\[].*[)\]]|24[ _-]?hours", re.IGNORECASE)
_FEWEST_VALUES = 30


def _words(heading: str) -> tuple[str, ...]:
    return words_of(_ASIDE.sub(" ", heading))


def names_another_variable(heading: str, unit: str = "") -> bool:
    """Judged by a heading, the unit in it, and the `unit` beneath it."""
    words = _words(heading)
    telling = [word for word in words if not _QUALIFIER.fullmatch(word)]
    units = [text.strip() for text in re.findall(r"[(\[]([^()\[\]]*)[)\]]", heading)]
    return (
        any(map(_OTHER_ANYWHERE.fullmatch, words))
        or (bool(telling) and all(map(_OTHER_ALONE.fullmatch, telling)))
        or any(_OTHER_UNIT.fullmatch(text.lower()) for text in [*units, unit.strip("()[] ")])
        or unit.strip("()[] ") in _OTHER_UNIT_BENEATH
        or (
            bool({"cm", "m", "ft"} & set(units))
            and not (mentions_rain(heading) or words == ("tp",))
        )
        or bool(re.search("° ?[CF]", heading))
    )


def rank_as_rain(heading: str) -> int:
    """3 for all precipitation, 2 for rain, 1 for a symbol such as RR, and 0 for anything else."""
    words = _words(heading)
    # "rain_2" is the second of several gauges.
    numbered = words and words[-1].isdecimal()
    telling = [word for word in words if not _QUALIFIER.fullmatch(word)]
    if numbered or {"max", "maximum", "min", "minimum"} & set(words):
        return 0
    for rank, pattern in ((3, _ALL_PRECIPITATION), (2, _RAIN), (1, _PERHAPS_RAIN)):
        if telling and all(map(pattern.fullmatch, telling)):
            return rank
    return 0


def mentions_rain(heading: str) -> bool:
    return any(_ALL_PRECIPITATION.fullmatch(w) or _RAIN.fullmatch(w) for w in _words(heading))


def plainly_rain(headings: Sequence[str], units: Sequence[str] = ()) -> int | None:
    """The one heading that names the rain itself, and no gauge."""
    other = list(map(names_another_variable, headings, units or [""] * len(headings)))
    ranks = [0 if no else rank_as_rain(h) for h, no in zip(headings, other, strict=True)]
    if not any(ranks) and any(other):
        ranks = [2 * (mentions_rain(h) and not no) for h, no in zip(headings, other, strict=True)]
    best = max(ranks, default=0)
    # A symbol may be a gauge's id, unless it stands among other variables.
    if best == 0 or ranks.count(best) > 1:
        return None
    position = ranks.index(best)
    return position if best > 1 or any(other) else None


def flag_snow(source: str, rain: str, names: Iterable[str]) -> None:
    """Say so if `rain` names only what fell as water, and the snow lies beside it."""
    for snow in names if rank_as_rain(rain) == 2 else ():
        if _SNOW.fullmatch(" ".join(x for x in _words(snow) if not _QUALIFIER.fullmatch(x))):
            flag(
                "snow",
                f'{source}: "{rain}" was read, and the snow in "{snow}" was not. If that is water '
                f'in the same unit, and left out, `columns = {{ snow = "{snow}" }}` adds it.',
            )


def is_running_total(amounts: NDArray[np.float64]) -> bool:
    """After a wet day, rain mostly falls. A counter does so only when it is reset."""
    values = amounts[amounts >= 0]
    change = np.diff(values)[values[:-1] > 0]
    rises, falls = np.sum(change > 0), np.sum(change < 0)
    enough = rises >= 6 or (len(change) >= 4 and rises >= 2 and 0 in change)
    return bool(enough and falls <= min(rises / 2, 0.15 * len(change) - 0.5))


def unlike_rain(amounts: NDArray[np.float64]) -> str | None:
    """Why a series, in order of time, cannot be daily rain."""
    values = amounts[np.isfinite(amounts)]
    if is_running_total(values):
        return "is a running total, whose daily differences are needed"
    distinct, counts = np.unique(values[values < -HAIR_MM], return_counts=True)
    if len(distinct) >= 5 and counts.sum() - counts.max() > 0.02 * len(values):
        return "is often negative"
    values = values[values >= -HAIR_MM].clip(0)
    if len(values) < _FEWEST_VALUES:
        return None
    if np.mean(values == 0) < 0.01 and values.std() < 0.5 * values.mean():
        return "never comes near zero"
    # From one wet day to the next, rain changes by about as much as its mean.
    today, tomorrow = values[:-1], values[1:]
    both = (today > 0) & (tomorrow > 0) & (today != tomorrow)
    change = 2 * np.abs(tomorrow - today)[both] / (tomorrow + today)[both]
    if len(change) >= _FEWEST_VALUES and np.median(change) < 0.35:
        return "changes too little from day to day"
    return None


def keep_gauges(
    source: str,
    columns: Mapping[str, NDArray[np.float64]],
    stamps: NDArray[np.datetime64],
    is_gauge: Callable[[str], bool],
    units: Mapping[str, str] = {},
) -> list[str]:
    """The ids to read, of a wide table's `columns`. `units` stand beneath those ids."""
    in_order, doubts = np.argsort(stamps, kind="stable"), {}
    for name in (name for name in columns if not is_gauge(name)):
        another = names_another_variable(name, units.get(name, ""))
        if why := "names another variable" if another else unlike_rain(columns[name][in_order]):
            doubts[name] = f'"{name}" {why}'
    kept, reasons = [name for name in columns if name not in doubts], some(doubts.values(), 3)
    if not doubts:
        return kept
    if kept and all(map(is_gauge, kept)):
        flag("columns", f"{source}: skipped columns that are not like rain: {reasons}.")
        return kept
    raise InputError(
        f"{source}: not every column is like rain: {reasons}. If one column is the rain, name it "
        'under [gauges] with `columns = { precipitation = "..." }`. If several are gauges, list '
        "those in `ids` or the others in `exclude`."
    )
