"""A prior as a run uses and stores it."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Self

import numpy as np

from pga.core.arrays import Arrays, Bools
from pga.core.outputs import EQUALITIES, INEQUALITIES, RESIDUALS, join
from pga.core.population import Population
from pga.islands.best_outputs import BestOutputs
from pga.problems.problem import Problem

if TYPE_CHECKING:
    from pga.storage.run_file import Reader

#: The group of the run file that holds it.
GROUP = "prior"


@dataclass(frozen=True)
class Prior:
    """Evaluations that are already paid for. They are part of the experiment, like its seed."""

    #: Distinct, within the space, best first, and with their outputs as traits. There may be none.
    evaluations: Population
    #: What was dropped from the files, and what else the user should know. A resume has none.
    notes: tuple[str, ...] = ()

    @classmethod
    def stored_in(cls, file: "Reader") -> Self | None:
        """Return the prior that a run began with, if it had one."""
        if "prior" not in file.document("settings"):
            return None
        evaluations = BestOutputs.from_arrays(file.group(GROUP)).known
        assert evaluations is not None
        return cls(evaluations)

    def to_arrays(self) -> Arrays:
        known = self.evaluations
        return BestOutputs(known).to_arrays() if known else known.to_arrays()

    @property
    def is_failed(self) -> Bools:
        fitness = self.evaluations.fitness
        return np.isnan(fitness if fitness.ndim == 1 else fitness[:, 0])

    def answers(self, problem: Problem) -> Population:
        """Return the evaluations that can stand in for a call of the objective.

        They have all that a search may read. A failure is tried again, since it may be mended.
        """
        is_whole, outputs = ~self.is_failed, self.evaluations.traits
        keys = [each.key for each in problem.constraint_sets]
        for key in (INEQUALITIES, EQUALITIES, RESIDUALS):
            if key in keys or (key == RESIDUALS and problem.residuals):
                is_whole &= key in outputs and ~np.isnan(outputs[key]).any(axis=1)
        return self.evaluations.take(np.flatnonzero(is_whole))


def joined(parts: Sequence[Population]) -> Population:
    """Concatenate populations whose traits are outputs, which need not be the same in all."""
    return Population(
        np.concatenate([part.genomes for part in parts]),
        np.concatenate([part.fitness for part in parts]),
        join([part.traits for part in parts], list(map(len, parts))),
    )
