"""What every kind of genome offers."""

from abc import ABC, abstractmethod
from typing import Any, ClassVar

import numpy as np

from pga.core.arrays import Array, Ints
from pga.core.random import Key
from pga.core.settings import Settings


class Space(Settings, ABC):
    """The set that is searched. A genome is a row of `width` numbers of type `dtype`."""

    dtype: ClassVar[type[np.generic]]
    kind: str

    @property
    @abstractmethod
    def width(self) -> int: ...

    @abstractmethod
    def sample(self, count: int, key: Key) -> Array:
        """`count` genomes, drawn uniformly."""

    @abstractmethod
    def repair(self, genomes: Array, slots: Ints, key: Key) -> None:
        """Bring newly bred genomes back into the space, in place."""

    @abstractmethod
    def decode(self, genomes: Array) -> Array:
        """Genomes as the objective sees them: a copy, which it is free to change."""

    @abstractmethod
    def encode(self, points: Any) -> Array:
        """The genomes of a user's points. Refuses any that lies outside the space."""
