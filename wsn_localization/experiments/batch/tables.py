"""An experiment's rows as CSV, and as a table for people."""

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from wsn_localization.experiments.batch.runner import Findings
from wsn_localization.experiments.batch.statistics import Row
from wsn_localization.io.csv_text import csv_text

LONGEST_CURVE = 12  # of a longer one, people are shown the published points and the last


@dataclass(frozen=True)
class ResultTable:
    """Text cells, for the terminal, Markdown and the report alike."""

    header: list[str]
    rows: list[list[str]]
    notes: list[str]


def rows_csv(rows: Sequence[Row]) -> str:
    def numbers(name: str) -> np.ndarray:
        return np.array([getattr(row, name) for row in rows], dtype=float)

    mean, margin = numbers("mean"), numbers("margin")
    return csv_text(
        {
            "quantity": np.array([row.quantity.name for row in rows]),
            "variant": np.array([row.variant for row in rows]),
            "x": numbers("x"),
            "published": np.array(["" if row.published is None else str(row.published) for row in rows]),
            "mean": mean,
            "low_95": mean - margin,
            "high_95": mean + margin,
            "sd": numbers("deviation"),
            "median": numbers("median"),
            "runs": np.array([len(row.values) for row in rows]),
            "reason": np.array([row.reason for row in rows]),
        }
    )


def sheet(findings: Findings, rows: Sequence[Row]) -> ResultTable:
    experiment, rows = findings.experiment, _shown(rows, findings.experiment.sweep is not None)
    reasons = list(dict.fromkeys(row.reason for row in rows if row.reason))
    marks = {reason: f" [{k}]" for k, reason in enumerate(reasons, 1)}
    across = experiment.sweep.label if experiment.sweep else "at"
    columns = [
        ("quantity", [row.quantity.label for row in rows]),
        ("variant", [row.variant for row in rows]),
        (across, ["" if row.x is None else f"{row.quantity.over} {row.x:g}".strip() for row in rows]),
        ("published", [_text(row.published) + marks.get(row.reason, "") for row in rows]),
        ("mean", [_text(row.mean) for row in rows]),
        ("± 95%", [_text(row.margin, 2) for row in rows]),
        ("sd", [_text(row.deviation, 2) for row in rows]),
        ("median", [_text(row.median) for row in rows]),
        ("runs", [str(len(row.values)) for row in rows]),
    ]
    columns = [(name, cells) for name, cells in columns if any(cells)]
    notes = [experiment.note, *(f"{mark.strip()} {reason}" for reason, mark in marks.items())]
    return ResultTable(
        [name for name, _ in columns],
        [list(cells) for cells in zip(*(cells for _, cells in columns), strict=True)],
        [*filter(None, notes), *_failures(findings)],
    )


def markdown(title: str, table: ResultTable) -> str:
    def line(cells: Sequence[str]) -> str:
        return f"| {' | '.join(map(_escaped, cells))} |"

    grid = "\n".join(map(line, [table.header, ["---"] * len(table.header), *table.rows]))
    return "\n\n".join([f"# {_escaped(title)}", grid, *map(_escaped, table.notes)]) + "\n"


def _shown(rows: Sequence[Row], swept: bool) -> list[Row]:
    length = Counter((row.quantity, row.variant) for row in rows)
    last = {(row.quantity, row.variant): row for row in rows}
    return [
        row
        for row in rows
        if swept
        or length[row.quantity, row.variant] <= LONGEST_CURVE
        or row.published is not None
        or row is last[row.quantity, row.variant]
    ]


def _failures(findings: Findings) -> list[str]:
    """A line for each variant and cause."""
    sweep = findings.experiment.sweep
    seeds: dict[tuple[str, str], list[str]] = {}
    for trial, cause in findings.failures.items():
        place = trial.variant.label + (f" at {sweep.label} {trial.x:g}" if sweep else "")
        seeds.setdefault((place, " ".join(cause.split())), []).append(str(trial.random_seed))
    return [
        f"Failed: {place}, random seed {', '.join(each)}: {cause}" for (place, cause), each in seeds.items()
    ]


def _text(value: float | str | None, digits: int = 3) -> str:
    if isinstance(value, str):
        return value
    if value is None or np.isnan(value):
        return ""
    return f"{value:.0f}" if abs(value) >= 10 ** (digits - 1) else f"{value:.{digits}g}"


def _escaped(text: str) -> str:
    return re.sub(r"[\\|<*`]|(?<=\])\(", r"\\\g<0>", " ".join(text.split()))
