import csv

import numpy as np
import pytest
from scipy import stats

from wsn_localization.experiments.batch.experiment import Experiment, Metric, Ratio, Variant
from wsn_localization.experiments.batch.jobs import work
from wsn_localization.experiments.batch.journal import JOURNAL_FILE
from wsn_localization.experiments.batch.outputs import save_findings
from wsn_localization.experiments.batch.runner import Batch
from wsn_localization.experiments.batch.statistics import ratio_rows, variant_rows
from wsn_localization.model.errors import InputError

SMALL = {"duration": 1, "nodes.node.count": 40, "radio.reach": 80}


def field_and_rows(result):
    return {
        "field": result.log.truth.pose[:, 0].sum(),
        "rows": len(result.log.measurements),
        "curve": {1: 2, 3: 4},
    }


def experiment(*variants, **more):
    variants = variants or (Variant("all", {"method": "centroid"}), Variant("half", {"radio.loss": 0.5}))
    quantities = [
        Metric("field", "field"),
        Metric("rows", "rows", chart="box"),
        Metric("curve", "curve"),
    ]
    return Experiment(
        "test", "A test", "pseudo-beacon", variants, field_and_rows, quantities, 4, SMALL, **more
    )


def here(jobs):
    yield from ((job, work(job)) for job in jobs)


def values(findings, quantity):
    return [row.values for row in variant_rows(findings) if row.quantity.name == quantity]


def test_variants_see_the_same_fields_and_runs_different_ones(tmp_path):
    first, second = values(*Batch([experiment()], tmp_path).run(here), "field")
    np.testing.assert_array_equal(first, second)
    assert len(set(first)) == 4


def test_intervals_are_students(tmp_path):
    row = variant_rows(*Batch([experiment()], tmp_path).run(here))[0]
    expected = stats.t.interval(0.95, 3, row.values.mean(), stats.sem(row.values))
    np.testing.assert_allclose([row.mean - row.margin, row.mean + row.margin], expected)


def test_a_ratio_is_of_the_means_and_gains_from_the_pairing(tmp_path):
    (findings,) = Batch(
        [experiment(ratios=[Ratio("rows", "half", "all"), Ratio("field", "half", "all")])], tmp_path
    ).run(here)
    (everything, half), (rows, field) = values(findings, "rows"), ratio_rows(findings)
    assert rows.mean == pytest.approx(half.mean() / everything.mean())
    assert (field.mean, field.margin) == pytest.approx((1, 0))


def test_an_interrupted_batch_goes_on_where_it_was(tmp_path):
    def interrupted(jobs):
        yield from here(jobs[:3])
        raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        Batch([experiment()], tmp_path).run(interrupted)
    journal = tmp_path / JOURNAL_FILE
    journal.write_text(journal.read_text()[:-20])  # the last line was being written
    batch = Batch([experiment()], tmp_path)
    assert (batch.resumed, len(batch.jobs)) == (2, 6)
    resumed, fresh = batch.run(here)[0], Batch([experiment()], tmp_path / "fresh").run(here)[0]
    np.testing.assert_array_equal(values(resumed, "rows"), values(fresh, "rows"))
    assert not Batch([experiment()], tmp_path).jobs


def test_equal_runs_are_done_once_however_they_are_written(tmp_path):
    variants = Variant("a", {"method": "mcb"}), Variant("b", {"method": "mcb", "mcl.samples": 50})
    assert len(Batch([experiment(*variants), experiment(variants[0])], tmp_path).jobs) == 4


def test_a_bad_setting_is_refused_before_anything_runs(tmp_path):
    with pytest.raises(InputError, match="did you mean 'loss'"):
        Batch([experiment(Variant("typo", {"radio.los": 0.5}))], tmp_path)


def test_results_keep_labels_as_text_and_published_values_beside_ours(tmp_path):
    label = "=<b>|$\\x$"
    variant = Variant(label, {"method": "centroid"}, {"curve": {3: 4.5}, "rows": "many"}, "Because.")
    save_findings(Batch([experiment(variant)], tmp_path).run(here), tmp_path)
    rows = list(csv.DictReader((tmp_path / "test.csv").read_text().splitlines()))
    assert {row["variant"] for row in rows} == {f"'{label}"}
    assert [rows[-1][name] for name in ("published", "mean", "runs", "reason")] == [
        "4.5",
        "4.0",
        "4",
        "Because.",
    ]
    assert "<b>" not in (tmp_path / "report.html").read_text()
    assert "many [1]" in (tmp_path / "test.md").read_text()
    assert (tmp_path / "test.png").read_bytes().startswith(b"\x89PNG")
