"""Test settings; at the top level so that they reach the package's doctests too."""

import os

import matplotlib.pyplot as plt
import pytest
from hypothesis import HealthCheck, Phase, settings
from threadpoolctl import threadpool_limits

plt.switch_backend("agg")
settings.register_profile(
    "seeded",
    derandomize=True,
    deadline=None,
    database=None,
    phases=[Phase.explicit, Phase.generate],  # shrinking a fit takes minutes
    max_examples=int(os.environ.get("HYPOTHESIS_EXAMPLES", 30)),
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("seeded")


@pytest.fixture(autouse=True, scope="session")
def _one_thread():
    with threadpool_limits(1):  # the tests run in parallel already
        yield


@pytest.fixture(autouse=True)
def _close_figures():
    yield
    plt.close("all")
