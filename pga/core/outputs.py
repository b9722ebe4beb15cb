"""What evaluations yield besides fitness: named numbers, constraints' values and residuals.

`Outputs` holds arrays with a row for each genome. An unknown value is NaN, and an absent key is the
same as an array of NaN. An objective that returns one plain number has `{}`, which costs nothing.
"""

from collections.abc import Sequence
from typing import TypeAlias

import numpy as np

from pga.core.arrays import Array, Floats, unnest

Outputs: TypeAlias = dict[str, Floats]

#: With constraints: a column for each objective, as it is minimised, for infeasible genomes too.
OBJECTIVES = "objectives"
#: A column for each constraint, scaled by its limit. The first are met at 0 or less, the others
#: near 0.
INEQUALITIES, EQUALITIES = "inequalities", "equalities"
#: The vector whose sum of squares is the objective.
RESIDUALS = "residuals"
#: The keys that algorithms get.
UNNAMED = OBJECTIVES, INEQUALITIES, EQUALITIES, RESIDUALS
#: A named output is a vector under "named/" and its name, which may be any text.
NAMED = "named"


def named(outputs: Outputs) -> Outputs:
    """Return the named outputs, under their own names."""
    return unnest(NAMED, outputs)


def unnamed(outputs: Outputs) -> Outputs:
    """Return the objectives, constraints and residuals."""
    return {key: outputs[key] for key in UNNAMED if key in outputs}


def take(outputs: Outputs, rows: Array | slice | int) -> Outputs:
    """Return some rows of every array."""
    return {key: values[rows] for key, values in outputs.items()}


def put(whole: Outputs, count: int, rows: Array | slice | int, part: Outputs) -> None:
    """Write `part` into `rows` of `whole`, which is for `count` genomes.

    `whole` gains the keys and the columns that it lacks, so its shapes do not depend on the order
    in which the parts arrive. With one row as `rows`, the arrays of `part` have no axis for rows.
    """
    for key, values in part.items():
        shape = np.shape(values)[0 if isinstance(rows, int) else 1 :]
        if key not in whole:
            whole[key] = np.full((count, *shape), np.nan)
        if not shape:
            whole[key][rows] = values
            continue
        if (missing := shape[0] - whole[key].shape[1]) > 0:
            whole[key] = np.hstack([whole[key], np.full((count, missing), np.nan)])
        whole[key][rows, : shape[0]] = values


def join(parts: Sequence[Outputs], counts: Sequence[int]) -> Outputs:
    """Concatenate outputs that may have different keys. `counts` are their numbers of rows."""
    whole: Outputs = {}
    total, start = sum(counts), 0
    for part, count in zip(parts, counts, strict=True):
        put(whole, total, slice(start, start := start + count), part)
    return whole
