"""A set of trade-offs, and the indicators of how good it is."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from pga.core.arrays import Floats
from pga.core.errors import InputError
from pga.core.optional_imports import extra
from pga.problems.problem import sign_of


@dataclass(frozen=True, eq=False)
class Front:
    """Each indicator takes another `Front`, or a matrix with a column for each objective."""

    #: A row for each member, and a column for each objective.
    fitness: Floats
    #: A matrix with a row for each member or, in a mixed or tree space, a list.
    x: Any = None
    direction: str | Sequence[str] = "minimize"

    def __len__(self) -> int:
        return len(self.fitness)

    def hypervolume(self, reference: ArrayLike) -> float:
        """The volume that the members dominate, as far as a point that is worse than they are."""
        moocore = extra("moocore", "multi", "The hypervolume needs")
        corner = self._signed([reference])[0]
        return float(moocore.hypervolume(self._signed(self), ref=corner)) if len(self) else 0.0

    def gd(self, optimal: "Front | ArrayLike") -> float:
        """The mean distance from a member to the nearest optimal point."""
        return _mean_distance(self._signed(self), self._signed(optimal))

    def igd(self, optimal: "Front | ArrayLike") -> float:
        """The mean distance from an optimal point to the nearest member."""
        return _mean_distance(self._signed(optimal), self._signed(self))

    def coverage(self, other: "Front | ArrayLike") -> float:
        """The share of the other's points that some member dominates or equals."""
        own, theirs = self._signed(self), self._signed(other)
        return float(np.mean([(own <= each).all(axis=1).any() for each in theirs] or np.nan))

    def _signed(self, points: Any) -> Floats:
        values = np.asarray(points.fitness if isinstance(points, Front) else points, np.float64)
        if values.ndim != 2 or values.shape[1] != np.shape(self.fitness)[1]:
            raise InputError(f"A point must have {np.shape(self.fitness)[1]} values.")
        return sign_of(self.direction) * values


def _mean_distance(points: Floats, others: Floats) -> float:
    nearest = [((others - each) ** 2).sum(axis=1).min(initial=np.inf) for each in points]
    return float(np.mean(np.sqrt(nearest or np.nan)))
