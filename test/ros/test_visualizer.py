"""The visualizer as a real process."""

import numpy as np
import pytest

pytestmark = pytest.mark.ros


def test_it_draws_from_the_start_merges_shards_and_outlives_a_bad_message(graph, tmp_path):
    from geometry_msgs.msg import PoseStamped
    from ros.marker_rules import check_markers, layer
    from tf2_msgs.msg import TFMessage
    from visualization_msgs.msg import MarkerArray

    from wsn_localization import msg
    from wsn_localization.ros.topics import LATCHED

    (tmp_path / "nodes.csv").write_text("id,role,x,y\npost,anchor,100,200\nrover,seed,,\n007,sensor,,\n")
    process = graph.start("visualizer", nodes_file=str(tmp_path / "nodes.csv"), map_frame="/site")
    pictures, frames = (
        graph.record("markers", MarkerArray, LATCHED),
        graph.record("/tf_static", TFMessage, LATCHED),
    )
    graph.until(lambda: pictures and frames and frames[-1].transforms[0].transform.translation.x == 100)
    assert layer(pictures[0], "anchors").tolist() == [[100, 200, 0]]
    view = frames[-1].transforms[0]
    assert (view.header.frame_id, view.child_frame_id) == ("site", "wsn_view")

    shards = [graph.publisher("estimates", msg.Estimates, LATCHED) for _ in range(2)]
    pose, goal = graph.publisher("rover/odom", PoseStamped), graph.publisher("rover/goal", PoseStamped)
    truth = graph.publisher("truth", msg.Estimates, LATCHED)
    here = PoseStamped()
    here.pose.position.x, here.pose.position.y = 101.0, 201.0
    six = [1e12, 0.0, 1e12, 0.0, 0.0, 0.0]

    def report():
        shards[0].publish(msg.Estimates(id=["007"], x=[102.0], y=[200.0], covariance=six))
        shards[1].publish(msg.Estimates(id=["new"], x=[103.0], y=[200.0]))
        shards[1].publish(msg.Estimates(id=["short", "of x"], x=[1.0]))
        truth.publish(msg.Estimates(id=["007"], x=[102.0], y=[201.0]))
        pose.publish(here)
        goal.publish(here)

    def complete():
        drawn = {marker.ns for marker in pictures[-1].markers}
        return drawn >= {"headings", "truth", "ellipses"} and len(layer(pictures[-1], "estimates")) == 2

    graph.until(complete, repeat=report)
    np.testing.assert_allclose(layer(pictures[-1], "estimates")[:, 0], [102, 103])
    assert {each.text for each in pictures[-1].markers if each.text} == {"post", "rover", "007", "new"}
    graph.diagnostic("visualizer", "arrays of unequal length", repeat=report)
    assert process.stop() == 0
    for picture in pictures:
        check_markers(picture, "site")
