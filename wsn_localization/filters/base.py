"""The contract of a bank of filters: `n` independent states of `d` numbers, held in one array.

Predict and update take a belief and return a new one. Each update is one scalar reading per state.
"""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import Generic, Protocol, TypeVar

from wsn_localization.model.arrays import Array, Table

Belief = TypeVar("Belief", bound=Table)


@dataclass(frozen=True, eq=False)
class Gaussians(Table):
    mean: Array  # (n, d)
    covariance: Array  # (n, d, d)


class Transition(Protocol):
    def move(self, states: Array) -> Array:
        """`(n, p, d)` states, one step later."""

    def jacobian(self, mean: Array) -> Array:
        """`(n, d, d)`"""

    def noise(self) -> Array:
        """`(n, d, d)`"""


class Observation(Protocol):
    def residual(self, states: Array) -> Array:
        """`(n, p)`: what was measured less what `(n, p, d)` states predict. Angles are wrapped."""

    def expansion(self, belief: Gaussians) -> tuple[Array, Array, Array | float]:
        """At the mean: the residual, the prediction's gradient `(n, d)`, and the variance that it misses."""


class Filter(ABC, Generic[Belief]):
    @abstractmethod
    def start(self, prior: Gaussians) -> Belief: ...

    @abstractmethod
    def moments(self, belief: Belief) -> Gaussians: ...

    @abstractmethod
    def predict(self, belief: Belief, transition: Transition) -> Belief: ...

    @abstractmethod
    def update(
        self, belief: Belief, reading: Observation, variance: Array, gate: float
    ) -> tuple[Belief, Array]:
        """The new belief, and each innovation in standard deviations. One beyond `gate` changes nothing."""


def transposed(matrices: Array) -> Array:
    return matrices.swapaxes(-1, -2)


def symmetric(matrices: Array) -> Array:
    return (matrices + transposed(matrices)) / 2
