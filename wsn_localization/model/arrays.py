"""Tables of parallel arrays, and the few array idioms that the package repeats."""

import functools
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, TypeAlias, TypeVar

import numpy as np
from numpy.typing import NDArray

Array: TypeAlias = NDArray[Any]
T = TypeVar("T", bound="Table")
O = TypeVar("O", bound="OpenTable")  # noqa: E741
_BLANKS = {"f": np.nan, "i": -1, "O": ""}


@dataclass(frozen=True, eq=False)
class Table:
    """Arrays of equal length. Indexing picks the same rows from all of them."""

    def columns(self) -> list[Array]:
        return [getattr(self, name) for name in self.__dataclass_fields__]

    def __len__(self) -> int:
        return len(getattr(self, next(iter(self.__dataclass_fields__))))

    def __getitem__(self: T, rows: Any) -> T:
        return type(self)(*[getattr(self, name)[rows] for name in self.__dataclass_fields__])

    def __setitem__(self: T, rows: Any, other: T) -> None:
        for name in self.__dataclass_fields__:
            getattr(self, name)[rows] = getattr(other, name)

    @classmethod
    def concat(cls: type[T], tables: Sequence[T]) -> T:
        filled = [table for table in tables if len(table)] or tables[:1]
        if len(filled) == 1:
            return filled[0]
        names = cls.__dataclass_fields__
        return cls(*[np.concatenate([getattr(table, name) for table in filled]) for name in names])

    def where(self: T, mask: Array) -> T:
        """The rows in a mask; the table itself if those are all."""
        return self if np.count_nonzero(mask) == len(mask) else self.take(mask.nonzero()[0])

    def take(self: T, rows: Array) -> T:
        """As indexing by row numbers, but several times quicker on columns of short vectors."""
        return type(self)(*[column.take(rows, axis=0) for column in self.columns()])


@dataclass(frozen=True, eq=False)
class OpenTable(Table):
    """A table that can hold further columns by name, so that a new kind of value changes no class.

    Where a row has none, a further column holds NaN, -1 for a node, or "" for a text.
    """

    extra: Mapping[str, Array] = field(default_factory=dict, kw_only=True)

    def columns(self) -> list[Array]:
        """The declared ones."""
        return [getattr(self, name) for name in _declared(type(self))]

    def column(self, name: str, blank: Any = np.nan) -> Array:
        """A declared or further column; all `blank` if there is no such."""
        if name in self.__dataclass_fields__:
            return getattr(self, name)
        return self.extra[name] if name in self.extra else _blanks(len(self), blank)

    def with_columns(self: O, **columns: Array) -> O:
        declared = {name: columns.pop(name) for name in list(columns) if name in self.__dataclass_fields__}
        return replace(self, **declared, extra={**self.extra, **columns})

    def with_rows(self: O, rows: Any, other: O) -> O:
        """A copy with those rows replaced."""
        source = np.arange(len(self))
        source[rows] = len(self) + np.arange(len(other))
        return self.concat([self, other]).take(source)

    def __len__(self) -> int:
        return len(getattr(self, _declared(type(self))[0]))

    def __getitem__(self: O, rows: Any) -> O:
        extra = {name: values[rows] for name, values in self.extra.items()}
        return type(self)(*[values[rows] for values in self.columns()], extra=extra)

    def __setitem__(self: O, rows: Any, other: O) -> None:
        """The further columns must exist here."""
        for ours, theirs in zip(self.columns(), other.columns(), strict=True):
            ours[rows] = theirs
        for name, ours in self.extra.items():
            ours[rows] = other.extra.get(name, _BLANKS[ours.dtype.kind])

    @classmethod
    def concat(cls: type[O], tables: Sequence[O]) -> O:
        filled = [table for table in tables if len(table)] or tables[:1]
        if len(filled) == 1:
            return filled[0]
        examples = {name: values for table in filled for name, values in table.extra.items()}
        extra = {
            name: np.concatenate(
                [
                    table.extra[name]
                    if name in table.extra
                    else padded(like[:0], len(table), _BLANKS[like.dtype.kind])
                    for table in filled
                ]
            )
            for name, like in examples.items()
        }
        declared = zip(*[table.columns() for table in filled], strict=True)
        return cls(*[np.concatenate(parts) for parts in declared], extra=extra)

    def take(self: O, rows: Array) -> O:
        extra = {name: values.take(rows, axis=0) for name, values in self.extra.items()}
        return type(self)(*[values.take(rows, axis=0) for values in self.columns()], extra=extra)


