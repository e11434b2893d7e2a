"""The treatments on synthetic rain of known laws, judged by NumPy's plain statistics."""

import numpy as np
import pytest

from analogue_precip.projection.amounts import following, thermodynamic
from analogue_precip.projection.amounts.eras import cut_into_eras
from analogue_precip.projection.amounts.own_change import GROUPS, own_change
from analogue_precip.projection.amounts.regions import find_regions, surroundings
from analogue_precip.projection.amounts.tally import BINS, Distribution, Tally
from analogue_precip.projection.amounts.treatments import Days, OwnFactors, Treatments

DAYS = 40_000
REGIONS = find_regions(np.array([[10.0, 10], [1010, 10]]))  # two sites that share no region
QUARTER = np.arange(DAYS) % 2


def rain(seed, share, shape, scale):
    rng = np.random.default_rng(seed)
    return ((rng.random((DAYS, 2)) < share) * rng.gamma(shape, scale, (DAYS, 2))).astype("f4")


def counts(amounts):
    tally = Tally(1, 2, 2)
    tally.add(amounts, np.zeros(DAYS, int), QUARTER)
    return REGIONS.pooling() @ tally.counts


def treated(name, amounts, kelvins=0, **tables):
    days = Days(np.full(DAYS, kelvins, "f4"), np.zeros(DAYS, int), QUARTER, np.zeros(DAYS, int))
    return Treatments(name, **tables).apply(name, amounts, days, slice(None), REGIONS, 0)


def followed(before, drawn, own_before, own):
    """Each region is its own surroundings, and one draw has no error of its own."""
    each = [counts(x) for x in (before, drawn, own_before, own)]
    twice = (np.concatenate([x, x], axis=-2)[None] for x in each[2:])
    change = own_change(*twice, np.eye(each[0].shape[-2]))
    factors = following.own_factors(
        *each, change, era_weights=np.ones((1, 1)), draws=1, rng=np.random.default_rng(0)
    )
    return treated("model", drawn, own=factors)


def by_group(amounts):
    """Counts of 30 seasons of 90 days, from mm by day and place."""
    tally = Tally(GROUPS, 1, amounts.shape[1])
    tally.add(amounts, np.arange(30).repeat(90) % GROUPS, np.zeros(len(amounts), int))
    return tally.counts[:, None]


def statistics(amounts):
    return np.array(
        [(amounts >= 1).mean(0), amounts.mean(0), *np.quantile(amounts, [0.99, 0.998], 0)]
    )


def test_counts_give_the_distribution():
    amounts = rain(0, 0.5, 0.7, 9)
    found, own = Distribution.of(counts(amounts)[0, 0, 0]), amounts[::2, 0]
    expected = [(own >= 1).mean(), own.mean(), np.quantile(own, 0.99)]
    np.testing.assert_allclose([found.wet_share, found.mean, found.amount(0.01)], expected, 0.01)


@pytest.mark.parametrize("future", [(0.55, 0.6, 8), (0.74, 0.8, 5.5), (0.7, 0.8, 5)])
def test_the_draws_change_as_the_model_s_rain_does(future):
    before, drawn = rain(0, 0.45, 0.6, 12), rain(1, 0.42, 0.6, 11)
    own_before, own = rain(2, 0.7, 0.8, 5), rain(3, *future)
    result = followed(before, drawn, own_before, own)
    np.testing.assert_allclose(
        statistics(result) / statistics(before),
        statistics(own) / statistics(own_before),
        atol=0.025,
    )
    assert ((result > 0) == (drawn > 0)).all()


def test_the_change_may_differ_by_place_and_quarter():
    drawn, own = rain(0, 0.45, 0.6, 12), rain(2, 0.7, 0.8, 5)
    factors = np.array([[1.3, 1.0], [0.8, 1.1]])
    result = followed(drawn, drawn, own, own * factors[QUARTER])
    changes = [result[at::2].mean(0) / drawn[at::2].mean(0) for at in (0, 1)]
    np.testing.assert_allclose(changes, factors, atol=0.01)


