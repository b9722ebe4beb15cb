"""Reading back the evaluations that a run has kept."""

import os
from pathlib import Path

import numpy as np

from pga.core.arrays import Array
from pga.core.errors import InputError
from pga.core.ordering import value_of, violation_of
from pga.problems.problem import sign_of
from pga.results.result import load
from pga.storage.files import RunFiles
from pga.storage.journal import read_records


def load_evaluations(path: str | os.PathLike[str]) -> Array:
    """Read every evaluation of a run that was made with `checkpoint.keep_evaluations`.

    This runs none of the code that the run file names.

    Parameters
    ----------
    path : str or path-like
        The run file. Its evaluations are in the folder beside it whose name ends in ".evaluations".

    Returns
    -------
    numpy.ndarray
        A structured array with a row for each evaluation, sorted by its first three columns:
        `island`, `generation`, `slot` (which identifies a genome within its generation), `fitness`
        (NaN for a failed or infeasible genome), `violation`, `seconds`, and `x` (the genes,
        undecoded).

    Raises
    ------
    InputError
        If the run file cannot be read, or the run has kept no evaluations.

    Examples
    --------
    >>> import pga
    >>> result = pga.minimize(
    ...     "sphere",
    ...     pga.Real(-5, 5, size=3),
    ...     stop={"generations": 20},
    ...     seed=1,
    ...     output="kept.h5",
    ...     overwrite=True,
    ...     checkpoint={"keep_evaluations": True},
    ... )
    >>> rows = pga.load_evaluations("kept.h5")
    >>> rows.dtype.names
    ('island', 'generation', 'slot', 'fitness', 'violation', 'seconds', 'x')
    >>> bool(rows["fitness"].min() == result.fitness)
    True
    """
    sign = sign_of(load(path).settings["problem"]["direction"])
    rows, genes = {}, None
    for record in read_records(RunFiles.of(Path(path)).evaluations):
        genes, seconds = record.genomes, record.seconds / len(record.slots)
        violations = violation_of(record.fitness).reshape(len(genes), -1)[:, 0]
        outcomes = zip(value_of(record.fitness, sign), violations, strict=True)
        for slot, genome, outcome in zip(record.slots, genes, outcomes, strict=True):
            # An evaluation that was repeated after a kill is recorded twice. The dict keeps one.
            row = record.island, record.generation, slot, *outcome, seconds, genome
            rows[record.island, record.key, slot, genome.tobytes()] = row
    if genes is None:
        raise InputError(
            f"{path}: has no evaluations. Run it with checkpoint.keep_evaluations = true."
        )
    dtype = [
        *((name, "i8", ()) for name in ("island", "generation", "slot")),
        *(("fitness", "f8", np.shape(sign)), ("violation", "f8", ()), ("seconds", "f8", ())),
        ("x", "f8" if genes.dtype.kind == "f" else "i8", genes.shape[1:]),
    ]
    return np.array(sorted(rows.values(), key=lambda row: row[:3]), dtype)
