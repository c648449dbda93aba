"""Reading a user's file, and writing results so that a crash leaves the earlier ones whole."""

import os
from collections.abc import Iterable, Mapping
from pathlib import Path

from wsn_localization.model.errors import InputError


def read_text(path: Path) -> str:
    try:
        return path.read_bytes().decode("utf-8-sig")
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}; check the path") from error
    except UnicodeDecodeError as error:
        raise InputError(f"{path}: byte {error.start} is not UTF-8; save the file as UTF-8") from error


def check_output(folder: Path, names: Iterable[str] = (), inputs: Iterable[Path | None] = ()) -> None:
    """Refuse, before any work is done, a folder that cannot be written or whose files are the input."""
    existing = next(path for path in (folder, *folder.absolute().parents) if path.exists())
    if not existing.is_dir() or not os.access(existing, os.W_OK):
        raise InputError(f"{existing} is not a folder that can be written; choose another --out")
    read = [path for path in inputs if path and path.exists()]
    for output in (folder / name for name in names):
        if output.exists() and any(output.samefile(path) for path in read):
            raise InputError(f"{output} is an input and would be overwritten; choose another --out")


def write_files(folder: Path, contents: Mapping[str, str | bytes | None]) -> None:
    """No file is replaced until all are on the disk. None removes a file that would be out of date."""
    folder.mkdir(parents=True, exist_ok=True)
    drafts = {name: folder / f".{name}.{os.getpid()}.part" for name in contents}
    try:
        for name, content in contents.items():
            if content is not None:
                with drafts[name].open("wb") as file:
                    file.write(content.encode() if isinstance(content, str) else content)
                    file.flush()
                    os.fsync(file.fileno())
        for name, content in contents.items():
            if content is None:
                (folder / name).unlink(missing_ok=True)
            else:
                drafts[name].replace(folder / name)
    finally:
        for draft in drafts.values():
            draft.unlink(missing_ok=True)
