"""Tables of parallel arrays, and the few array idioms that the package repeats."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, fields
from typing import Any, TypeAlias, TypeVar

import numpy as np
from numpy.typing import NDArray

Array: TypeAlias = NDArray[Any]
T = TypeVar("T", bound="Table")


@dataclass(frozen=True, eq=False)
class Table:
    """Arrays of equal length. Indexing picks the same rows from all of them."""

    def columns(self) -> list[Array]:
        return [getattr(self, name) for name in self.__dataclass_fields__]

    def __len__(self) -> int:
        return len(getattr(self, next(iter(self.__dataclass_fields__))))

    def __getitem__(self: T, rows: Any) -> T:
        return type(self)(*(column[rows] for column in self.columns()))

    def __setitem__(self: T, rows: Any, other: T) -> None:
        for column, values in zip(self.columns(), other.columns(), strict=True):
            column[rows] = values

    @classmethod
    def concat(cls: type[T], tables: Sequence[T]) -> T:
        filled = [table for table in tables if len(table)] or tables[:1]
        if len(filled) == 1:
            return filled[0]
        return cls(*(np.concatenate([getattr(table, f.name) for table in filled]) for f in fields(cls)))


def column(values: Any, length: int, dtype: type = float) -> Array:
    """A column of `length` rows from a scalar or a sequence."""
    return np.array(np.broadcast_to(np.asarray(values, dtype=dtype), (length,)))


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


def outer(a: Array, b: Array) -> Array:
    """The outer product over the last axis."""
    return a[..., :, None] * b[..., None, :]


def diagonal(values: Array) -> Array:
    """Diagonal matrices from the last axis."""
    return values[..., None] * np.eye(values.shape[-1])


def trace(matrices: Array) -> Array:
    return np.einsum("...ii->...", matrices)


def norm(vectors: Array) -> Array:
    """Lengths over the last axis; several times quicker than `np.linalg.norm` on short vectors."""
    return np.sqrt(np.einsum("...i,...i->...", vectors, vectors))
