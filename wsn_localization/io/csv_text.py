"""CSV text that reads back exactly, and in which a spreadsheet finds no formula."""

import re
from collections.abc import Mapping

import numpy as np

from wsn_localization.model.arrays import Array

_FORMULA = re.compile(r"'*(?![-+][\d.]+$)[=+\-@\t\r]")


def quote_formula(text: str) -> str:
    """A leading apostrophe is how spreadsheets mark text."""
    return f"'{text}" if _FORMULA.match(text) else text


def unquote_formula(text: str) -> str:
    return text[1:] if text.startswith("'") and _FORMULA.match(text[1:]) else text


def csv_text(columns: Mapping[str, Array], header: bool = True) -> str:
    """Floats keep every digit, and NaN is an empty cell."""
    rows = map(",".join, zip(*map(_cells, columns.values()), strict=True))
    return "\n".join([*([",".join(map(_cell, columns))] if header else []), *rows, ""])


def _cells(values: Array) -> list[str]:
    if values.dtype.kind == "f":
        return ["" if value != value else repr(value) for value in values.tolist()]
    items = np.asarray(values).tolist()
    cells = {item: _cell(str(item)) for item in set(items)}
    return [cells[item] for item in items]


def _cell(text: str) -> str:
    text = quote_formula(text)
    return '"' + text.replace('"', '""') + '"' if re.search(r'[",;\t\r\n]|^#', text) else text
