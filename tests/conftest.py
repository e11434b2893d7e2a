import inspect
import os
from importlib.metadata import version
from pathlib import Path

import pytest
from filelock import FileLock

import analogue_precip as ap

# The problems are tiny, so compiling costs more than running.
XLA_FLAGS = "--xla_backend_optimization_level=0"
if version("jaxlib").startswith("0.10."):  # the XLA of JAX 0.12 aborts on this flag
    XLA_FLAGS += " --xla_cpu_use_fusion_emitters=false"
os.environ.setdefault("XLA_FLAGS", XLA_FLAGS)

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


def _synthetic_design(rng, days, gauges, entries_of, *, dense, patterns=1):
    import jax
    import numpy as np

    from analogue_precip.models.covariates import Covariates, Names
    from analogue_precip.models.design import Design
    from analogue_precip.models.network import Network
    from analogue_precip.models.vecchia import find_neighbours, maximin_order

    network = Network(rng.uniform(0, 100, (gauges, 2)), rng.uniform(0, 900, gauges))
    by_day = np.stack([np.ones(days), rng.normal(size=days)])
    order, entries = np.arange(gauges) if dense else maximin_order(network.xy), entries_of(network)
    at_sites = rng.normal(size=(patterns, days, gauges)).astype(float if dense else np.float32)
    names = Names(("intercept", "x"), ("x",) * patterns, ("x",))
    design = Design(
        2000 + np.arange(days) / 365,
        np.arange(days) * 2 // days,
        *network.xy.T / 100,
        network.elevation,
        np.ones(gauges, bool),
        find_neighbours(network.xy, order, gauges * dense),
        network.distance,
        np.array(network.range_bounds),
        Covariates(by_day, at_sites, by_day[1:], names),
        lasting=network.site_effect if patterns else None,
        years=2,
        nugget=bool(patterns),
        **entries,
    )
    return jax.device_put(design)


@pytest.fixture(scope="session")
def tiny_design():
    """Makes a design of the paper's model, of 6 gauges and 14 days: with every term, or none."""
    import numpy as np
    import numpyro.distributions as dist

    from analogue_precip.models import analogues
    from analogue_precip.models.design import Paper
    from analogue_precip.models.paper import determinant

    def make(every_term, classes=1):
        rng, dates = np.random.default_rng(0), np.arange(14)
        priors = {
            "degrees_of_freedom": dist.Uniform(3.0, 30.0),
            "scale": dist.Gamma(4.0, 4.0),
            **dict.fromkeys(("offset_variance", "basis_variance"), dist.InverseGamma(4.0, 1.5)),
            **dict.fromkeys(("day_coefficients", "site_coefficients"), dist.Normal(0.0, 0.5)),
        }

        def entries(network):
            points = rng.normal(size=(14, 2))
            threshold = analogues.find_threshold(points, 4, dates)
            links = analogues.link_days(points, points, threshold, 2, (dates, dates))
            terms = (dates % 5 > 0, links, determinant.tabulate(links)) if every_term else ()
            basis = network.basis(network.xy, network.place_knots(2))
            return {"paper": Paper(basis, *terms, classes=classes, class_sd=1.0), "priors": priors}

        return _synthetic_design(rng, 14, 6, entries, dense=True, patterns=int(every_term))

    return make


@pytest.fixture(scope="session")
def conditional_design():
    """Makes a synthetic design of the default model, with every term.

    It is intensity's if it is told where it is `wet`.
    """
    import numpy as np
    import numpyro.distributions as dist

    from analogue_precip.models.history import Days, Past
    from analogue_precip.models.lags import Lags
    from analogue_precip.models.nearby import Nearby
    from analogue_precip.models.shares import shares_around

    def make(days, gauges, wet=None, present=True):
        rng, follows = np.random.default_rng(0), np.arange(days) % 7 > 0
        late, angle = np.linspace(-0.6, 0.6, gauges), np.arange(days) / 5
        by_day = rng.uniform(0.2, 0.6, (days, gauges)), np.c_[np.cos(angle), np.sin(angle)]
        by_day += rng.normal(0, 0.1, (days, 2)), np.tile(late, (days, 1))
        known = Days(follows, *map(np.float32, by_day), np.broadcast_to(present, (days, gauges)))
        if wet is not None:
            shares = shares_around(wet, np.ones_like(wet), follows, known.lateness)
            known = known._replace(wet=wet, shares=shares)

        def entries(network):
            part = "occurrence" if wet is None else "intensity"
            features = frozenset({"persistence", "seasons", "hours"})
            start = Nearby.of(network.neighbourhood), np.float32(0.4), Past.unknown(gauges)
            return {
                "lags": Lags(part, features, *start, known),
                "analogues": 0.3 * rng.normal(size=(days, 8)),
                "lateness": late,
                "priors": {"nugget": dist.Beta(2.0, 4.0)},
            }

        return _synthetic_design(rng, days, gauges, entries, dense=False)

    return make


@pytest.fixture(scope="session")
def pasted():
    """Gives a model function as a user has it who pastes its file and changes one line."""

    def paste(function, old, new):
        source, names = inspect.getsource(inspect.getmodule(function)), {}
        assert old in source
        exec(source.replace(old, new), names)
        return names[function.__name__]

    return paste
