"""A genetic algorithm that can use a regression's samples, to fit its formulas' constants."""

from abc import ABC

import numpy as np

from pga.algorithms.genetic.base import Genetic
from pga.core.arrays import Array, Ints
from pga.core.errors import InputError
from pga.core.random import Key
from pga.operators.formulas.fitting import fit_formulas
from pga.settings.types import Flag
from pga.spaces.space import Space
from pga.spaces.tree import TreeWithSamples


class FormulaGA(Genetic, ABC):
    """Adds the fitting of constants, as the local search of symbolic regression."""

    fit_constants: Flag | None = None
    """For `regression`: whether every formula is simplified, and its constants are
    [fitted](problems.md#fitted-constants) by least squares, before it is evaluated. Left out:
    false."""

    def defaults_for(self, space: Space, objectives: int) -> dict[str, object]:
        if self.fit_constants and not isinstance(space, TreeWithSamples):
            cause = 'needs the samples of problem.objective = "regression".'
            raise InputError(cause, "fit_constants")
        if self.fit_constants and not can_fit_constants(space):
            cause = 'needs space.constants, and "+" and "*" among space.functions.'
            raise InputError(cause, "fit_constants")
        return super().defaults_for(space, objectives)

    def first_genomes(self, space: Space, key: Key) -> Array:
        genomes = super().first_genomes(space, key)
        if self.fit_constants:
            self._finish(space, genomes, np.arange(len(genomes)), key)
        return genomes

    def _finish(self, space: Space, genomes: Array, slots: Ints, key: Key) -> None:
        if self.fit_constants and isinstance(space, TreeWithSamples):
            fit_formulas(genomes, space)
        super()._finish(space, genomes, slots, key)


def can_fit_constants(space: Space) -> bool:
    """Tell whether a space has samples, and allows formulas that are weighted sums."""
    if not isinstance(space, TreeWithSamples):
        return False
    return bool(space.constants) and {"+", "*"} <= set(space.functions)
