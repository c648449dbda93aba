import numpy as np
from radio_logs import crowd_log
from scipy.sparse.csgraph import shortest_path

from wsn_localization.localizers.published.mobile_beacon.crossings import Edges
from wsn_localization.localizers.published.range_free.links import Links
from wsn_localization.localizers.published.range_free.regions import Rings, in_box, in_disc
from wsn_localization.model.rounds import Rounds, replay, step_times


def test_hops_agree_with_shortest_paths():
    log = crowd_log(rounds=1)
    step = next(replay(log, Rounds(log.nodes, log.settings), step_times(log)))
    graph = np.zeros((len(log.nodes),) * 2)
    graph[step.measurements.observer, step.measurements.target] = 1
    hops = shortest_path(graph, directed=False, unweighted=True)
    unknown, links = log.nodes.unknown, Links.of(step, log.nodes)
    for count, found in enumerate((links.one_hop(unknown, ~unknown), links.two_hops(unknown, ~unknown)), 1):
        expected = np.nonzero((hops == count) & np.outer(unknown, ~unknown))
        assert len(expected[0]) > 5
        np.testing.assert_array_equal(found, expected)


def test_a_crossing_pairs_the_heard_place_with_the_unheard_one():
    edges, node, beacon = Edges(2), np.array([0]), np.array([1])

    def at(x):
        return np.array([[np.nan, np.nan], [x, 0.0]])

    assert not len(edges.cross(node[:0], beacon[:0], at(1)))
    arrival = edges.cross(node, beacon, at(2))
    assert not len(edges.cross(node, beacon, at(3)))
    departure = edges.cross(node[:0], beacon[:0], at(4))
    assert [(each.arrives[0], each.heard[0, 0], each.unheard[0, 0]) for each in (arrival, departure)] == [
        (True, 2, 1),
        (False, 3, 4),
    ]


def test_rings_allow_the_area_that_geometry_gives():
    rng = np.random.default_rng(0)
    rings = Rings(
        np.array([0, 0, 1]), np.array([[0.0, 0], [1, 0], [0, 0]]), np.array([0, 0, 1]), np.array([1, 1, 2])
    )
    box = rings.boxes(2, (-9, -9, 9, 9))
    share = rings.allow(np.arange(2), in_box(box[:, :1], box[:, 1:], 50_000, rng)).mean(axis=1)
    lens, ring = 2 * np.pi / 3 - np.sqrt(3) / 2, 3 * np.pi
    np.testing.assert_allclose(share * np.prod(box[:, 1] - box[:, 0], axis=1), [lens, ring], rtol=0.02)


def test_points_in_a_disc_are_uniform():
    points = in_disc(np.zeros((50_000, 2)), 2.0, np.random.default_rng(0))
    np.testing.assert_allclose(np.cov(points.T), np.eye(2), atol=0.02)  # r² / 4
