"""The amounts' margins, on synthetic readings whose law is known."""

import numpy as np
import pytest
from scipy import stats

from analogue_precip.fitting.margins import SITE_TERMS, at_gauges, find_step, fit_margins, term_of
from analogue_precip.models.amounts import Rounding
from analogue_precip.models.margins import Margins
from analogue_precip.models.network import Network

DAYS, GAUGES = 4000, 12


def fitted(law, seed=0, shared=0.0):
    rng = np.random.default_rng(seed)
    network = Network(rng.uniform(0, 100, (GAUGES, 2)), np.linspace(0, 1500, GAUGES))
    scale = np.exp(network.elevation / 2500)
    scores = np.sqrt(1 - shared) * rng.normal(size=(DAYS, GAUGES))
    scores += np.sqrt(shared) * rng.normal(size=(DAYS, 1))
    mm = (scale * law.ppf(stats.norm.cdf(scores))).round(1).clip(0.1)
    wet = np.broadcast_to(rng.random((DAYS, 1)) < 0.5, mm.shape)
    return fit_margins(mm, wet, np.arange(DAYS), network, 0.1), scale, mm, wet


def margins_of(found, sample=0):
    terms = (at_gauges(term_of(found, term, sample)) for term in SITE_TERMS)
    return Margins(found.curve.data[sample], *terms, Rounding(0.1, 0.1))


@pytest.mark.parametrize("shape", [-0.05, 0.2])
def test_the_data_choose_the_tail_and_each_gauge_its_scale(shape):
    law = stats.genpareto(shape, scale=6)
    found, scale, *_ = fitted(law)
    assert float(found.tail_shape[0]) == pytest.approx(shape, abs=0.06)
    chances = np.array([0.3, 0.7, 0.95, 0.999])[:, None]
    drawn = margins_of(found).inverse(stats.norm.ppf(chances) * np.ones(GAUGES))
    np.testing.assert_allclose(drawn, scale * law.ppf(chances), rtol=0.12)
    assert found.scale_elevation_effect.quantile(0.05) > 0


def test_the_mean_is_kept_and_the_readings_become_normal_scores():
    found, _, mm, wet = fitted(stats.gamma(0.6, scale=10))
    margins, scores = margins_of(found), stats.norm.ppf((np.arange(9999)[:, None] + 0.5) / 9999)
    means = margins.inverse(scores * np.ones(GAUGES)).mean(0)
    np.testing.assert_allclose(means, mm.mean(0, where=wet), rtol=0.05)
    upper = np.asarray(margins.rounding.readings(margins.forward, mm, wet).upper)[wet]
    np.testing.assert_allclose(np.quantile(upper, [0.5, 0.975]), [0, 1.96], atol=0.05)


def test_gauges_that_share_their_storms_say_less_of_a_rare_amount():
    law, rare = stats.genpareto(0.1, scale=6), {"score": 3.0, "method": "nearest"}
    apart, together = (fitted(law, shared=x)[0].curve.sel(**rare)[1:].std() for x in (0.0, 0.95))
    assert together > 1.5 * apart


@pytest.mark.parametrize("wet_mm", [0.05, 1.0])
@pytest.mark.parametrize("step", [0.1, 0.254, 1.0])
def test_the_step_is_the_readings_spacing_whatever_counts_as_wet(step, wet_mm):
    mm = step * (np.random.default_rng(0).gamma(0.7, 8, (300, 4)) / step).round()
    assert find_step(mm.astype(np.float32), mm > wet_mm) == pytest.approx(step)
