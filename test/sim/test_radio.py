import numpy as np
import pytest
from radio_logs import scenario_of

from wsn_localization.sim.radio import MIN_LINKS, Channel
from wsn_localization.sim.world import World

DISTANCES = np.array([50, 85, 95, 100.001, 105, 115, 130])


def measured(rounds=1500, **radio):
    """Rows of a beacon at the origin, with a reach of 100 m, and sensors 1, 2, ... at `DISTANCES`."""
    nodes = {
        "beacon": {"motion": "still", "positions": [[0, 0]]},
        "s": {"count": len(DISTANCES), "positions": [[x, 0] for x in DISTANCES.tolist()]},
    }
    scenario = scenario_of("mobile-beacon", {"nodes": nodes, "radio": radio})
    world = World(scenario)
    channel, pose = Channel(scenario, world), world.pose
    rows = [channel.measure(0.0, pose) for _ in range(rounds)]
    return type(rows[0]).concat(rows)


@pytest.mark.parametrize(("irregularity", "loss"), [(0, 0), (0.2, 0), (0.2, 0.3)])
def test_the_chance_of_hearing_falls_evenly_across_the_edge(irregularity, loss):
    heard = np.bincount(measured(irregularity=irregularity, loss=loss).observer, minlength=8)[1:] / 1500
    edge = np.clip(0.5 + (100 - DISTANCES) / (200 * irregularity + 1e-9), 0, 1)
    np.testing.assert_allclose(heard, (1 - loss) * edge, atol=0.04)


def test_values_have_their_stated_noise():
    rows = measured(range_sigma=0.5, bearing_sigma=0.1, rssi_sigma=3)
    rows = rows[rows.observer == 1]
    bearing = np.angle(np.exp(1j * (rows.bearing - np.pi)))
    scores = np.array([(rows.range - 50) / 0.5, bearing / 0.1, (rows.rssi + 45 + 25 * np.log10(50)) / 3])
    np.testing.assert_allclose(scores.mean(axis=1), 0, atol=0.08)
    np.testing.assert_allclose(scores.std(axis=1), 1, atol=0.06)


def test_outliers_are_their_share():
    rows = measured(rounds=500, range_sigma=0, outliers=0.2)
    assert np.mean(~np.isclose(rows.range, DISTANCES[rows.observer - 1])) == pytest.approx(0.2, abs=0.03)


def test_cut_links_stay_cut_and_leave_each_node_some():
    few = {"nodes.node.count": 20, "nodes.beacon.count": 0, "radio.reach": None, "radio.connectivity": 0.3}
    scenario = scenario_of("pseudo-beacon", few)
    world = World(scenario)
    channel = Channel(scenario, world)
    first, second = (channel.measure(0.0, world.pose) for _ in range(2))
    assert len(first) == round(0.3 * 190)
    np.testing.assert_array_equal([first.observer, first.target], [second.observer, second.target])
    assert np.bincount(np.append(first.observer, first.target)).min() >= MIN_LINKS
