"""What the commands show: progress on standard error, results on standard output."""

import json
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from rich.console import Console
from rich.progress import Progress
from rich.table import Table

from wsn_localization.diagnosis import warnings
from wsn_localization.diagnosis.summary import headlines

QUIET_FOR = 10.0  # s between lines of progress where there is no terminal


@contextmanager
def progress_bar(label: str) -> Iterator[Callable[[float], None]]:
    """Gives a function that is told the share of the work that is done."""
    console = Console(stderr=True)
    if console.is_terminal:
        with Progress(console=console, transient=True) as bar:
            task = bar.add_task(label, total=1.0)
            yield lambda share: bar.update(task, completed=share)
        return
    shown = time.monotonic()

    def show(share: float) -> None:
        nonlocal shown
        if time.monotonic() > shown + QUIET_FOR:
            shown = time.monotonic()
            print(f"{label}: {share:.0%}", file=sys.stderr, flush=True)

    yield show


def plain_console() -> Console:
    """Ids and paths are text, never markup."""
    return Console(markup=False, highlight=False, emoji=False, width=None if sys.stdout.isatty() else 160)


def show_summary(summary: dict[str, Any], folder: Path, as_json: bool) -> None:
    if as_json:
        print(json.dumps(summary, indent=2))
        return
    table = Table(show_header=False, box=None, pad_edge=False)
    table.add_column(style="dim")
    table.add_row("method", summary["method"])
    for line in headlines(summary):
        table.add_row(*line)
    plain_console().print(table)
    for note in summary["notes"]:
        print(note)
    for warning in warnings(summary):
        print(f"Warning: {warning}")
    report = folder / "report.html"
    print(f"Report: {report}" if report.exists() else f"Results: {folder}")
