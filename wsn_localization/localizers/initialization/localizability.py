"""Which nodes the links of a range graph can place, whatever the method, in the plane or in space.

The answer holds for exact ranges and for almost every placement of the nodes to be found, so it is
worked out on a random one. A node is rigid if no flex of the graph moves it. It is unique if the
kernel of a random stress matrix does not move it either (Connelly, "Generic global rigidity").
"""

from enum import IntEnum
from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from wsn_localization.model.arrays import Array, norm, outer

_SHIFT = 1e-10  # makes singular matrices invertible; what is softer than this counts as free
_MOVES = 1e-6  # of a kernel vector whose entries start near one
_FLAT = 1e-6  # known nodes whose spread is thinner than this share of its length lie in a line or plane
_PASSES = 6


class Localizability(IntEnum):
    NONE = 0  # a continuum of places fits
    RIGID = 1  # locally rigid: enough to keep a track, but several separate places may fit
    UNIQUE = 2


def localizability(position: Array, a: Array, b: Array) -> Array:
    """Each node's `Localizability`, given ranges between the nodes `a[k]` and `b[k]`.

    `position` is `(n, 2)` or `(n, 3)`, NaN for the nodes to be found. Links may repeat. Known nodes
    count as unique; with none, the grades are those of a relative map around `reference_frame`.
    """
    n, d = position.shape
    links, rng = _adjacency(n, a, b), np.random.default_rng(0)
    known = ~np.any(np.isnan(position), axis=1)
    place = rng.uniform(-1, 1, (n, d))
    if known.any():
        centred = position[known] - position[known].mean(axis=0)
        place[known] = centred / (np.abs(centred).max() or 1.0)
    elif len(frame := reference_frame(links, d)):
        known[frame] = True
    else:
        return np.full(n, Localizability.NONE, dtype=int)

    # Trilateration is exact and quick, and often leaves nothing for the algebra.
    support = _independent_neighbours(links, known, place)
    unique = _spread(links, known, known, support, d + 1)
    rigid = _spread(links, known, unique, support, d)
    if not unique.all():
        steady, pinned = _algebraic_test(links, ~unique, place, rng)
        unique = _spread(links, known, unique | (steady & pinned), support, d + 1)
        rigid = _spread(links, known, rigid | steady | unique, support, d)
    return rigid.astype(int) + unique


def reference_frame(links: Any, d: int) -> Array:
    """`d + 1` well-connected nodes that all range each other, or none, from a sparse adjacency matrix."""
    neighbours = [set(row) for row in links.tolil().rows]

    def extend(clique: list[int], candidates: set[int]) -> list[int]:
        if len(clique) == d + 1:
            return clique
        for node in sorted(candidates, key=lambda node: (-len(neighbours[node]), node)):
            candidates = candidates - {node} if clique else candidates
            if found := extend([*clique, node], candidates & neighbours[node]):
                return found
        return []

    return np.array(extend([], set(range(len(neighbours)))), dtype=int)


def _adjacency(n: int, a: Array, b: Array) -> Any:
    a, b = a[a != b], b[a != b]
    links = sparse.csr_matrix((np.ones(2 * len(a)), (np.append(a, b), np.append(b, a))), shape=(n, n))
    links.data[:] = 1.0
    return links


def _independent_neighbours(links: Any, known: Array, place: Array) -> Array:
    """How many of each node's known neighbours count: any number in a line count as two."""
    n, d = place.shape
    node, other = links.nonzero()
    node, other = node[known[other]], other[known[other]]
    one_of_them = np.zeros((n, d))
    one_of_them[node] = place[other]
    offset, scatter = place[other] - one_of_them[node], np.zeros((n, d, d))
    np.add.at(scatter, node, outer(offset, offset))
    extent = np.linalg.eigvalsh(scatter)
    return (np.bincount(node, minlength=n) > 0) + (extent > _FLAT**2 * extent[:, -1:]).sum(axis=1)


def _spread(links: Any, known: Array, reached: Array, support: Array, needed: int) -> Array:
    """`reached`, grown by every node that has `needed` neighbours in it."""
    while True:
        grown = reached | (support + links @ (reached & ~known) >= needed)
        if (grown == reached).all():
            return grown
        reached = grown


def _algebraic_test(links: Any, free: Array, place: Array, rng: np.random.Generator) -> tuple[Array, Array]:
    """Which of the `free` nodes no flex moves, and which of them a random stress pins down."""
    n, d = place.shape
    steady, pinned = np.zeros(n, dtype=bool), np.zeros(n, dtype=bool)
    a, b = sparse.triu(links).nonzero()
    a, b = a[free[a] | free[b]], b[free[a] | free[b]]
    if not len(a):
        return steady, pinned
    rows = np.tile(np.arange(len(a)), 2)
    ends = sparse.csc_matrix((np.repeat([1.0, -1.0], len(a)), (rows, np.append(a, b))), shape=(len(a), n))
    ends = ends[:, np.flatnonzero(free)]
    along = place[a] - place[b]
    rigidity = sparse.hstack([sparse.diags(along[:, axis]) @ ends for axis in range(d)]).tocsr()

    solve = _shifted_solver(rigidity.T @ rigidity, definite=True)
    flex, stress = rng.standard_normal((rigidity.shape[1], 2)), rng.standard_normal(len(a))
    for _ in range(_PASSES):
        flex -= solve(rigidity.T @ (rigidity @ flex))
        stress -= rigidity @ solve(rigidity.T @ stress)
    steady[free] = norm(np.hstack(np.split(flex, d))) < _MOVES

    stress[np.abs(stress) < _SHIFT] = 0.0
    stress_matrix = ends.T @ sparse.diags(stress) @ ends
    solve = _shifted_solver(stress_matrix, definite=False)
    slack = rng.standard_normal((ends.shape[1], 2))
    for _ in range(_PASSES):
        slack = _SHIFT * solve(slack)
    pinned[free] = norm(slack) < _MOVES
    return steady, pinned


def _shifted_solver(matrix: Any, definite: bool) -> Any:
    shifted = sparse.csc_matrix(matrix + _SHIFT * sparse.identity(matrix.shape[0]))
    if not definite:
        return splu(shifted).solve
    return splu(shifted, "MMD_AT_PLUS_A", diag_pivot_thresh=0.0, options={"SymmetricMode": True}).solve
