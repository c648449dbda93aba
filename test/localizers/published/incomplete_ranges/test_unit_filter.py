import numpy as np
import pytest
from scipy.optimize import minimize
from scipy.spatial.distance import pdist

from wsn_localization.localizers.published.incomplete_ranges.unit_filter import UnitFilter, sigma_offsets
from wsn_localization.localizers.published.incomplete_ranges.units import Shape

SHAPE = Shape(3, True)
RANGES = pdist([[0.0, 0, 0], [10, 0, 1], [0, 12, 2], [3, 4, 11], [-8, -5, 3]])[None]
# Two nodes are nearly in line with the hub, and their range is too long for that: a cosine below -1.
STRETCHED = pdist([[0.0, 0, 0], [10, 0, 0], [-10, 0.1, 0], [3, 4, 11], [-8, -5, 3]])[None]
STRETCHED[0, 4] += 1.0
ONES = np.ones_like(RANGES)


def unit_filter(clipping=False, conversion=False, projection=False):
    return UnitFilter(SHAPE, clipping, conversion, projection)


@pytest.mark.parametrize("rank", [4, 2])
def test_sigma_points_have_the_covariance_even_if_it_is_flat(rank):
    root = np.random.default_rng(0).standard_normal((4, rank))
    offsets = sigma_offsets(root @ root.T)
    assert np.cov(offsets.T, bias=True) == pytest.approx(root @ root.T, abs=1e-9)


@pytest.mark.parametrize("clipping", [False, True])
@pytest.mark.parametrize("conversion", [False, True])
def test_with_small_errors_it_is_a_linear_kalman_filter_of_each_range(clipping, conversion):
    rng, each, dt, q, sigma = np.random.default_rng(0), unit_filter(clipping, conversion), 0.1, 0.01, 0.01
    move, noise = np.array([[1, dt], [0, 1]]), q * np.array([[dt**3 / 3, dt**2 / 2], [dt**2 / 2, dt]])
    belief = each.start(RANGES, sigma**2 * ONES, 0.04 * ONES)
    state, covariance = np.vstack([RANGES, 0 * ONES]), np.diag([sigma**2, 0.04])
    for k in range(1, 20):
        measured = rng.normal(RANGES * (1 + 0.001 * k), sigma)
        belief = each.update(each.predict(belief, dt, q * ONES), measured, sigma * ONES)
        state, covariance = move @ state, move @ covariance @ move.T + noise
        gain = covariance[:, :1] / (covariance[0, 0] + sigma**2)
        state, covariance = state + gain @ (measured - state[:1]), covariance - gain @ covariance[:1]
    assert SHAPE.ranges(belief.mean)[0] == pytest.approx(state[0], abs=5e-4)
    assert belief.mean[0, 10:] == pytest.approx(state[1], abs=2e-3)
    assert belief.covariance[0, 0, 0] == pytest.approx(covariance[0, 0], rel=0.01)


@pytest.mark.parametrize("conversion", [False, True])
def test_a_round_without_ranges_changes_nothing(conversion):
    each = unit_filter(conversion=conversion)
    before = each.start(RANGES, ONES, ONES)
    after = each.update(before, np.nan * ONES, ONES)
    assert after.mean == pytest.approx(before.mean)
    assert after.covariance == pytest.approx(before.covariance)


def test_the_conversion_takes_a_little_more_from_the_same_ranges():
    before = unit_filter().start(RANGES, 4 * ONES, ONES)
    plain, converted = (unit_filter(conversion=on).update(before, RANGES + 1, ONES) for on in (False, True))
    gained = np.linalg.eigvalsh(plain.covariance - converted.covariance)
    assert gained.min() > -1e-9
    assert gained.max() > 1e-4
    assert np.linalg.eigvalsh(converted.covariance).min() > 0


def test_clipping_moves_only_what_is_out_of_bounds():
    free, clipped = (unit_filter(clipping=on).start(STRETCHED, ONES, ONES).mean[0] for on in (False, True))
    assert free[4] < -1
    assert clipped == pytest.approx([*free[:4], -1, *free[5:]])


def test_the_projection_is_the_likeliest_point_within_the_bounds():
    free = unit_filter().start(STRETCHED, ONES, ONES)
    mean, information = free.mean[0], np.linalg.inv(free.covariance[0])
    best = minimize(
        lambda x: ((x - mean) @ information @ (x - mean), 2 * information @ (x - mean)),
        np.clip(mean, SHAPE.low, SHAPE.high),
        jac=True,
        bounds=list(zip(SHAPE.low, SHAPE.high, strict=True)),
        tol=1e-14,
    )
    assert unit_filter(projection=True).start(STRETCHED, ONES, ONES).mean[0] == pytest.approx(
        best.x, abs=1e-4
    )
