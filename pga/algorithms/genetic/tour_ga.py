"""A genetic algorithm that can use a tour's distances, to build and to improve its genomes."""

from abc import ABC
from typing import Literal

import numpy as np

from pga.algorithms.genetic.base import Genetic
from pga.core.arrays import Array, Ints
from pga.core.errors import InputError
from pga.core.random import Key
from pga.operators import tours
from pga.spaces.permutation import Tours
from pga.spaces.space import Space

_STARTS = {"nearest": tours.go_to_nearest, "insertion": tours.insert_cheaply}


class TourGA(Genetic, ABC):
    """Adds construction heuristics and local search for the travelling salesman problem."""

    starts: Literal["nearest", "insertion"] | None = None
    """For `tsp`: the first tours are built by nearest neighbour or by insertion. Left out: at
    random."""
    local_search: Literal["2-opt", "or-opt"] | None = None
    """For `tsp`: the local search that improves every tour before it is evaluated. "or-opt" makes
    2-opt moves too."""

    def defaults_for(self, space: Space, objectives: int) -> dict[str, object]:
        for key in ("starts", "local_search"):
            if getattr(self, key) and not isinstance(space, Tours):
                raise InputError('needs the distances of problem.objective = "tsp".', key)
        return super().defaults_for(space, objectives)

    def first_genomes(self, space: Space, key: Key) -> Array:
        genomes = super().first_genomes(space, key)
        if isinstance(space, Tours):
            if self.starts:
                _STARTS[self.starts](genomes, space.distances)
            self._finish(space, genomes, np.arange(len(genomes)), key)
        return genomes

    def _finish(self, space: Space, genomes: Array, slots: Ints, key: Key) -> None:
        if self.local_search and isinstance(space, Tours):
            tours.improve(genomes, space.distances, space.neighbours, self.local_search == "or-opt")
        super()._finish(space, genomes, slots, key)
