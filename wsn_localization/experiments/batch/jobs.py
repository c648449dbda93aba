"""One run, and what is measured of it. This is all that a worker does."""

import hashlib
import json
import time
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

from wsn_localization.experiments.batch.experiment import Measure
from wsn_localization.io.declared import plain
from wsn_localization.localizers.run import Result, locate
from wsn_localization.model.errors import InputError
from wsn_localization.model.records import Log
from wsn_localization.model.scenario import STEERED, Scenario
from wsn_localization.model.settings import Settings
from wsn_localization.model.version import __version__
from wsn_localization.sim.loop import record, simulate

_last_log: dict[str, Log] = {}  # by world: jobs that follow each other often differ only in the method


@dataclass(frozen=True, eq=False)
class Run:
    scenario: Scenario  # with its random seed
    online: bool

    @cached_property
    def key(self) -> str:
        """The same for runs that give the same result, however their settings were written."""
        settings = self.scenario.settings
        given = {name: values for name, values in settings.sections.items() if values != type(values)()}
        return _digest([__version__, self.world, replace(settings, sections=given), self.online])

    @cached_property
    def world(self) -> str:
        """The same for runs that give the same log, if nothing is steered."""
        bare = replace(self.scenario, settings=Settings(random_seed=self.scenario.settings.random_seed))
        return _digest([bare, list(bare.nodes)])

    def result(self) -> Result:
        """With the processor time in `facts["seconds"]`: the method's alone, or the whole closed loop's."""
        if any(group.motion in STEERED for group in self.scenario.nodes.values()):
            start = time.thread_time()
            result = simulate(self.scenario, self.online)
        else:
            log = _last_log.get(self.world) or record(self.scenario)
            _last_log.clear()
            _last_log[self.world] = log
            start = time.thread_time()
            result = locate(replace(log, settings=self.scenario.settings), self.online)
        return replace(result, facts=result.facts | {"seconds": time.thread_time() - start})


@dataclass(frozen=True, eq=False)
class Job:
    run: Run
    measures: dict[str, Measure] = field(default_factory=dict)  # by `measure_name`


@dataclass(frozen=True)
class JobOutcome:
    """By measure, its values: each a number or a list of [x, y]. Or why there are none."""

    values: dict[str, dict[str, Any]] = field(default_factory=dict)
    failure: str = ""


def measure_name(measure: Measure) -> str:
    return f"{measure.__module__}:{measure.__qualname__}"


def work(job: Job) -> JobOutcome:
    try:
        result = job.run.result()
        return JobOutcome({name: _storable(measure(result)) for name, measure in job.measures.items()})
    except InputError as error:
        return JobOutcome(failure=str(error))
    except Exception as error:  # a method may be the user's own, and must not end the other runs
        return JobOutcome(failure=f"{type(error).__name__}: {error}")


def _storable(values: Mapping[str, Any]) -> dict[str, Any]:
    return {
        name: plain([(float(x), float(y)) for x, y in value.items()])
        if isinstance(value, Mapping)
        else plain(float(value))
        for name, value in values.items()
    }


def _digest(value: Any) -> str:
    return hashlib.sha256(json.dumps(plain(value), sort_keys=True).encode()).hexdigest()[:20]