def test_a_season_with_hardly_any_rain_stays_finite():
    dry, rare, drawn = rain(0, 0, 1, 1), rain(1, 3e-4, 1, 5), rain(2, 0.3, 0.7, 8)
    np.testing.assert_allclose(followed(drawn, drawn, dry, rare), drawn)
    assert followed(drawn, drawn, rare, 2 * rare).mean() == pytest.approx(2 * drawn.mean(), 0.03)
    assert not followed(dry, dry, drawn, drawn).any()


def test_the_thermodynamic_rate_rises_to_seven_percent_and_the_mean_by_two_to_four():
    drawn = rain(0, 0.45, 0.7, 10)
    per_kelvin = thermodynamic.log_factors_per_kelvin(counts(drawn)[0])
    warmed = treated("thermodynamic", drawn, kelvins=3, per_kelvin=per_kelvin)
    rates = 100 * ((statistics(warmed) / statistics(drawn)) ** (1 / 3) - 1)
    wet_days, mean, q99, rarest = rates.mean(axis=1)
    assert wet_days == 0 and 2 < mean < 4 and 5 < q99 < 7.01
    assert rarest == pytest.approx(7, abs=0.01)


def test_eras_carry_a_steady_change_to_the_ends_of_a_run_but_not_over_a_gap():
    years = np.r_[2006:2101, 2181:2201]
    eras = cut_into_eras(years)
    middles = [years[eras.era == era].mean() for era in range(eras.count)]
    assert eras.count == 4
    np.testing.assert_allclose(eras.weights @ middles, np.where(years < 2150, years, 2190.5))


def test_the_line_through_the_eras_stops_at_a_factor_of_five():
    eras = cut_into_eras(np.arange(2031, 2101))
    central = np.log([1 / 4, 4]).reshape(2, 1, 1, 1) * np.ones(BINS)
    factors = OwnFactors(central, 0 * central, np.zeros((1, 2, 2, 1, 1)), eras.weights)
    by_year = np.exp(factors.tables(np.arange(70), 0))[:, 0, 0, 0]
    np.testing.assert_allclose(by_year[[0, 17, 52, 69]], [1 / 5, 1 / 4, 4, 5])


def test_the_tail_s_change_is_pooled_and_the_jackknife_knows_its_error():
    rng, (_, pooling) = np.random.default_rng(0), surroundings(np.zeros((1, 2)))

    def run(power):
        # Half of each day's weather is the same everywhere.
        field = rng.normal(size=(2700, 1)) + rng.normal(size=(2700, 1 + pooling.shape[1]))
        return 4 * np.expm1(0.6 * field.clip(min=0)) ** power

    def heaviest(amounts):
        return np.log(np.sort(amounts, axis=0)[-20:].mean(axis=0))

    pooled, alone, errors = [], [], []
    for _ in range(120):
        past, future = run(1), run(1.1)
        change = own_change(by_group(past), by_group(future), pooling)
        pooled.append(change.tail.item())
        alone.append(heaviest(future) - heaviest(past))
        errors.append(np.square(change.deviations[:, 1]).sum())
    assert np.mean(pooled) == pytest.approx(np.mean(alone), abs=0.015)
    assert np.std(pooled) < 0.8 * np.std(alone)
    assert np.sqrt(np.mean(errors)) == pytest.approx(np.std(pooled), rel=0.25)


def test_a_model_with_dry_surroundings_has_a_finite_change():
    _, pooling = surroundings(np.zeros((1, 2)))
    amounts = np.zeros((2700, 1 + pooling.shape[1]))
    amounts[::500, 0] = 5
    change = own_change(by_group(amounts), by_group(10 * amounts), pooling)
    assert np.exp(change.tail.item()) == pytest.approx(10)
    np.testing.assert_allclose(change.deviations, 0, atol=1e-6)


def test_a_large_grid_is_surveyed_in_every_region():
    xy = np.random.default_rng(0).uniform(0, 900, (5000, 2))
    regions = find_regions(xy)
    assert len(regions.surveyed) < 700
    np.testing.assert_allclose(regions.pooling().sum(axis=1), np.ones(regions.nodes.max() + 1))
    np.testing.assert_allclose(regions.weights.sum(axis=0), 1, atol=1e-4)
