"""The finished runs of a folder, one line each, so that an interrupted batch goes on where it was."""

import json
from contextlib import suppress
from pathlib import Path
from typing import Any

from wsn_localization.io.output_folder import move_aside

JOURNAL_FILE = "finished.jsonl"


class JobJournal:
    def __init__(self, folder: Path) -> None:
        self._path = folder / JOURNAL_FILE
        self._values: dict[str, dict[str, Any]] = {}
        text = self._path.read_text(errors="replace") if self._path.exists() else ""
        self._gap = "\n" if text and not text.endswith("\n") else ""
        for line in text.splitlines():
            with suppress(ValueError, KeyError, TypeError):  # cut short by a crash: that run is done again
                entry = json.loads(line)
                self._values.setdefault(entry["run"], {}).update(entry["values"])
        if text and not self._values:  # a user's file of that name
            move_aside(folder, [JOURNAL_FILE])
            self._gap = ""

    def values(self, run: str, measure: str) -> dict[str, Any] | None:
        return self._values.get(run, {}).get(measure)

    def add(self, run: str, values: dict[str, Any]) -> None:
        """`values` are by measure."""
        self._values.setdefault(run, {}).update(values)
        self._path.parent.mkdir(parents=True, exist_ok=True)
        with self._path.open("a") as file:
            file.write(f"{self._gap}{json.dumps({'run': run, 'values': values})}\n")
        self._gap = ""
