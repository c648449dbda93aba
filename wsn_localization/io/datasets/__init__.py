"""Five public datasets, and the tasks that are made from them. See docs/datasets.md."""

import importlib
from pathlib import Path

from scipy.io.matlab import MatReadError

from wsn_localization.model.errors import InputError, suggest
from wsn_localization.model.records import Log

# By dataset and task, a file that marks the task's folder. Each dataset's module has `read(folder, task)`.
DATASETS = {
    "plaza": {f"plaza{run}-{kind}": f"Plaza{run}_.mat" for kind in ("survey", "slam") for run in (1, 2)},
    "mrclam": dict.fromkeys(("mrclam6-survey", "mrclam6-team"), "Barcodes.dat"),
    "hanyang": {
        "hanyang-los-1": "Trajectory_A/Case_1/trajectory.csv",
        "hanyang-los-3": "Trajectory_B/Case_3/trajectory.csv",
    },
    "tiers": dict.fromkeys(("tiers-1", "tiers-1-anchored"), "test1/metadata.yaml"),
    "patwari": {"patwari-rss": "deviceLocs.mat"},
}
TASKS = {task: name for name, tasks in DATASETS.items() for task in tasks}


def read_task(source: Path, task: str) -> Log:
    """`source` is the dataset's folder, one of its files, or a folder a little above it."""
    if task not in TASKS:
        raise InputError(f"there is no task {task!r}; {suggest(task, TASKS)}")
    marker = DATASETS[TASKS[task]][task]
    found = _find(source, marker)
    if found is None:
        raise InputError(f"{source} holds no {marker}, which {task} needs; name the dataset's folder")
    try:
        return importlib.import_module(f"{__name__}.{TASKS[task]}").read(found.parent, task)
    except (OSError, ValueError, KeyError, IndexError, TypeError, MatReadError) as error:
        cause = " ".join(str(error).split())
        raise InputError(f"{found.parent} is not as published ({cause}); download it again") from error


def tasks_in(source: Path) -> list[str]:
    """The tasks that can be made from `source`."""
    found = {task: _find(source, DATASETS[name][task]) for task, name in TASKS.items()}
    named = [task for task, path in found.items() if path == source.absolute()]
    return named or [task for task, path in found.items() if path]


def _find(source: Path, marker: str) -> Path | None:
    folder = (source if source.is_dir() else source.parent).absolute()
    for depth in range(4):
        for path in sorted(folder.glob("*/" * depth + Path(marker).name)):
            if path.match(marker):
                return path
    return None
