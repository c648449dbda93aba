"""Typed variables on manifolds. They can be added and removed at any time, and are named by keys.

Variables of different types may share a key, as a keyframe's pose and velocity do. They are then
eliminated together, and keys that grow with time keep a trajectory's information matrix banded.
"""

from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from wsn_localization.model.arrays import Array, Table
from wsn_localization.model.manifolds import Manifold

NO_KEY = -1


@dataclass(frozen=True)
class VariableType:
    name: str
    manifold: Manifold


class Keys(NamedTuple):
    """The `(m, k)` variables of one type that each of m rows touches; `NO_KEY` where a row has fewer."""

    type: VariableType
    key: Array
    axes: tuple[int, ...]  # of the tangent space: those that the rows depend on

    @classmethod
    def of(cls, type: VariableType, key: Array, axes: tuple[int, ...] | None = None) -> "Keys":
        """From `(m,)` or `(m, k)` keys; by default with all axes."""
        return cls(type, key[:, None] if key.ndim == 1 else key, axes or tuple(range(type.manifold.dof)))


@dataclass(frozen=True, eq=False)
class Variables(Table):
    """All of one type, in the order of their keys."""

    key: Array
    value: Array  # (n, size)
    scale: Array  # (n, dof): the largest step along each axis; 0 holds that axis fixed

    def rows(self, key: Array) -> Array:
        """`NO_KEY` gives the first row, so that a row's value can be looked up and then ignored."""
        return self.key.searchsorted(key)


class Values:
    """The present estimate of every variable."""

    def __init__(self) -> None:
        self.types: dict[str, VariableType] = {}
        self._variables: dict[str, Variables] = {}

    def __getitem__(self, type: VariableType) -> Variables:
        if type.name not in self._variables:
            size, dof = type.manifold.size, type.manifold.dof
            return Variables(np.zeros(0, dtype=np.int64), np.zeros((0, size)), np.zeros((0, dof)))
        return self._variables[type.name]

    def add(self, type: VariableType, key: Array, value: Array, scale: Any = 1.0) -> None:
        """A variable that exists is replaced."""
        key = np.asarray(key, dtype=np.int64)
        scales = np.empty((len(key), type.manifold.dof))
        scales[:] = scale
        old, new = self[type], Variables(key, np.array(value, dtype=float, ndmin=2), scales)
        if not len(key):
            return
        every = Variables.concat([old, new])
        if np.count_nonzero(every.key[1:] <= every.key[:-1]):
            latest = np.unique(every.key[::-1], return_index=True)[1]
            every = every.take(len(every) - 1 - latest)
        self.types[type.name], self._variables[type.name] = type, every

    def keep(self, type: VariableType, wanted: Array) -> None:
        """Remove the variables of this type that are not `wanted`, a mask."""
        if type.name in self._variables:
            self._variables[type.name] = self[type][wanted]

    def at(self, type: VariableType, key: Array) -> Array:
        variables = self[type]
        return variables.value.take(variables.rows(key), axis=0)

    def set(self, type: VariableType, key: Array, value: Array) -> None:
        variables = self[type]
        variables.value[variables.rows(key)] = value

    def has(self, type: VariableType, key: Array) -> Array:
        held = self[type].key
        return (
            held.take(held.searchsorted(key), mode="clip") == key if len(held) else np.zeros(key.shape, bool)
        )

    def copy(self) -> "Values":
        other = Values()
        other.types = dict(self.types)
        other._variables = {
            name: replace(each, value=each.value.copy(), scale=each.scale.copy())
            for name, each in self._variables.items()
        }
        return other
