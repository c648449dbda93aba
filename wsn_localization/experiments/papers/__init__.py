"""The papers' experiments, which `wsn reproduce` runs. Each module here is a paper, with `EXPERIMENTS`.

    def accuracy(result: Result) -> dict[str, Any]:  # at module level: workers import it
        return {"error": 0.7, "by_user": {1: 0.5, 2: 0.8}, "seconds": result.facts["seconds"]}

    EXPERIMENTS = [
        Experiment(
            "cooperative-ekf-accuracy",  # starts with the module's name
            "Figures 7 to 11: mean error",
            "cooperative-ekf",  # the scenario
            [
                Variant("EKF", {"method": "ekf"}, {"error": 0.86, "by_user": {1: 0.66, 2: 0.92}}),
                Variant("MEKF", {"method": "cooperative-ekf"}, {"error": "lower"}, reason="Why it is not."),
                Variant("auto", {"method": "auto"}, online=True),  # a further method is one line
            ],
            accuracy,
            [Metric("error", "mean error (m)"), Metric("by_user", "mean error (m)", over="user")],
            ratios=[Ratio("error", "MEKF", "EKF", published=0.8)],
        ),
    ]

- Settings are written as for `--set`: `{"radio.loss": 0.2, "planner": "random"}`. A variant's lie over the
  experiment's `settings`, and those over the scenario.
- A measure gives numbers and curves `{x: y}`. NaN leaves a run out of that mean, and the count of runs
  shows it. `result.facts["seconds"]` is the run's processor time.
- `sweep=Sweep.of("loss", "radio.loss", [0.04, 0.2])` runs every variant at each x. Its quantities are
  numbers, and published values are `{x: value}`. `Sweep(label, {x: settings})` sets several keys at once.
- Each quantity is a panel of the figure: lines for a curve or a sweep, else bars or `chart="box"`. The table
  for people shortens a long curve to its published points and its end; the CSV has all of it.
- Run k of every variant has random seed k. Where nothing is steered, methods share one recorded log.
  Experiments that need the same run share it, whatever they measure.
- A folder remembers its finished runs by their settings and the measure's name, so use a new one after
  changing the code.
"""

import importlib
import pkgutil
from collections.abc import Sequence

from wsn_localization.experiments.batch.experiment import Experiment, Metric, Ratio, Sweep, Variant
from wsn_localization.model.errors import InputError, suggest

__all__ = ["Experiment", "Metric", "Ratio", "Sweep", "Variant", "find_experiments"]


def find_experiments(names: Sequence[str] = ()) -> list[Experiment]:
    """Those named, where a paper's name means all of its own. With no name, all there are."""
    papers = [module.name.replace("_", "-") for module in pkgutil.iter_modules(__path__)]
    if not names:
        return [experiment for paper in papers for experiment in _of_paper(paper)]
    found: dict[str, Experiment] = {}
    for name in names:
        named = {
            experiment.name: experiment
            for paper in filter(name.startswith, papers)
            for experiment in _of_paper(paper)
            if name in (paper, experiment.name)
        }
        if not named:
            known = [*papers, *(experiment.name for experiment in find_experiments())]
            raise InputError(f"there is no experiment {name!r}; {suggest(name, known)}")
        found |= named
    return list(found.values())


def _of_paper(paper: str) -> list[Experiment]:
    return getattr(importlib.import_module(f"{__name__}.{paper.replace('-', '_')}"), "EXPERIMENTS", [])
