"""The means of the families that `tests/marginals/test_every_family.py` leaves out."""

import pytest
from families import SLOW_FAMILIES, assert_own_quantiles


@pytest.mark.filterwarnings("ignore::RuntimeWarning", "ignore::scipy.integrate.IntegrationWarning")
@pytest.mark.parametrize("style", ["frozen", "new"])
@pytest.mark.parametrize("name", SLOW_FAMILIES)
def test_means_lie_in_their_strata(name, style):
    assert_own_quantiles(name, style, ["mean", "tail-mean"])
