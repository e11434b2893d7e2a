import os
from pathlib import Path

import pytest
from filelock import FileLock

import analogue_precip as ap

# The problems are tiny, so compiling costs more than running.
os.environ.setdefault(
    "XLA_FLAGS", "--xla_backend_optimization_level=0 --xla_cpu_use_fusion_emitters=false"
)

SHARED = Path(__file__).parents[2] / "shared"


@pytest.fixture(scope="session")
def shared():
    if not SHARED.is_dir():
        pytest.skip("the real data in ../shared belong to others and are not distributed")
    return SHARED


@pytest.fixture(scope="session")
def common_folder(tmp_path_factory):
    """One folder for all the processes of a run."""
    folder = tmp_path_factory.getbasetemp()
    return folder.parent if "PYTEST_XDIST_WORKER" in os.environ else folder


@pytest.fixture(scope="session")
def small_study(common_folder):
    """A small synthetic study. Tests must not write in its folder."""
    path = common_folder / "small" / "study.toml"
    with FileLock(common_folder / "study.lock"):
        if not path.exists():
            ap.write_demo_study(path.parent, small=True)
    return ap.read_study(path)


@pytest.fixture(scope="session")
def small_fit(small_study, common_folder):
    from analogue_precip.fitting.run import fit_study

    path = common_folder / "small-fit.nc"
    with FileLock(common_folder / "fit.lock"):
        if not path.exists():
            fit_study(small_study, path, progress=False)
    return ap.load_fit(path)


def _synthetic_design(rng, days, gauges, family_of, *, dense, patterns=1, **entries):
    import jax
    import numpy as np

    from analogue_precip.models.design import Design
    from analogue_precip.models.network import Network
    from analogue_precip.models.vecchia import find_neighbours, maximin_order

    network = Network(rng.uniform(0, 100, (gauges, 2)), rng.uniform(0, 900, gauges))
    covariates = np.column_stack([np.ones(days), rng.normal(size=days)])
    order = np.arange(gauges) if dense else maximin_order(network.xy)
    design = Design(
        family_of(network),
        2000 + np.arange(days) / 365,
        *network.xy.T / 100,
        network.elevation,
        np.ones(gauges, bool),
        find_neighbours(network.xy, order, gauges * dense),
        network.distance,
        np.array(network.range_bounds),
        network.basis(network.xy, network.place_knots(2 * dense)),
        covariates,
        rng.normal(size=(patterns, days, gauges)).astype(float if dense else np.float32),
        covariates,
        lasting=network.site_effect if patterns else None,
        nugget=bool(patterns),
        **entries,
    )
    return jax.device_put(design)


@pytest.fixture(scope="session")
def tiny_design():
    """Makes a design of the paper's family, of 6 gauges and 14 days: with every term, or none."""
    import numpy as np

    from analogue_precip.models import analogues
    from analogue_precip.models.design import Priors
    from analogue_precip.models.paper import determinant
    from analogue_precip.models.paper.family import Paper

    def make(every_term, classes=1):
        rng, dates = np.random.default_rng(0), np.arange(14)

        def family(_):
            points = rng.normal(size=(14, 2))
            threshold = analogues.find_threshold(points, 4, dates)
            links = analogues.link_days(points, points, threshold, 2, (dates, dates))
            return (
                Paper(dates % 5 > 0, links, determinant.tabulate(links)) if every_term else Paper()
            )

        priors = Priors(
            (0.0, 2.0), (3.0, 30.0), (4.0, 0.25), (4.0, 1.5), coefficient_sd=0.5, class_sd=1.0
        )
        return _synthetic_design(
            rng, 14, 6, family, dense=True, patterns=int(every_term), classes=classes, priors=priors
        )

    return make


@pytest.fixture(scope="session")
def conditional_design():
    """Makes a synthetic design of the default family, with every term and firm priors.

    It is intensity's if it is told where it is `wet`.
    """
    import numpy as np

    from analogue_precip.models.autoregressive.family import Autoregressive
    from analogue_precip.models.autoregressive.lags import Lags, Past
    from analogue_precip.models.autoregressive.shares import shares_around
    from analogue_precip.models.covariates import Calendar
    from analogue_precip.models.design import Priors
    from analogue_precip.models.nearby import Nearby

    def make(days, gauges, wet=None, present=True, classes=1):
        rng, follows = np.random.default_rng(0), np.arange(days) % 7 > 0
        late, angle = np.linspace(-0.6, 0.6, gauges), np.arange(days) / 5
        by_day = rng.uniform(0.2, 0.6, (days, gauges)), np.c_[np.cos(angle), np.sin(angle)]
        by_day += (rng.normal(0, 0.1, (days, 2)),)
        calendar = Calendar(*(np.float32(x) for x in (*by_day, np.tile(late, (days, 1)))))

        def family(network):
            nearby, rain = Nearby.of(network.neighbourhood(network.xy)), [None, None]
            if wet is not None:
                rain = wet, shares_around(wet, np.ones_like(wet), follows, calendar.lateness)
            reporting = np.broadcast_to(present, (days, gauges))
            lags = Lags(nearby, np.float32(0.4), Past.unknown(gauges), follows, reporting, *rain)
            return Autoregressive(
                0.3 * rng.normal(size=(days, 8)), lags._replace(calendar=calendar)
            )

        priors = Priors(None, None, (4.0, 0.25), None, (2.0, 4.0), 0.5, 1.0, range_is_bounded=False)
        return _synthetic_design(
            rng, days, gauges, family, dense=False, classes=classes, priors=priors, lateness=late
        )

    return make
