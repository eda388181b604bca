"""Every family in SciPy, in both styles and with each `points`, gives its own quantiles."""

import faulthandler

import pytest
from families import FAMILIES, SLOW_FAMILIES, assert_own_quantiles
from helpers import POINTS


@pytest.fixture(autouse=True)
def time_limit():
    faulthandler.dump_traceback_later(400, exit=True)
    yield
    faulthandler.cancel_dump_traceback_later()


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::RuntimeWarning", "ignore::scipy.integrate.IntegrationWarning")
@pytest.mark.parametrize("style", ["frozen", "new"])
@pytest.mark.parametrize("name", FAMILIES)
def test_values_are_its_own_quantiles(name, style):
    # bench/statistical has the means of the slow families.
    assert_own_quantiles(name, style, ["random", "median"] if name in SLOW_FAMILIES else POINTS)
