import numpy as np
import pytest

from sc3opt.bounds.convex import Span
from sc3opt.bounds.lots import first_fit, fitted
from sc3opt.problem.limits import CycleLimits


def lots(shortest, longest):
    return CycleLimits(np.array(shortest), np.array(longest), False, ()).loosened()


def test_fixed_lots_fit_at_the_greatest_common_divisor_of_their_cycles():
    cycles = [1 / 41, 1 / 70, 1 / 91]
    assert first_fit(lots(cycles, cycles), 1.0, 1e-9) == pytest.approx(1 / (41 * 70 * 13), rel=1e-8)
    assert first_fit(lots(cycles, cycles), 1.0, 1e-4) is None


def test_a_search_that_gives_up_passes_no_fit():
    cycles = [1 / 41, 1 / 70, 1 / 91]
    assert 1 / (41 * 70 * 13) < first_fit(lots(cycles, cycles), 1.0, 1e-9, most=10) < 1 / 91


@pytest.mark.parametrize("seed", range(10))
def test_the_fitted_range_is_that_of_a_fine_grid(seed):
    rng = np.random.default_rng(seed)
    shortest = rng.uniform(1, 3, 4)
    limits, ts = lots(shortest, shortest * rng.uniform(1.02, 1.1, 4)), np.geomspace(0.1, 2, 100_000)
    fits = ts[(np.ceil(limits.shortest / ts[:, None]) * ts[:, None] <= limits.longest).all(axis=1)]
    assert fitted(limits, Span(0.1, 2)) == pytest.approx((fits[0], fits[-1]), rel=4e-5)
