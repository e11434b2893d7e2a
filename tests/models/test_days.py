import jax
import numpy as np
import pytest
from scipy import stats

from analogue_precip.models.distributions import SkewedNormal


@pytest.mark.parametrize("skew", [-0.8, 0.0, 0.4])
def test_a_skewed_normal_has_the_density_moments_and_draws_of_its_definition(skew):
    law, values = SkewedNormal(1.5, 0.7, skew), np.linspace(-14, 16, 30_001)
    centre, square = (
        stats.norm.expect(lambda normal, n=n: np.sinh(np.arcsinh(normal) + skew) ** n)
        for n in (1, 2)
    )
    stretch = 0.7 / np.sqrt(square - centre**2)

    def below(value):
        return stats.norm.cdf(np.sinh(np.arcsinh((value - 1.5) / stretch + centre) - skew))

    density = np.exp(law.log_prob(values))
    np.testing.assert_allclose(density, np.gradient(below(values), values), atol=1e-5)
    assert np.trapezoid(values * density, values) == pytest.approx(float(law.mean))
    assert np.trapezoid((values - 1.5) ** 2 * density, values) == pytest.approx(float(law.variance))
    assert stats.kstest(np.asarray(law.sample(jax.random.key(0), (5_000,))), below).pvalue > 0.01
