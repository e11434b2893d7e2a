import numpy as np
import pandas as pd
import pytest

from analogue_precip.evaluation.seasons.comparison import SeasonComparison
from analogue_precip.evaluation.seasons.statistics import SeasonStatistics

DAYS = pd.date_range("1990-01-01", "2009-12-31")
WINTERS = DAYS[DAYS.month.isin([12, 1, 2])][59:-31]  # 19 whole ones


def compared(comparison, series):
    found = comparison.observed().merge(comparison.drawn(map(comparison.measure, series)))
    return found, set(found.figure.values[found["missed"]])


def test_statistics_match_pandas_on_a_record_with_gaps(as_gauges, showers):
    rain = showers(len(DAYS), 3)
    rain[np.random.default_rng(1).random(rain.shape) < 0.01] = np.nan
    rain[DAYS.year == 1995, 0] = np.nan
    found = SeasonStatistics(as_gauges(rain, DAYS))(np.nan_to_num(rain, nan=999))

    table = pd.DataFrame(rain, DAYS)
    network, year = table.mean(axis=1).where(table.count(axis=1) > 1), DAYS.year
    march, summer = table[DAYS.month == 3], DAYS.month.isin([6, 7, 8])
    spells = (table < 1).apply(lambda dry: dry.groupby((~dry).cumsum()).cumsum())
    months = network.resample("MS").mean()
    expected = {
        ("mean", "Mar"): march.mean().mean(),
        ("wet_share", "Mar"): ((march >= 1).sum() / march.count()).mean(),
        ("gauge_maximum", "Jun-Aug"): table[summer].groupby(year[summer]).max().mean().mean(),
        ("network_maximum", "Jun-Aug"): network[summer].groupby(year[summer]).max().mean(),
        ("spread", "month"): months.groupby(months.index.month).var().mean() ** 0.5,
        ("spread", "year"): network.groupby(year).mean().std(),
        ("wettest_spell", "30 days"): 30
        * network.rolling(30, 27).mean().groupby(year).max().mean(),
        ("dry_spell", "year"): spells.groupby(year).max().replace(0, np.nan).mean().mean(),
    }
    assert {figure: found[figure] for figure in expected} == pytest.approx(expected, rel=1e-5)


def test_one_season_has_only_its_own_figures_and_no_spell_bridges_the_summer(as_gauges):
    rain = np.zeros((len(WINTERS), 1))
    rain[(WINTERS.month == 12) & (WINTERS.day == 31)] = 5
    found = SeasonStatistics(as_gauges(rain, WINTERS))(rain)
    assert [period for statistic, period in found if statistic == "mean"] == ["Dec", "Jan", "Feb"]
    assert not [statistic for statistic, _ in found if statistic.endswith("maximum")]
    assert ("wettest_spell", "90 days") not in found
    assert found["dry_spell", "season"] == pytest.approx(59 + 5 / 19)  # five leap days


def test_a_wrong_month_is_missed_and_a_nearly_rainless_one_is_not_judged(as_gauges, showers):
    def scaled(**factors):
        return np.array([factors.get(name, 1) for name in DAYS.strftime("%b")])[:, None]

    record, *others = showers(41, len(DAYS), 4)
    comparison = SeasonComparison(as_gauges(record * scaled(Feb=0.1), DAYS))
    assert compared(comparison, others * scaled(Feb=0.1))[1] == set()
    found, missed = compared(comparison, others * scaled(Feb=0.2, Oct=0.7))
    assert {name for name in missed if name.startswith("mean")} == {"mean Oct"}
    assert found["ratio"].sel(figure="mean Feb") > 1.5


def test_years_that_are_too_alike_are_missed(as_gauges, showers):
    record, *others = showers(41, len(DAYS), 4)
    wetness = np.where(DAYS.year % 2, 0.8, 1.2)[:, None]
    assert "spread year" in compared(SeasonComparison(as_gauges(record * wetness, DAYS)), others)[1]


def test_gauges_means_are_taken_over_the_fitted_readings(as_gauges, showers):
    rain, fitted = showers(len(DAYS), 3), (DAYS.year < 2000)[:, None] & [True, True, False]
    comparison = SeasonComparison(as_gauges(np.where(fitted, rain, 50), DAYS), fitted)
    found, _ = compared(comparison, [rain * [1.1, 0.9, 7]] * 2)
    assert found["means_error"] == pytest.approx(0.1)
    assert found["means_tolerance"] == 0.04
    found, _ = compared(comparison, [0.8 * rain, 1.2 * rain])
    assert found["means_tolerance"] == pytest.approx(0.1)


@pytest.mark.filterwarnings("error")
def test_a_record_without_rain_misses_no_amount(as_gauges, showers):
    dry = np.zeros((len(WINTERS), 2))
    found, missed = compared(SeasonComparison(as_gauges(dry, WINTERS)), showers(3, *dry.shape))
    assert missed == {"dry_spell season"}
    assert found["means_error"].isnull()