def _declared_of(kind: Any) -> list[str]:
    return [name for name in kind.__dataclass_fields__ if name != "extra"]


_declared: Callable[[Any], list[str]] = functools.cache(_declared_of)


def _blanks(length: int, blank: Any) -> Array:
    return np.full(length, blank, dtype=object if isinstance(blank, str) else None)


def padded(values: Array, length: int, fill: Any = 0) -> Array:
    """With rows of `fill` added up to that length."""
    more = np.empty((length - len(values), *values.shape[1:]), dtype=values.dtype)
    more[:] = fill
    return np.concatenate([values, more])


def column(values: Any, length: int, dtype: type = float) -> Array:
    """A column of `length` rows from a scalar or a sequence."""
    filled: Array = np.empty(length, dtype=dtype)
    filled[:] = np.asarray(values, dtype=dtype)
    return filled


def some(mask: Array) -> bool:
    """As `mask.any()`, in a third of the time on short arrays."""
    return bool(np.count_nonzero(mask))


def any_along(mask: Array, axis: int = -1) -> Array:
    """As `mask.any(axis)`, for a mask that has more axes."""
    return np.asarray(mask.any(axis=axis))


def increasing(values: Array) -> bool:
    return len(values) < 2 or not np.count_nonzero(values[1:] <= values[:-1])


def as_slice(rows: Array) -> Array | slice:
    """Consecutive row numbers as a slice, which picks rows without copying them; others as they are."""
    if len(rows):
        first, last = rows.item(0), rows.item(-1)
        if last - first == len(rows) - 1 and increasing(rows):
            return slice(first, last + 1)
    return rows


def rank_in_group(group: Array) -> Array:
    """For each row, how many earlier rows are in the same group."""
    order = np.argsort(group, kind="stable")
    ordered = group[order]
    rank = np.empty(len(group), dtype=int)
    rank[order] = np.arange(len(group)) - np.searchsorted(ordered, ordered)
    return rank


def layers(group: Array) -> Iterator[Array]:
    """Rows in batches that hold each group at most once, keeping the order within a group."""
    rank = rank_in_group(group)
    order = np.argsort(rank, kind="stable")
    start = 0
    for end in np.cumsum(np.bincount(rank)):
        yield order[start:end]
        start = end


def groups(key: Array) -> dict[int, Array]:
    """The row numbers of each key, in their order."""
    order = np.argsort(key, kind="stable")
    keys, starts = np.unique(key[order], return_index=True)
    return dict(zip(keys.tolist(), np.split(order, starts[1:]), strict=False))


def outer(a: Array, b: Array) -> Array:
    """The outer product over the last axis."""
    return a[..., :, None] * b[..., None, :]


def diagonal(values: Array) -> Array:
    """Diagonal matrices from the last axis."""
    return values[..., None] * np.eye(values.shape[-1])


def trace(matrices: Array) -> Array:
    return np.einsum("...ii->...", matrices)


def median_of(values: Array, counted: Array) -> Array:
    """Each row's median over the entries that count; infinite where none does."""
    ordered, count = np.sort(np.where(counted, values, np.inf), axis=1), counted.sum(axis=1)
    rows = np.arange(len(values))
    return (ordered[rows, (count - 1) // 2] + ordered[rows, count // 2]) / 2


def norm(vectors: Array) -> Array:
    """Lengths over the last axis; several times quicker than `np.linalg.norm` on short vectors."""
    return np.sqrt(np.einsum("...i,...i->...", vectors, vectors))
