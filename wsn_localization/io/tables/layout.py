"""From a file to its header and the cells under it, whichever program saved it."""

import re
from pathlib import Path

from wsn_localization.io.files import decode, read_bytes
from wsn_localization.io.tables.grid import Grid
from wsn_localization.io.tables.header import Form
from wsn_localization.io.tables.lines import (
    SEPARATORS,
    Header,
    best_header,
    header_candidates,
    split_rows,
    tidy,
)
from wsn_localization.io.tables.workbook import ZIP_MARK, read_workbook
from wsn_localization.model.errors import InputError, suggest

_NOT_TABLES = {
    b"\xd0\xcf\x11\xe0": "an old or locked Excel file; save it as .xlsx or CSV",
    b"\x1f\x8b": "compressed; unpack it first",
    b"%PDF": "a PDF; export the table as CSV",
    b"{\\rtf": "rich text; save it as plain text",
    b"MATLAB": "a MATLAB file; export the table as CSV",
}


def read_layout(path: Path, form: Form, encoding: str | None) -> tuple[Header, Grid, list[str]]:
    """With remarks on all that differs from plain CSV."""
    data = read_bytes(path)
    for mark, kind in _NOT_TABLES.items():
        if data.startswith(mark):
            raise InputError(f"{path} is {kind}")
    if data.startswith(ZIP_MARK):
        found = read_workbook(data, path, form)
        _check_header(found[0] if found else None, path, form)
        assert found
        return found

    remarks = []
    if not data.isascii() or b"\0" in data[:200]:
        text, used = decode(data, path, encoding)
        data = text.encode()
        if used != "UTF-8":
            guessed = used == "Windows-1252" and not encoding
            remarks.append(f"read as {used}" + (" (if ids look wrong, set encoding)" if guessed else ""))
    data = tidy(data, path)
    header = _check_header(best_header(list(header_candidates(data)), form), path, form)
    *above, _, body = (data + b"\n" * (data.count(b"\n", 0, 2**20) < header.line)).split(b"\n", header.line)
    grid, may_be_cut = Grid.of_plain(body, header), form.logged and not body.endswith(b"\n")
    if grid is None:
        rows = split_rows(body, header, header.line + 1, path)
        grid = Grid.of_rows(rows, header, path, may_be_cut)
    if may_be_cut:
        grid = grid.without_cut_end()
    if header.separator != ",":
        remarks.append(f"separated by {SEPARATORS[header.separator]}")
    if header.line > 1:
        remarks.append(f"header in row {header.line}")
    grid.dropped["above the header"] = [
        number for number, line in enumerate(above, 1) if _is_like_a_row(line.decode(), header)
    ]
    return header, grid, remarks


def _check_header(header: Header | None, path: Path, form: Form) -> Header:
    needed = ", ".join(form.required)
    if header is None:
        raise InputError(f"{path} is empty; it needs a header with {needed}, and rows under it")
    fits, named = form.score(header.cells)
    if fits:
        return header
    if not named or any(re.fullmatch(r"\s*-?\d+([.,]\d+)\s*", cell) for cell in header.cells):
        raise InputError(f"{path}, row 1: there is no header; add a line that names the columns {needed}")
    headings = [form.heading(cell) for cell in header.cells]
    missing = next(name for name in form.required if name not in {heading.name for heading in headings})
    nearest = suggest(missing, [heading.text for heading in headings if not heading.name])
    remedy = f"the header needs {needed}"
    if nearest.endswith("?"):
        remedy = f"rename {nearest.removeprefix('did you mean ')[:-1]}, if that is the one"
    raise InputError(f"{path}, row {header.line}: no column {missing!r}; {remedy}")


def _is_like_a_row(line: str, header: Header) -> bool:
    return bool(re.match(r"\s*-?\d", line)) and line.count(header.separator) >= len(header.cells) - 1
