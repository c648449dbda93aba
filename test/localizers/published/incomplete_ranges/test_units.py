"""The geometry of units and clusters, against coordinates."""

from itertools import combinations

import numpy as np
import pytest
from scipy.spatial.distance import pdist, squareform

from wsn_localization.localizers.published.incomplete_ranges.clusters import merged_map, merging_order
from wsn_localization.localizers.published.incomplete_ranges.units import (
    UNITS_PER_PAIR,
    Shape,
    agreed_root,
    choose_units,
)

in_plane_and_space = pytest.mark.parametrize("d", [2, 3])


def points(n, d, seed=0):
    return np.random.default_rng(seed).uniform(0, 20, (n, d))


def without(distance, pairs):
    distance = distance.copy()
    for a, b in pairs:
        distance[a, b] = distance[b, a] = np.nan
    return distance


@in_plane_and_space
@pytest.mark.parametrize("complete", [True, False])
def test_the_state_holds_the_cosines_at_the_hub_and_gives_the_ranges_back(d, complete):
    shape, place = Shape(d, complete), points(d + 2, d)
    ranges, spokes = pdist(place)[: shape.m], place[1:] - place[0]
    state = shape.state(ranges, np.zeros(shape.m))
    assert state[d + 1 : shape.m] == pytest.approx((1 - pdist(spokes, "cosine"))[: shape.m - d - 1])
    assert shape.ranges(state) == pytest.approx(ranges)


@in_plane_and_space
def test_the_jacobian_matches_finite_differences(d):
    shape = Shape(d, True)
    at = np.concatenate([pdist(points(d + 2, d)), np.ones(shape.m)])
    ahead, behind = (shape.state(*np.hsplit(at + h * np.eye(len(at)), 2)) for h in (1e-6, -1e-6))
    assert shape.jacobian(at[None, : shape.m])[0] == pytest.approx((ahead - behind).T / 2e-6, abs=1e-6)


@in_plane_and_space
@pytest.mark.parametrize("seed", range(5))
def test_the_missing_range_is_the_true_one_or_that_of_the_mirror_image(d, seed):
    shape, place = Shape(d, False), points(d + 2, d, seed)
    normal = np.linalg.svd(place[1:d] - place[0])[2][-1]
    image = place[-1] - 2 * normal * ((place[-1] - place[0]) @ normal)
    expected = sorted(np.linalg.norm(place[-2] - end) for end in (place[-1], image))
    state = shape.state(pdist(place)[None, :-1], np.zeros((1, shape.m)))
    assert shape.missing_range(state)[0] == pytest.approx(expected, abs=1e-4)


def test_units_agree_on_the_root_that_they_share():
    roots = np.array([[[3.0, 7.1], [6.9, 12.0], [7.0, 9.0]], [[2.0, 5.0], [2.2, 8.0], [np.nan, np.nan]]])
    assert agreed_root(roots) == pytest.approx([7.0, 2.1])


@in_plane_and_space
def test_units_cover_every_link_and_lack_at_most_their_last_one(d):
    gaps = [(0, 1), (2, 5), (3, 9)]
    distance = without(squareform(pdist(points(10, d))), gaps)
    units = choose_units(distance, d, [])
    assert {frozenset(pair) for unit in units for pair in combinations(unit, 2)} == {
        frozenset(pair) for pair in combinations(range(10), 2)
    }
    assert not any(np.isnan(distance[pair]) for unit in units for pair in list(combinations(unit, 2))[:-1])
    assert [sum(unit[-2:] == gap for unit in units) for gap in gaps] == [UNITS_PER_PAIR] * 3
    assert choose_units(distance, d, units) == units


@in_plane_and_space
def test_overlapping_clusters_merge_into_the_true_shape(d):
    place = points(12, d)
    known = np.abs(np.subtract.outer(range(12), range(12))) <= d + 1
    clusters = merging_order(known, d)
    assert len(clusters) > 2
    merged = merged_map(np.where(known, squareform(pdist(place)), np.nan), clusters, d)
    assert pdist(merged) == pytest.approx(pdist(place))


@in_plane_and_space
def test_clusters_that_share_too_few_nodes_are_not_merged(d):
    assert merging_order(np.abs(np.subtract.outer(range(12), range(12))) <= d, d) is None
