"""Tables of names. Classes are imported when they are asked for, so that listing names costs nothing."""

import importlib
from collections.abc import Iterator
from typing import Any, Generic, TypeVar

from wsn_localization.model.errors import InputError, suggest

Kind = TypeVar("Kind")


class Registry(Generic[Kind]):
    """Maps a name, or a user's own `module:Class`, to a subclass of `base`."""

    def __init__(self, noun: str, base: type[Any], package: str, rows: dict[str, str]) -> None:
        self._noun = noun
        self._base = base
        self._rows: dict[str, str | type[Kind]] = {name: f"{package}.{path}" for name, path in rows.items()}

    def __iter__(self) -> Iterator[str]:
        return iter(self._rows)

    def register(self, name: str, kind: type[Kind]) -> None:
        self._rows[name] = self._checked(name, kind)

    def check(self, name: str) -> None:
        if name not in self._rows and ":" not in name:
            raise InputError(f"there is no {self._noun} {name!r}; {suggest(name, self._rows)}")

    def __getitem__(self, name: str) -> type[Kind]:
        self.check(name)
        row = self._rows.get(name, name)
        if not isinstance(row, str):
            return row
        module, _, attribute = row.partition(":")
        try:
            kind = getattr(importlib.import_module(module), attribute)
        except (ImportError, AttributeError, ValueError, TypeError) as error:
            raise InputError(f"cannot load the {self._noun} {name!r}: {error}; check PYTHONPATH") from error
        return self._checked(name, kind)

    def _checked(self, name: str, kind: Any) -> type[Kind]:
        if not (isinstance(kind, type) and issubclass(kind, self._base)):
            raise InputError(f"the {self._noun} {name!r} must be a subclass of {self._base.__name__}")
        return kind
