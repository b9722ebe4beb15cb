"""Reading back the evaluations that a run has kept."""

import os
from pathlib import Path

import numpy as np

from pga.core.arrays import Array
from pga.results.columns import plain_columns
from pga.results.kept import required, table_from
from pga.results.result import load


def load_evaluations(path: str | os.PathLike[str]) -> Array:
    """Read the evaluations that a run has kept, with their genomes as they are stored.

    For an unfinished run they include those since its last checkpoint. `Result.to_dataframe` also
    has outputs and failures. This runs none of the code that the run file names.

    Parameters
    ----------
    path : str or path-like
        The run file.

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
    settings = load(path).settings
    table = required(table_from(Path(path), uncounted=True), f"{path}:")
    columns = plain_columns(table, settings) | {"x": table.genomes}
    kinds = {name: "f8" if column.dtype.kind == "f" else "i8" for name, column in columns.items()}
    rows = np.empty(len(table), [(name, kinds[name], columns[name].shape[1:]) for name in columns])
    for name, column in columns.items():
        rows[name] = column
    return rows
