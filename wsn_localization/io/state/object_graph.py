"""Objects to JSON and a block of array bytes, and back, without pickle.

Loading runs no constructor and builds only the classes that the caller allows. An object that is held in
two places comes back as one object; a view of an array comes back as an array of its own.
"""

import enum
import functools
from collections import Counter, deque
from collections.abc import Callable, Collection
from typing import Any

import numpy as np

from wsn_localization.model.arrays import Array

_COLLECTIONS = {kind.__name__: kind for kind in (list, tuple, set, frozenset)}
_MAPPINGS: dict[str, Any] = {"dict": dict, "Counter": Counter}
_GENERATORS = ("PCG64", "PCG64DXSM", "MT19937", "Philox", "SFC64")
_PLAIN = (type(None), bool, int, float, str)
_NUMERIC = "biufcSU"


def attributes(value: Any) -> dict[str, Any]:
    """Without cached properties, which are worked out again."""
    return {
        name: item
        for name, item in vars(value).items()
        if not isinstance(getattr(type(value), name, None), functools.cached_property)
    }


class Encoder:
    """Each value but a number or a text becomes a row `[tag, ...]` of `rows`, and is known by `[row]`."""

    def __init__(self, packages: Collection[str], name_of: Callable[[type], str]) -> None:
        """It stores objects of the classes in `packages`, each class under its `name_of`."""
        self.rows: list[Any] = []
        self.block = bytearray()
        self._packages, self._name_of = packages, name_of
        self._seen: dict[int, tuple[int, Any]] = {}  # holds the value, or its id could be given to another

    def __call__(self, value: Any, where: str = "") -> Any:
        if type(value) in _PLAIN:
            return value
        if id(value) not in self._seen:
            self._seen[id(value)] = len(self.rows), value
            self.rows.append(None)
            self.rows[self._seen[id(value)][0]] = self._row(value, where)
        return [self._seen[id(value)][0]]

    def _row(self, value: Any, where: str) -> list[Any]:
        kind = type(value)
        if kind is np.ndarray and value.dtype == object:
            return ["objects", value.shape, self(value.ravel().tolist(), where)]
        if (kind is np.ndarray or isinstance(value, np.generic)) and value.dtype.kind in _NUMERIC:
            return ["array" if kind is np.ndarray else "scalar", *self._stored(np.asarray(value))]
        if kind in _COLLECTIONS.values():
            return [kind.__name__, [self(item, where) for item in value]]
        if kind in _MAPPINGS.values():
            return [kind.__name__, [[self(key, where), self(item, where)] for key, item in value.items()]]
        if kind is deque:
            return ["deque", self(list(value), where), value.maxlen]
        if kind is bytes:
            return ["bytes", value.hex()]
        if kind is slice:
            return ["slice", self((value.start, value.stop, value.step), where)]
        if kind is np.random.Generator:
            return ["generator", self(value.bit_generator.state, where)]
        if kind.__module__.startswith("scipy.sparse") and getattr(value, "format", "") in ("csr", "csc"):
            return ["sparse", kind.__name__, self(((value.data, value.indices, value.indptr), value.shape))]
        owner = value if isinstance(value, type) else kind
        if owner.__module__.partition(".")[0] in self._packages:
            if owner is value:
                return ["class", self._name_of(value)]
            if isinstance(value, enum.Enum):
                return ["enum", self._name_of(kind), value.name]
            if isinstance(value, tuple):
                return ["record", self._name_of(kind), self(tuple(value), where)]
            if hasattr(value, "__dict__"):
                held = {name: self(item, f"{where}.{name}") for name, item in attributes(value).items()}
                return ["object", self._name_of(kind), held]
        raise TypeError(f"{where} is a {kind.__name__}")

    def _stored(self, array: Array) -> list[Any]:
        """The axes keep their order in memory, on which the rounding of sums depends."""
        axes = np.argsort([-abs(stride) for stride in array.strides], kind="stable").tolist()
        array, start = array.transpose(axes), len(self.block)
        self.block += array.tobytes()
        return [array.dtype.str, array.shape, axes, start]


class Decoder:
    """`find` gives the class of a name, or raises. Rows that are not an encoder's raise too."""

    def __init__(self, rows: list[Any], block: bytes, find: Callable[[str], Any]) -> None:
        self._rows, self._block, self._find = rows, block, find
        self._built: dict[int, Any] = {}
        self._unread = len(block)

    def __call__(self, value: Any) -> Any:
        if type(value) in _PLAIN:
            return value
        (row,) = value
        if row not in self._built:
            self._built[row] = self._build(row, *self._rows[row])
        return self._built[row]

    def _build(self, row: int, tag: str, *parts: Any) -> Any:
        match tag:
            case "object":
                made = self._built[row] = object.__new__(self._find(parts[0]))  # its parts may refer to it
                vars(made).update({name: self(item) for name, item in parts[1].items()})
                return made
            case "array":
                return self._array(*parts)
            case "scalar":
                return self._array(*parts)[()]
            case "objects":
                items = self(parts[1])
                array = np.empty(len(items), dtype=object)
                for k, item in enumerate(items):
                    array[k] = item
                return array.reshape(parts[0])
            case "dict" | "Counter":
                return _MAPPINGS[tag]({self(key): self(item) for key, item in parts[0]})
            case "deque":
                return deque(self(parts[0]), parts[1])
            case "bytes":
                return bytes.fromhex(parts[0])
            case "slice":
                return slice(*self(parts[0]))
            case "generator":
                return _generator(self(parts[0]))
            case "sparse":
                return _sparse(parts[0], *self(parts[1]))
            case "class":
                return self._find(parts[0])
            case "enum":
                return self._find(parts[0]).__members__[parts[1]]
            case "record":
                return tuple.__new__(self._find(parts[0]), self(parts[1]))
        return _COLLECTIONS[tag](map(self, parts[0]))

    def _array(self, dtype: str, shape: list[int], axes: list[int], start: int) -> Array:
        if np.dtype(dtype).kind not in _NUMERIC:
            raise ValueError(dtype)
        array: Array = np.ndarray(shape, dtype, self._block or b"\0", start)
        self._unread -= array.nbytes
        if self._unread < 0:  # a small file must not fill the memory
            raise ValueError("arrays overlap")
        return array.copy().transpose(np.argsort(axes).tolist())


def _generator(state: dict[str, Any]) -> np.random.Generator:
    bits = {name: getattr(np.random, name) for name in _GENERATORS}[state["bit_generator"]]()
    bits.state = state
    return np.random.Generator(bits)


def _sparse(name: str, parts: tuple[Array, Array, Array], shape: tuple[int, int]) -> Any:
    from scipy import sparse

    kinds = (sparse.csr_matrix, sparse.csc_matrix, sparse.csr_array, sparse.csc_array)
    matrix = {kind.__name__: kind for kind in kinds}[name](parts, shape)
    matrix.check_format()
    return matrix
