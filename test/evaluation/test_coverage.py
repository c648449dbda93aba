import numpy as np
from logs import build, run, with_rows

from wsn_localization.evaluation.coverage import field_errors


def test_an_unlocated_node_counts_from_the_centre_of_the_area():
    log = build([0, 1], anchors=[(1, 0)], sensors=[(1, 2), (8, 9)], radio_range=5, area=(0, 0, 10, 10))
    result = run(with_rows(log, log.measurements.target == 1), "centroid")
    error, located = field_errors(result, np.array([1.0]))
    np.testing.assert_allclose(error, [[2, 5]])
    np.testing.assert_array_equal(located, [[True, False]])
