"""The Pareto front of a run with several objectives, and its quality indicators."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from pga.core.arrays import Floats
from pga.core.errors import InputError
from pga.core.optional_imports import extra
from pga.problems.problem import sign_of


@dataclass(frozen=True, eq=False)
class Front:
    """A set of trade-offs between several objectives, with indicators of its quality.

    A run with several objectives gives its non-dominated individuals as `Result.front`. The
    indicators take their points in the objectives' own directions, and do not normalise them.
    `len(front)` is the number of members.

    Attributes
    ----------
    fitness : numpy.ndarray
        The members' values: a row for each member, and a column for each objective.
    x : numpy.ndarray, list or None
        The members' genomes: a matrix with a row for each or, if they are no vectors, a list.
    direction : str or sequence of str
        "minimize" or "maximize", for all objectives or for each.
    outputs : list of dict
        Each member's named outputs.

    Examples
    --------
    >>> import pga
    >>> import numpy as np
    >>> front = pga.Front(np.array([[1.0, 3.0], [3.0, 1.0]]))
    >>> len(front)
    2
    >>> front.coverage([[2, 4], [0, 0]])
    0.5
    """

    fitness: Floats
    x: Any = None
    direction: str | Sequence[str] = "minimize"
    outputs: list[dict[str, float]] = field(default_factory=list, repr=False)

    def __len__(self) -> int:
        return len(self.fitness)

    def hypervolume(self, reference: ArrayLike) -> float:
        """Return the volume that the members dominate, up to a reference point.

        Higher is better. This needs the `multi` extra.

        Parameters
        ----------
        reference : array-like
            A value for each objective. Only members that are better in all of them add volume.

        Returns
        -------
        float
            The hypervolume, which is 0 for an empty front.

        Raises
        ------
        InputError
            If the extra is missing, or `reference` has the wrong number of values.

        Examples
        --------
        >>> import pga
        >>> import numpy as np
        >>> pga.Front(np.array([[1.0, 3.0], [3.0, 1.0]])).hypervolume([4, 4])
        5.0
        """
        moocore = extra("moocore", "multi", "The hypervolume needs")
        corner = self._signed([reference])[0]
        return float(moocore.hypervolume(self._signed(self), ref=corner)) if len(self) else 0.0

    def gd(self, optimal: "Front | ArrayLike") -> float:
        """Return the generational distance, which measures how close the members are to optimal.

        Parameters
        ----------
        optimal : Front or array-like
            Points of the true front: a row for each, and a column for each objective.

        Returns
        -------
        float
            The mean Euclidean distance from a member to the nearest optimal point. Lower is
            better. It is NaN for an empty front.

        Raises
        ------
        InputError
            If the points have the wrong number of objectives.

        Examples
        --------
        >>> import pga
        >>> import numpy as np
        >>> pga.Front(np.array([[0.0, 4.0]])).gd([[0, 3], [3, 0]])
        1.0
        """
        return _mean_distance(self._signed(self), self._signed(optimal))

    def igd(self, optimal: "Front | ArrayLike") -> float:
        """Return the inverted generational distance, which also penalises gaps in the front.

        Parameters
        ----------
        optimal : Front or array-like
            Points of the true front: a row for each, and a column for each objective.

        Returns
        -------
        float
            The mean Euclidean distance from an optimal point to the nearest member. Lower is
            better. It is infinite for an empty front.

        Raises
        ------
        InputError
            If the points have the wrong number of objectives.

        Examples
        --------
        >>> import pga
        >>> import numpy as np
        >>> pga.Front(np.array([[0.0, 4.0]])).igd([[0, 3], [3, 0]])
        3.0
        """
        return _mean_distance(self._signed(optimal), self._signed(self))

    def coverage(self, other: "Front | ArrayLike") -> float:
        """Return the share of another front's points that some member dominates or equals.

        Parameters
        ----------
        other : Front or array-like
            The points to compare with: a row for each, and a column for each objective.

        Returns
        -------
        float
            A share from 0 to 1, or NaN if `other` is empty.

        Raises
        ------
        InputError
            If the points have the wrong number of objectives.

        Examples
        --------
        >>> import pga
        >>> import numpy as np
        >>> pga.Front(np.array([[1.0, 3.0], [3.0, 1.0]])).coverage([[2, 4], [0, 0]])
        0.5
        """
        own, theirs = self._signed(self), self._signed(other)
        return float(np.mean([(own <= each).all(axis=1).any() for each in theirs] or np.nan))

    def _signed(self, points: Any) -> Floats:
        """Return the points as a matrix in which every objective is minimised."""
        values = np.asarray(points.fitness if isinstance(points, Front) else points, np.float64)
        if values.ndim != 2 or values.shape[1] != np.shape(self.fitness)[1]:
            raise InputError(f"A point must have {np.shape(self.fitness)[1]} values.")
        return sign_of(self.direction) * values


def _mean_distance(points: Floats, others: Floats) -> float:
    nearest = [((others - each) ** 2).sum(axis=1).min(initial=np.inf) for each in points]
    return float(np.mean(np.sqrt(nearest or np.nan)))
