from dataclasses import replace

import matplotlib.pyplot as plt
import numpy as np
import pytest
import shapely
from matplotlib.colors import to_rgba
from matplotlib.figure import Figure

import analogue_precip as ap
from analogue_precip import plots
from analogue_precip.plots.common import DRY


@pytest.fixture
def ax():
    return Figure().subplots()


def heights(collection):
    return collection.get_paths()[0].vertices[:, 1]


def test_without_axes_a_figure_is_made(results):
    plt.switch_backend("agg")
    assert plots.skill(results.evaluation).figure is plt.gcf()
    plt.close()


def test_a_map_has_square_kilometres_and_every_gauge(results, ax):
    assert plots.network_map(results.fit, results.projection, ax=ax) is ax
    assert ax.get_aspect() == pytest.approx(np.sqrt(2), rel=0.01)  # at 45°N
    assert [len(dots.get_offsets()) for dots in ax.collections] == [10, 2]
    assert ax.xaxis.get_major_formatter()(-30, 0) == "30°W"


def test_basins_on_the_date_line_stay_over_their_cells(results, ax):
    shapes = shapely.from_wkt(results.projection.outline.values.astype(object))
    wrapped = shapely.transform(shapes, lambda xy: np.c_[(xy[:, 0] + 390) % 360 - 180, xy[:, 1]])
    moved = results.projection.assign_coords(lon=results.projection.lon + 210)
    plots.percentile_map(moved.assign(outline=("basin", shapely.to_wkt(wrapped))), ax=ax)
    assert 177 < ax.get_xlim()[0] < 180 < ax.get_xlim()[1] < 183
    assert ax.xaxis.get_major_formatter()(181, 0) == "179°W"


def test_the_change_map_is_centred_on_no_change(results, ax):
    projection = results.projection.copy(deep=True)
    projection.q99[1] = 1.2 * projection.q99[0]
    cells = plots.change_map(projection, ax=ax).collections[0]
    np.testing.assert_allclose(cells.get_array().compressed(), 20, rtol=1e-4)
    assert cells.norm(0) == 0.5


def test_a_single_row_of_cells_is_still_drawn(results, ax):
    row = results.projection.isel(y=[2])
    assert plots.percentile_map(row, ax=ax).collections[0].get_array().count() > 0


def test_dry_gauges_and_only_they_are_grey(results):
    axes = plots.day_maps(results.fit, draws=2, axes=Figure().subplots(2, 2))
    dots = axes[0, 0].collections[0]
    grey = (dots.to_rgba(dots.get_array()) == to_rgba(DRY)).all(axis=1)
    assert grey.any()
    np.testing.assert_array_equal(grey, dots.get_array() == 0)


def test_analogues_are_the_fits_nearest(results, small_study):
    day, axes = "2005-11-03", Figure().subplots(3, 3)
    plots.analogue_fields(results.fit, day, fields=small_study.read_fields(), axes=axes)
    nearest = results.fit.analogues(day).distance.nsmallest(2).index.strftime("%Y-%m-%d")
    assert [ax.get_title()[-10:] for ax in axes[0]] == [day, *nearest]


def test_return_levels_are_millions_of_cubic_metres_beside_millimetres(results, ax):
    plots.return_levels(results.projection, "Westwater", duration=3, ax=ax)
    basin = results.projection.sel(basin="Westwater", duration=3, scenario="warm")
    levels = basin.return_level / 1e6
    np.testing.assert_allclose(ax.lines[1].get_ydata(), levels.sel(bound="central"))
    assert heights(ax.collections[1]).max() == pytest.approx(float(levels.max()))
    ax.figure.draw_without_rendering()
    metres = 1e6 * ax.get_ylim()[1] / (1e6 * float(basin.area))
    assert ax.child_axes[0].get_ylim()[1] == pytest.approx(1000 * metres)


def test_observed_maxima_are_points_on_the_drawn_levels(results, small_study, ax):
    drawn, observed = plots.record_levels(results.evaluation, scale="network", ax=ax).lines
    record = small_study.read_gauges().sel(station=results.floods.station)
    maxima = np.sort(record.mean("station").groupby("time.year").max())[::-1]
    np.testing.assert_allclose(observed.get_ydata(), maxima, rtol=1e-5)
    assert observed.get_xdata()[0] == len(maxima) + 1
    levels = results.floods["levels"].sel(scale="network", duration=1, bound="estimate")
    np.testing.assert_allclose(drawn.get_ydata(), levels)


def test_the_annual_cycle_shows_the_gauges_months_and_rings_a_miss(results, small_study, ax):
    seasons = results.evaluation.seasons.copy(deep=True)
    seasons["missed"][:] = seasons.figure == "mean Nov"
    evaluation = replace(results.evaluation, seasons=seasons)
    _, observed, rings = plots.annual_cycle(evaluation, ax=ax).lines
    record = small_study.read_gauges().sel(station=seasons.station)
    means = record.groupby("time.month").mean().mean("station")
    np.testing.assert_allclose(observed.get_ydata(), means, rtol=1e-5)
    assert rings.get_xdata().tolist() == [1]


def test_the_years_between_two_runs_shrink(results, ax):
    plots.season_maxima(results.projection, ax=ax)
    first, last, future = ax.transData.transform([(2001, 0), (2005, 0), (2081, 0)])[:, 0]
    assert 0 < future - last < last - first


def test_the_madogram_shows_the_observed_in_the_models_band(results, ax):
    sample = results.samples["out_of_sample"]
    model, observed, independence = plots.madogram(results.evaluation, ax=ax).lines
    drawn = sample.madogram.sel(model="fit")
    np.testing.assert_allclose(model.get_ydata(), drawn.sel(bound="estimate"))
    np.testing.assert_allclose(observed.get_ydata(), sample.observed_madogram)
    assert heights(ax.collections[0]).min() == pytest.approx(float(drawn.sel(bound="low").min()))
    assert independence.get_ydata()[0] == pytest.approx(1 / 6)


def test_skill_is_a_share_of_climatologys_score(results, ax):
    crps = results.samples["out_of_sample"].scores.sel(score="crps", bound="estimate").to_series()
    shown = plots.skill(results.evaluation, ax=ax).lines[0].get_xdata()[0]
    assert shown == pytest.approx(crps["fit"] / crps["climatology"])


def test_a_trace_shows_the_named_element(results, ax):
    plots.traces(results.fit, ["occurrence_day_coefficients[intercept]"], axes=ax)
    chains = [line.get_ydata() for line in ax.lines]
    coefficients = results.fit.posterior.occurrence_day_coefficients
    np.testing.assert_allclose(chains, coefficients.loc[:, :, "intercept"])


def test_a_lone_chain_is_ranked_by_its_halves(results, ax):
    tree = results.fit.tree.copy()
    tree["posterior"] = results.fit.posterior.isel(chain=[0])
    fit = type(results.fit)(tree)
    assert plots.ranks(fit, fit.summary().index[:1].tolist(), axes=ax).item().has_data()


def test_a_wrong_choice_lists_the_right_ones(results, ax):
    with pytest.raises(ap.InputError, match="Eastwater"):
        plots.return_levels(results.projection, "Nile", ax=ax)
    with pytest.raises(ap.InputError, match="3 by 2 axes"):
        plots.ranks(results.fit, axes=ax)
