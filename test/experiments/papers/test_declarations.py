import pytest

from wsn_localization.experiments.batch.runner import Batch
from wsn_localization.experiments.papers import find_experiments
from wsn_localization.model.errors import InputError

EXPERIMENTS = find_experiments()


@pytest.mark.parametrize("experiment", EXPERIMENTS, ids=lambda experiment: experiment.name)
def test_an_experiment_is_found_by_name_and_refers_only_to_what_it_has(experiment, tmp_path):
    assert find_experiments([experiment.name]) == [experiment]
    assert Batch([experiment], tmp_path, runs=1).jobs
    labels, quantities = (
        [each.label for each in experiment.variants],
        {each.name for each in experiment.quantities},
    )
    assert len(set(labels)) == len(labels)
    for ratio in experiment.ratios:
        assert {ratio.variant, ratio.baseline} <= set(labels)
        assert ratio.quantity in quantities


def test_a_paper_stands_for_its_experiments():
    assert find_experiments(["mobile-beacon"]) == [
        e for e in EXPERIMENTS if e.name.startswith("mobile-beacon")
    ]


def test_a_misspelt_name_gets_the_nearest():
    with pytest.raises(InputError, match="did you mean 'mobile-beacon-speed'"):
        find_experiments(["mobile-beacon-sped"])
