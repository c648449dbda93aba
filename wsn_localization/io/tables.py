"""The one reader of tables that users supply."""

import csv
import io
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from wsn_localization.io.csv_text import unquote_formula
from wsn_localization.io.files import read_text
from wsn_localization.model.arrays import Array
from wsn_localization.model.errors import InputError


class Sheet:
    """A table's cells by column name. An absent column counts as empty."""

    def __init__(self, path: Path, required: Sequence[str]) -> None:
        self.path = path
        reader = csv.reader(io.StringIO(read_text(path), newline=""))
        try:
            numbered = [(reader.line_num, row) for row in reader if any(row)]
        except csv.Error as error:
            raise InputError(f"{path}, row {reader.line_num}: {error}; save the file as CSV") from error
        if not numbered:
            raise InputError(f"{path} is empty; it needs a header with {', '.join(required)}")
        (line, header), *body = numbered
        header = [name.strip().lower() for name in header]
        for name in required:
            if name not in header:
                raise InputError(
                    f"{path}, row {line}: no column {name!r}; the header needs {', '.join(required)}"
                )
        self._lines = [line for line, _ in body]
        for index, (_, row) in enumerate(body):
            if any(row[len(header) :]):
                raise self.error(
                    index, f"{len(row)} cells under a header of {len(header)}; quote cells with commas"
                )
            row += [""] * (len(header) - len(row))
        self._cells = dict(zip(header, zip(*(row for _, row in body), strict=False), strict=False))

    def __len__(self) -> int:
        return len(self._lines)

    def error(self, index: int, message: str) -> InputError:
        return InputError(f"{self.path}, row {self._lines[index]}: {message}")

    def texts(self, name: str, required: bool = False) -> list[str]:
        cells = self._cells.get(name, [""] * len(self))
        cleaned = {cell: unquote_formula(cell.strip()) for cell in set(cells)}
        texts = [cleaned[cell] for cell in cells]
        if required and "" in texts:
            raise self.error(texts.index(""), f"{name} is empty; fill it in or remove the row")
        return texts

    def numbers(self, *names: str) -> Array:
        """`(rows, names)`, with NaN for an empty cell."""
        values = np.full((len(self), len(names)), np.nan)
        for k, name in enumerate(names):
            for index, cell in enumerate(self._cells.get(name, ())):
                try:
                    values[index, k] = float(cell.strip() or "nan")
                except ValueError:
                    raise self.error(
                        index, f"{name} is {cell[:40]!r}; write a number or leave it empty"
                    ) from None
        return values
