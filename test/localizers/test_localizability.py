from itertools import combinations

import numpy as np
import pytest
from scipy.sparse.csgraph import connected_components
from scipy.spatial import cKDTree

from wsn_localization.localizers.initialization.localizability import Localizability, localizability

NONE, RIGID, UNIQUE = Localizability
TRIANGLE = [[0, 0], [10, 1], [3, 8]]

# Table 1 of Wang et al.: the anchors that each of three users hears. The users all range each other.
CASES = {
    1: ("123||", [UNIQUE, NONE, NONE]),
    2: ("12|3|", [RIGID] * 3),
    3: ("12|3|3", [UNIQUE, RIGID, RIGID]),  # the last two flip about the line from the first to anchor 3
    4: ("123|123|", [UNIQUE, UNIQUE, RIGID]),
    5: ("123|12|", [UNIQUE, UNIQUE, RIGID]),
    6: ("123|1|1", [UNIQUE, RIGID, RIGID]),
    7: ("1|2|3", [RIGID] * 3),  # the paper calls it localizable, but six equations leave several answers
    8: ("12|1|3", [UNIQUE] * 3),
    9: ("12|12|3", [UNIQUE] * 3),
    10: ("123|12|23", [UNIQUE] * 3),
    11: ("123|123|2", [UNIQUE] * 3),
    12: ("123|123|123", [UNIQUE] * 3),
}


def grades(anchors, unknown, links):
    anchors = np.array(anchors, dtype=float)
    position = np.vstack([anchors, np.full((unknown, anchors.shape[1]), np.nan)])
    a, b = np.array(links, dtype=int).reshape(-1, 2).T
    return localizability(position, a, b)[len(anchors) :].tolist()


@pytest.mark.parametrize("case", CASES)
def test_the_twelve_cases(case):
    heard, expected = CASES[case]
    links = [(3 + user, int(anchor) - 1) for user, some in enumerate(heard.split("|")) for anchor in some]
    found = grades(TRIANGLE, 3, links + list(combinations((3, 4, 5), 2)))
    assert found == expected


def rank(n, links, rng):
    place, matrix = rng.random((n, 2)), np.zeros((len(links), n, 2))
    for row, (a, b) in zip(matrix, links, strict=True):
        row[a], row[b] = place[a] - place[b], place[b] - place[a]
    return np.linalg.matrix_rank(matrix.reshape(len(links), -1))


def three_connected(n, links):
    matrix = np.zeros((n, n))
    matrix[tuple(np.transpose(links))] = 1
    rests = (np.setdiff1d(range(n), cut) for cut in combinations(range(n), 2))
    return all(connected_components(matrix[np.ix_(rest, rest)], directed=False)[0] == 1 for rest in rests)


def test_whole_planar_graphs_agree_with_the_theorem_of_jackson_and_jordan():
    rng, n, seen = np.random.default_rng(1), 9, set()
    for _ in range(120):
        links = [pair for pair in combinations(range(n), 2) if pair[1] < 3 or rng.random() < 0.47]
        rigid = rank(n, links, rng) == 2 * n - 3
        redundant = all(rank(n, [k for k in links if k != cut], rng) == 2 * n - 3 for cut in links)
        expected = UNIQUE if redundant and three_connected(n, links) else RIGID if rigid else NONE
        assert min(grades(TRIANGLE, n - 3, links)) == expected
        seen.add(expected)
    assert seen == {NONE, RIGID, UNIQUE}


@pytest.mark.parametrize(("heard", "expected"), [(0, NONE), (2, NONE), (3, RIGID), (4, UNIQUE)])
def test_space_takes_one_more_anchor(heard, expected):
    anchors = [[0, 0, 0], [5, 0, 1], [0, 5, 2], [5, 5, 0]]
    assert grades(anchors, 1, [(4, k) for k in range(heard)] * 2) == [expected]


@pytest.mark.parametrize(
    "anchors", [[[0, 0], [1, 1], [2, 2], [5, 5]], [[0, 0, 3], [5, 0, 3], [0, 5, 3], [5, 5, 3]]]
)
def test_anchors_in_a_line_or_plane_leave_a_mirror_image(anchors):
    far_away = np.array(anchors) + 4e6
    assert grades(far_away, 2, list(combinations(range(6), 2))) == [RIGID, RIGID]


def test_the_double_banana_flexes_although_it_has_enough_links():
    anchors = [[0, 0, 0], [5, 0, 1], [0, 5, 2], [5, 5, 0], [2, 2, 7]]
    links = [*combinations((5, 6, 7), 2), *((hinge, k) for hinge in (0, 1) for k in (5, 6, 7))]
    assert grades(anchors, 3, links) == [NONE] * 3


def test_without_anchors_the_shape_is_graded():
    links = [*combinations(range(4), 2), (4, 0), (4, 1), (5, 0)]
    assert grades(np.zeros((0, 2)), 7, links) == [UNIQUE] * 4 + [RIGID, NONE, NONE]
    assert grades(np.zeros((0, 2)), 3, [(0, 1)]) == [NONE] * 3


@pytest.mark.parametrize(("d", "side"), [(2, 50), (3, 11)])
def test_thousands_of_nodes_with_anchors_only_at_the_corners(d, side):
    grid = np.indices([side] * d).reshape(d, -1).T.astype(float)
    links = cKDTree(grid).query_pairs(1.8, output_type="ndarray")
    n, corner = len(grid), np.isin(grid, (0, side - 1)).all(axis=1)
    hanging = [*((n, 5 + k) for k in range(d)), (n + 1, 20)]
    position = np.vstack([np.where(corner[:, None], grid, np.nan), np.full((2, d), np.nan)])
    found = localizability(position, *np.vstack([links, hanging]).T)
    assert (found[:n] == UNIQUE).all()
    assert found[n:].tolist() == [RIGID, NONE]
