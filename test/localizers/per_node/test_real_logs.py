"""The filters on public recordings, with default settings."""

import logs
import pytest

from wsn_localization.evaluation.scores import score
from wsn_localization.io.datasets import read_task


@pytest.mark.parametrize(
    ("task", "bound"),
    # 0.394 m is what a plain EKF with a gate of three deviations reaches.
    [("mrclam6-survey", 0.05), ("hanyang-los-3", 1.1 * 0.394)],
)
def test_the_ekf_finds_real_nodes_with_no_start(datasets, task, bound):
    result = logs.run(read_task(datasets, task), "ekf")
    scores = score(result.log, result.track)
    assert scores["error"] <= bound
    assert scores.get("fixed", scores.get("mobile"))["coverage"] > 0.99
