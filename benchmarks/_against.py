"""Accuracy, coverage and time of the working tree beside those of an earlier commit.

Both get the same log folders, each run in a process of its own, and the working tree scores both.
"""

import io
import os
import subprocess
import sys
import tarfile
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
from _locate import COLUMNS
from scale import network

import wsn_localization as wsn
from wsn_localization.evaluation.scores import score
from wsn_localization.io.datasets import TASKS, read_task
from wsn_localization.io.files import write_files
from wsn_localization.io.log_writer import log_files

ROOT = Path(__file__).parents[1]
# Each with its scenario, and what is changed in it.
PAPERS = {
    "bearing-seed": ("bearing-seed", {}),
    "cooperative-ekf": ("cooperative-ekf", {}),
    "incomplete-ranges": ("incomplete-ranges", {}),
    "incomplete-ranges-10": ("incomplete-ranges", {"radio.range_error": 0.1}),
    "mobile-beacon": ("mobile-beacon", {}),
    "pseudo-beacon": ("pseudo-beacon", {}),
}
NETWORK = 10_000  # nodes
GROUPS = ("real", "further", "papers", "network")


@dataclass(frozen=True)
class Case:
    group: str
    name: str
    logs: tuple[Path, ...]  # one for each random seed
    method: str = "auto"
    mode: str = "whole"


def cases(wanted: list[str], folder: Path, runs: int) -> Iterator[Case]:
    """Those that are named, or whose group is. Their logs are written into `folder`."""

    def named(group, names):
        return [name for name in names if not wanted or {group, name} & set(wanted)]

    def stored(name, make):
        if not (folder / name).exists():
            write_files(folder / name, log_files(make()))
        return folder / name

    def both(case):
        return case, replace(case, mode="online")

    if datasets := os.getenv("WSN_DATASETS"):
        for task in named("real", TASKS):
            yield from both(Case("real", task, (stored(task, lambda t=task: read_task(Path(datasets), t)),)))
        for task in named(
            "further", sorted(path.parent.name for path in Path(datasets).glob("tasks/*/truth.csv"))
        ):
            yield from both(Case("further", task, (Path(datasets, "tasks", task),)))
    else:
        print("No real tasks: set WSN_DATASETS to the folder of public datasets.")
    for name in named("papers", PAPERS):
        scenario, changes = PAPERS[name]
        logs = tuple(
            stored(
                f"{name}-{k}",
                lambda k=k, s=scenario, c=changes: wsn.simulate(s, settings=c | {"random_seed": k}).log,
            )
            for k in range(runs)
        )
        yield from both(Case("papers", name, logs))
        method = wsn.simulate(scenario, settings={"duration": 0}).log.settings.method
        yield Case("published", name, logs, method, "online")
    for name in named("network", [f"network-{NETWORK}"]):
        yield Case(
            "network", name, tuple(stored(f"{name}-{k}", lambda k=k: network_log(k)) for k in range(runs))
        )


def network_log(random_seed):
    """Scored over the nodes with six links or more, as in the benchmark `scale`."""
    log, truth, links = network(NETWORK, random_seed)
    scored = np.flatnonzero((links >= 6) & log.nodes.unknown)
    return replace(log, truth=wsn.Poses.of(np.nan, scored, np.pad(truth[scored], ((0, 0), (0, 2)))))


def checked_out(commit: str, folder: Path) -> Path:
    git = ["git", "-C", ROOT]
    found = subprocess.run(
        [*git, "rev-parse", "-q", "--verify", f"{commit}^{{commit}}"], capture_output=True, text=True
    )
    if found.returncode:
        sys.exit(f"There is no commit {commit!r}.")
    tree = folder / found.stdout.strip()
    if not tree.exists():
        archive = subprocess.check_output([*git, "archive", tree.name, "wsn_localization"])
        with tarfile.open(fileobj=io.BytesIO(archive)) as files:
            files.extractall(tree, filter="data")
    return tree


def measure(tree: Path, case: Case, folder: Path, scratch: Path) -> np.ndarray:
    """Error, coverage, share inside the 95% ellipse, and seconds; NaN if that version cannot run it."""
    out = (scratch if tree == ROOT else tree) / f"{folder.name}.{case.method}.{case.mode}.npz"
    if tree == ROOT or not out.exists():
        command = [
            sys.executable,
            Path(__file__).with_name("_locate.py"),
            folder,
            case.method,
            case.mode,
            out,
        ]
        done = subprocess.run(
            command, env=os.environ | {"PYTHONPATH": str(tree)}, capture_output=True, text=True
        )
        if done.returncode:
            print(f"{tree.name[:7]} fails on {folder.name}: {done.stderr.splitlines()[-1]}", file=sys.stderr)
            return np.full(4, np.nan)
    with np.load(out) as found:
        assert Path(str(found["package"])).is_relative_to(tree)
        scores, seconds = (
            score(wsn.read_log(folder), wsn.Track(*(found[name] for name in COLUMNS))),
            found["seconds"],
        )
    nodes = scores.get("mobile") or scores.get("fixed") or {}
    values = scores.get("error"), nodes.get("coverage"), scores.get("inside_95"), seconds
    return np.array(values, dtype=float)


def compare(commit: str, wanted: list[str], runs: int, folder: Path) -> int:
    """Print a table. `folder` keeps the logs and the commit's results, which a later call reuses."""
    then, ratios = checked_out(commit, folder), {}

    def side_by_side(case):
        figures = [[measure(tree, case, log, folder) for tree in (then, ROOT)] for log in case.logs]
        return case, np.mean(figures, axis=0)

    chosen = list(cases(wanted, folder, runs))
    if unknown := set(wanted) - {*GROUPS, *(case.name for case in chosen)}:
        sys.exit(f"There is no case {min(unknown)!r}; name a task, a paper, or one of {', '.join(GROUPS)}.")
    print(f"Each cell: {commit}, then the working tree. Simulations: random seeds 0 to {runs - 1}.\n")
    print("| case | method | error (m) | ratio | coverage | inside 95% | time (s) | ratio |")
    print("| --- " * 8 + "|")
    with ThreadPoolExecutor(os.cpu_count()) as pool:
        for case, figures in pool.map(side_by_side, chosen):
            error, seconds = figures[1, [0, 3]] / figures[0, [0, 3]]
            ratios.setdefault(f"{case.group}, {case.mode}", []).append((error, seconds))
            pairs = zip(*figures, (".4g", ".0%", ".0%", ".1f"), strict=True)
            cells = [f"{old:{form}}, {new:{form}}" for old, new, form in pairs]
            cells = [cells[0], f"{error:.2f}", *cells[1:], f"{seconds:.2f}"]
            print("|", " | ".join([case.name, f"{case.method}, {case.mode}", *cells]), "|", flush=True)
    print("\nGeometric means of the ratios:")
    for group, listed in ratios.items():
        if len(pairs := np.array(listed)[np.isfinite(listed).all(axis=1)]):
            (error, seconds), worst = np.exp(np.log(pairs).mean(axis=0)), pairs[:, 0].max()
            print(f"{group} ({len(pairs)}): error {error:.3f}, at most {worst:.2f}; time {seconds:.2f}")
    return 0
