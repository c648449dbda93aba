"""From experiments to their measured values. No run is done twice, within a batch or after a restart."""

from collections.abc import Callable, Generator, Sequence
from contextlib import closing
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, TypeAlias

from wsn_localization.experiments.batch.experiment import Experiment, Variant
from wsn_localization.experiments.batch.jobs import Job, JobOutcome, Run, measure_name
from wsn_localization.experiments.batch.journal import JobJournal
from wsn_localization.io.scenarios import load_scenario
from wsn_localization.io.settings import Layer
from wsn_localization.localizers.base import Progress

Workers: TypeAlias = Callable[[Sequence[Job]], Generator[tuple[Job, JobOutcome], None, None]]


@dataclass(frozen=True, eq=False)
class Trial:
    """One run's place in an experiment."""

    variant: Variant
    x: float | None  # in the sweep, if there is one
    run: Run

    @property
    def random_seed(self) -> int:
        return self.run.scenario.settings.random_seed


@dataclass(frozen=True, eq=False)
class Findings:
    experiment: Experiment
    values: dict[Trial, dict[str, Any]]  # by quantity: a number or a list of [x, y]; None is "not known"
    failures: dict[Trial, str]


class Batch:
    """`layers` lie under each variant's own settings. Bad settings are refused before anything runs."""

    def __init__(
        self,
        experiments: Sequence[Experiment],
        folder: Path,
        runs: int | None = None,
        layers: Sequence[Layer] = (),
    ) -> None:
        self._journal = JobJournal(folder)
        self._trials = [(each, _trials(each, runs or each.runs, layers)) for each in experiments]
        jobs: dict[str, Job] = {}
        for experiment, trials in self._trials:
            name = measure_name(experiment.measure)
            for trial in trials:
                job = jobs.setdefault(trial.run.key, Job(trial.run))
                if self._journal.values(trial.run.key, name) is None:
                    job.measures[name] = experiment.measure
        # Seed by seed, so that an interrupted batch has some runs of everything; then by shared log.
        self.jobs = sorted(
            (job for job in jobs.values() if job.measures),
            key=lambda job: (job.run.scenario.settings.random_seed, job.run.world),
        )
        self.resumed = len(jobs) - len(self.jobs)

    def run(self, workers: Workers, progress: Progress | None = None) -> list[Findings]:
        failures: dict[str, str] = {}
        with closing(workers(self.jobs)) as outcomes:
            for count, (job, outcome) in enumerate(outcomes, 1):
                if outcome.failure:
                    failures[job.run.key] = outcome.failure
                else:
                    self._journal.add(job.run.key, outcome.values)
                if progress:
                    progress(count / len(self.jobs))
        return [self._findings(experiment, trials, failures) for experiment, trials in self._trials]

    def _findings(self, experiment: Experiment, trials: list[Trial], failures: dict[str, str]) -> Findings:
        findings = Findings(experiment, {}, {})
        for trial in trials:
            values = self._journal.values(trial.run.key, measure_name(experiment.measure))
            if values is None:
                findings.failures[trial] = failures[trial.run.key]
            else:
                findings.values[trial] = values
        return findings


def _trials(experiment: Experiment, runs: int, layers: Sequence[Layer]) -> list[Trial]:
    """Run k of every variant has the same random seed, and so the same field."""
    points: Any = experiment.sweep.points if experiment.sweep else {None: {}}
    trials = []
    for variant in experiment.variants:
        for x, at_x in points.items():
            own = [Layer.of(experiment.name, each) for each in (experiment.settings, variant.settings, at_x)]
            scenario = load_scenario(experiment.scenario, [*layers, *own])
            for k in range(runs):
                settings = replace(scenario.settings, random_seed=scenario.settings.random_seed + k)
                trials.append(Trial(variant, x, Run(replace(scenario, settings=settings), variant.online)))
    return trials
