import os

import matplotlib
import pytest
from hypothesis import settings
from matplotlib import pyplot as plt
from threadpoolctl import threadpool_limits

import geosphreg as gsr
from geosphreg._numerics import _compile
from tests import reference

matplotlib.use("agg")
threadpool_limits(1)
_compile.check_arguments = True
settings.register_profile("seeded", derandomize=True, max_examples=40, deadline=None, database=None)
settings.load_profile("seeded")


@pytest.fixture(autouse=True)
def figures_closed():
    yield
    plt.close("all")


@pytest.fixture(scope="session")
def shared():
    """The folder of reference data. It must be there in CI; elsewhere its tests skip."""
    if not reference.SHARED.is_dir():
        (pytest.fail if os.environ.get("CI") else pytest.skip)(
            "needs the reference data in ../shared"
        )
    return reference.SHARED


@pytest.fixture(scope="session")
def ridge(shared):
    """The mid-Atlantic fit, at the published optimum."""
    return reference.midatlantic().fit(start=reference.published("midatlantic"))


@pytest.fixture(scope="session")
def quakes(shared):
    """The earthquake fit, at the published optimum."""
    return reference.earthquakes().fit(start=reference.published("earthquakes_published"))


@pytest.fixture(scope="session")
def sample():
    return gsr.datasets.simulate(n=80, p=3, qs=3, qe=1, seed=3)


@pytest.fixture(scope="session")
def fit(sample):
    return gsr.SphericalRegression(sample.y, sample.xs, sample.xe).fit(start=sample.params)


@pytest.fixture(scope="session")
def vmf_fit(sample):
    return gsr.SphericalRegression(sample.y, sample.xs, sample.xe, family="vmf").fit(
        start=sample.params
    )
