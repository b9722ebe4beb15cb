"""What of a replay no guess can change: the ground of interleaved generations.

A replay runs `tell` and `ask` ahead on guessed fitness. An algorithm that can follow the doubt
through those two steps lets some of the next generation be evaluated with no risk of waste.
"""

from abc import ABC, abstractmethod
from typing import NamedTuple

from pga.algorithms.algorithm import Algorithm, Batch, State
from pga.core.arrays import Array, Bools, Floats
from pga.core.random import Key
from pga.settings.base import Settings


class PartialResults(NamedTuple):
    """A batch of a replay, and what is known of it."""

    batch: Batch
    #: With guesses where `is_known` is false.
    fitness: Floats
    #: Whether the real run is sure to have this genome in this slot.
    is_certain: Bools
    #: Whether it is, and its fitness is no guess either.
    is_known: Bools


class Interleaving(Algorithm, ABC):
    """Doubts are an array of the algorithm's own, about a state. None stands for no doubt."""

    def why_not_interleaved(self) -> str | None:
        """What in these settings makes every offspring wait for the whole generation before."""
        return None

    @abstractmethod
    def uncertainty_after(
        self, state: State | None, uncertainty: Array | None, told: PartialResults
    ) -> Array:
        """The doubts about the state that `tell` gives, or `start` if `state` is None."""

    @abstractmethod
    def certain_rows(self, state: State, uncertainty: Array, batch: Batch, key: Key) -> Bools:
        """The rows of `ask`'s batch that are the same, whatever the doubts turn out to be."""


def why_not_interleaved(algorithm: Settings) -> str | None:
    if isinstance(algorithm, Interleaving):
        return algorithm.why_not_interleaved()
    return "each of this algorithm's offspring depends on the whole generation before"
